package audit

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// checkpoint seals some events, and the checkpoint before it.
type checkpoint struct {
	number int64
	// routine says that the events are refreshes, which are kept for less long.
	routine bool
	// newest is the time of the newest event in this or any earlier checkpoint.
	newest                                        time.Time
	previous, ids, idsHash, eventsHash, signature []byte
}

const selectCheckpoints = `SELECT number, routine, newest_at, previous, ids, ids_hash, events_hash, signature FROM audit_checkpoints`

func scanCheckpoint(from db.Row) (c checkpoint, err error) {
	err = from.Scan(&c.number, &c.routine, &c.newest, &c.previous, &c.ids, &c.idsHash, &c.eventsHash, &c.signature)
	return c, err
}

func (c *checkpoint) hash(t *tenant.Tenant) []byte {
	return digest("checkpoint", t.ID, decimal(c.number), strconv.FormatBool(c.routine), decimal(c.newest.UnixMilli()),
		string(c.previous), string(c.idsHash), string(c.eventsHash))
}

func (c *checkpoint) size() int { return len(c.ids) / len(uuid.UUID{}) }

func hashEvents(rows []row) []byte {
	hashes := make([]string, len(rows))
	for i := range rows {
		hashes[i] = string(rows[i].hash())
	}
	return digest(hashes...)
}

// chain says which checkpoints a tenant's trail must have. It is signed, so neither end
// can be moved by SQL, but for putting back an older copy of it.
type chain struct {
	t   *tenant.Tenant
	key ed25519.PrivateKey

	// Retention has removed the checkpoints before first, and the events of the routine
	// ones before firstRoutine.
	first, firstRoutine, last int64
	lastHash                  []byte
	newest                    time.Time
	// brokenAt is when this record was found changed or missing, and made anew.
	brokenAt time.Time
}

func newChain(t *tenant.Tenant) *chain {
	return &chain{t: t, key: ed25519.NewKeyFromSeed(t.Keys.MAC("audit signing key")), first: 1, firstRoutine: 1, lastHash: []byte{0}}
}

func (c *chain) publicKey() ed25519.PublicKey { return ed25519.PublicKey(c.key[ed25519.SeedSize:]) }

func (c *chain) signed(cp *checkpoint) bool {
	return ed25519.Verify(c.publicKey(), cp.hash(c.t), cp.signature)
}

func (c *chain) hash() []byte {
	return digest("chain", c.t.ID, decimal(c.first), decimal(c.firstRoutine), decimal(c.last), string(c.lastHash),
		decimal(c.newest.UnixMilli()), decimal(c.brokenAt.UnixMilli()))
}

// readChain returns a tenant's chain. One that cannot be believed is marked as broken
// and begun again after its last checkpoint, so that new events are still sealed.
func (l *Log) readChain(ctx context.Context, r db.Reader, t *tenant.Tenant) (*chain, error) {
	c := newChain(t)
	var signature []byte
	var highest int64
	err := r.Get(ctx, `
		SELECT COALESCE(first_number, 0), COALESCE(first_routine, 0), COALESCE(last_number, 0), last_hash, COALESCE(newest_at, 0), COALESCE(broken_at, 0), signature,
			(SELECT COALESCE(MAX(number), 0) FROM audit_checkpoints WHERE tenant_id = $1)
		FROM tenants LEFT JOIN audit_chains ON tenant_id = id WHERE id = $1`, t.ID).
		Scan(&c.first, &c.firstRoutine, &c.last, &c.lastHash, &c.newest, &c.brokenAt, &signature, &highest)
	if err != nil {
		return nil, err
	}
	if highest > c.last || !ed25519.Verify(c.publicKey(), c.hash(), signature) {
		c = newChain(t)
		c.last, c.newest, c.brokenAt = highest, l.now(), l.now()
	}
	return c, nil
}

// withChain runs fn on a tenant's chain, which no other node changes meanwhile, and
// saves what fn has made of it.
func (l *Log) withChain(ctx context.Context, t *tenant.Tenant, fn func(context.Context, *db.Tx, *chain) error) error {
	return l.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if err := lockChain(ctx, tx, t); err != nil {
			return err
		}
		c, err := l.readChain(ctx, tx, t)
		if err != nil {
			return err
		}
		before := c.hash()
		if err := fn(ctx, tx, c); err != nil || bytes.Equal(before, c.hash()) {
			return err
		}
		return c.save(ctx, tx)
	})
}

func lockChain(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return tx.Lock(ctx, "audit chain "+t.ID)
}

func (c *chain) save(ctx context.Context, tx *db.Tx) error {
	return tx.Exec(ctx, `
		INSERT INTO audit_chains (tenant_id, first_number, first_routine, last_number, last_hash, newest_at, broken_at, signature)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
		ON CONFLICT (tenant_id) DO UPDATE SET first_number = $2, first_routine = $3, last_number = $4, last_hash = $5, newest_at = $6, broken_at = $7, signature = $8`,
		c.t.ID, c.first, c.firstRoutine, c.last, c.lastHash, c.newest, c.brokenAt, ed25519.Sign(c.key, c.hash()))
}

// Begin starts the chain of a new tenant.
func Begin(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error { return newChain(t).save(ctx, tx) }

// Adopt is Begin for the default tenant, if it has never had a chain. The events that it
// has from before schema version 3 are taken as they are, so call it only within
// keys.Root.WhileFresh.
func (l *Log) Adopt(ctx context.Context, t *tenant.Tenant) error {
	begun := func(ctx context.Context, r db.Reader) (begun bool, err error) {
		err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM audit_chains WHERE tenant_id = $1) OR EXISTS (SELECT 1 FROM audit_checkpoints WHERE tenant_id = $1)`, t.ID).Scan(&begun)
		return begun, err
	}
	done, err := begun(ctx, l.db)
	for after := int64(0); err == nil && !done; {
		err = l.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
			if err := lockChain(ctx, tx, t); err != nil {
				return err
			}
			if done, err = begun(ctx, tx); err != nil || done {
				return err
			}
			rows, err := db.All(ctx, tx, scanRow, selectRows+` WHERE checkpoint = 0 AND tenant_id = $1 AND seq > $2 AND tag IS NULL ORDER BY seq LIMIT $3`, t.ID, after, batch)
			for _, r := range rows {
				r.vouch(t)
				after, err = r.seq, cmp.Or(err, r.rewrite(ctx, tx))
			}
			if done = len(rows) < batch; err != nil || !done {
				return err
			}
			return Begin(ctx, tx, t)
		})
	}
	return err
}
