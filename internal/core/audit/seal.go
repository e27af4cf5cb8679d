package audit

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// SealInterval is how often SealAll is to be called, and so how long an event can be
	// deleted without a trace in the database.
	SealInterval = 10 * time.Second
	// batch is how many events one transaction takes on.
	batch = 500

	// These are the messages of the lines that a Witness reads.
	checkpointMessage = "audit checkpoint"
	retentionMessage  = "audit retention"
)

// SealAll seals the new events of every tenant.
func (l *Log) SealAll(ctx context.Context, tenants *tenant.Directory) (failures error) {
	for id := ""; ; {
		err := l.db.Get(ctx, `SELECT tenant_id FROM audit_events WHERE checkpoint = 0 AND tenant_id > $1 ORDER BY tenant_id LIMIT 1`, id).Scan(&id)
		if errors.Is(err, db.ErrNoRows) {
			return failures
		}
		if err != nil {
			return errors.Join(failures, err)
		}
		// A deleted tenant's events are about to be purged.
		switch t, err := tenants.Read(ctx, id); {
		case err == nil:
			failures = errors.Join(failures, l.Seal(ctx, t))
		case !errors.Is(err, tenant.ErrNotFound):
			failures = errors.Join(failures, err)
		}
	}
}

// Seal puts a tenant's committed events into checkpoints. It takes them as it finds
// them, so it does not matter in which order they committed.
func (l *Log) Seal(ctx context.Context, t *tenant.Tenant) (err error) {
	for more := true; more && err == nil; {
		err = l.withChain(ctx, t, func(ctx context.Context, tx *db.Tx, c *chain) error {
			rows, err := db.All(ctx, tx, scanRow, selectRows+` WHERE checkpoint = 0 AND tenant_id = $1 ORDER BY seq LIMIT $2`, t.ID, batch)
			if err != nil || len(rows) == 0 {
				more = false
				return err
			}
			more = len(rows) == batch
			// Retention removes whole checkpoints, so none may span a long time.
			if i := slices.IndexFunc(rows, func(r row) bool { return r.Time.Sub(rows[0].Time) > time.Hour }); i > 0 {
				rows, more = rows[:i], true
			}
			return l.sealRows(ctx, tx, c, rows)
		})
	}
	return err
}

func (l *Log) sealRows(ctx context.Context, tx *db.Tx, c *chain, rows []row) error {
	var forged, routine, others []row
	for _, r := range rows {
		switch {
		case !r.genuine(c.t):
			forged = append(forged, r)
			l.log.ErrorContext(ctx, "an audit event was inserted or changed outside Doorward", "tenantId", c.t.ID, "id", r.ID)
		case r.Type == TokenRefreshed:
			routine = append(routine, r)
		default:
			others = append(others, r)
		}
	}
	return cmp.Or(mark(ctx, tx, forged, unsealable), l.addCheckpoint(ctx, tx, c, routine, true), l.addCheckpoint(ctx, tx, c, others, false))
}

func (l *Log) addCheckpoint(ctx context.Context, tx *db.Tx, c *chain, rows []row, routine bool) error {
	if len(rows) == 0 {
		return nil
	}
	cp := checkpoint{number: c.last + 1, routine: routine, newest: c.newest, previous: c.lastHash, eventsHash: hashEvents(rows)}
	for _, r := range rows {
		id, err := uuid.Parse(r.ID)
		if err != nil {
			return err
		}
		if cp.ids = append(cp.ids, id[:]...); r.Time.After(cp.newest) {
			cp.newest = r.Time
		}
	}
	cp.idsHash = digest(string(cp.ids))
	hash := cp.hash(c.t)
	cp.signature = ed25519.Sign(c.key, hash)
	c.last, c.lastHash, c.newest = cp.number, hash, cp.newest

	tx.AfterCommit(func() {
		l.log.InfoContext(ctx, checkpointMessage, "tenantId", c.t.ID, "number", cp.number, "events", len(rows), "routine", routine,
			"newest", cp.newest.UTC(), "keepUntil", cp.newest.Add(c.retention(routine)).UTC(),
			"hash", hex.EncodeToString(hash), "signature", hex.EncodeToString(cp.signature))
	})
	return cmp.Or(
		tx.Exec(ctx, `
			INSERT INTO audit_checkpoints (tenant_id, number, routine, newest_at, previous, ids, ids_hash, events_hash, signature)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`, c.t.ID, cp.number, cp.routine, cp.newest, cp.previous, cp.ids, cp.idsHash, cp.eventsHash, cp.signature),
		mark(ctx, tx, rows, cp.number),
		rollUp(ctx, tx, c.t, &cp),
	)
}

func mark(ctx context.Context, tx *db.Tx, rows []row, number int64) error {
	if len(rows) == 0 {
		return nil
	}
	seqs := make([]int64, len(rows))
	for i, r := range rows {
		seqs[i] = r.seq
	}
	among, list := tx.Among("seq", "$2", seqs)
	return tx.Exec(ctx, `UPDATE audit_events SET checkpoint = $1 WHERE `+among, number, list)
}
