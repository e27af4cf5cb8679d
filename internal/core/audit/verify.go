package audit

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Damage is a way in which a trail was tampered with.
type Damage string

// The kinds of damage.
const (
	Changed  Damage = "changed"
	Removed  Damage = "removed"
	Inserted Damage = "inserted"
	// Broken is damage to the checkpoints themselves.
	Broken Damage = "broken"
	// CutOff is a trail that ends before, or otherwise than, the log says.
	CutOff Damage = "cut_off"
)

// Finding is the first damage in a trail.
type Finding struct {
	Damage     Damage `json:"damage" enum:"changed,removed,inserted,broken,cut_off"`
	EventID    string `json:"eventId,omitempty" doc:"Absent where no single event can be named."`
	Checkpoint int64  `json:"checkpoint" doc:"0 or less where the event is in none."`
	Detail     string `json:"detail" doc:"All of it, in a sentence."`

	at time.Time
}

// Report is what Verify found.
type Report struct {
	Whole     bool     `json:"whole"`
	Finding   *Finding `json:"finding,omitempty"`
	First     int64    `json:"firstCheckpoint" doc:"Retention has removed those before it."`
	Last      int64    `json:"lastCheckpoint"`
	LastHash  string   `json:"lastHash" doc:"As in the log."`
	PublicKey string   `json:"publicKey" doc:"The Ed25519 key that signs the checkpoints' hashes, in hexadecimal."`
	Events    int      `json:"events" doc:"How many were verified."`
	Erased    int      `json:"erased" doc:"How many of those have had their origin erased."`
	Witnessed int      `json:"witnessed" doc:"How many checkpoints were compared with a log."`
}

// Verify seals what is new, and then checks a tenant's whole trail: against its
// checkpoints, and those against what was logged of them.
func (l *Log) Verify(ctx context.Context, t *tenant.Tenant, logged Witness) (Report, error) {
	if err := l.Seal(ctx, t); err != nil {
		return Report{}, err
	}
	for {
		c, err := l.readChain(ctx, l.db, t)
		if err != nil {
			return Report{}, err
		}
		v := &verifier{db: l.db, chain: c, logged: logged[t.ID]}
		v.Report = Report{First: c.first, Last: c.last, LastHash: hex.EncodeToString(c.lastHash), PublicKey: hex.EncodeToString(c.publicKey())}
		if err := v.run(ctx, l.now()); err != nil || v.Finding == nil {
			v.Whole = err == nil
			return v.Report, err
		}
		// Retention may have removed, meanwhile, what seems to be missing.
		now, err := l.readChain(ctx, l.db, t)
		if n := v.Finding.Checkpoint; err != nil || (n < c.first || n >= now.first) && (n < c.firstRoutine || n >= now.firstRoutine) {
			return v.Report, err
		}
	}
}

type verifier struct {
	db *db.DB
	*chain
	logged testimony
	Report
}

func (v *verifier) run(ctx context.Context, now time.Time) error {
	if !v.brokenAt.IsZero() {
		v.found(Broken, "", 0, time.Time{}, "The record of where the trail begins and ends was found changed or removed at %s.", v.brokenAt.UTC().Format(time.RFC3339))
		return nil
	}
	if err := v.walkCheckpoints(ctx); err != nil {
		return err
	}
	if err := cmp.Or(v.walkEvents(ctx), v.checkTypes(ctx)); err != nil || v.Finding != nil || len(v.logged.checkpoints) == 0 {
		return err
	}
	if highest := slices.Max(slices.Collect(maps.Keys(v.logged.checkpoints))); highest > v.last {
		v.found(CutOff, "", v.last+1, time.Time{}, "The trail ends at checkpoint %d, and the log goes on to %d: its tail was cut off.", v.last, highest)
	} else if number := v.logged.goneEarly(v.chain, now); number > 0 {
		v.found(Removed, "", number, time.Time{}, "The events of checkpoint %d are gone before their retention has passed, and the log shows no retention that took them.", number)
	}
	return nil
}

func (v *verifier) found(damage Damage, eventID string, number int64, at time.Time, format string, args ...any) {
	v.Finding = &Finding{Damage: damage, EventID: eventID, Checkpoint: number, Detail: fmt.Sprintf(format, args...), at: at}
}

// walkCheckpoints stops at the first that is not as it was sealed.
func (v *verifier) walkCheckpoints(ctx context.Context) error {
	var previous []byte
	var at time.Time
	for number := v.first; number <= v.last; {
		next, err := v.checkpointsFrom(ctx, v.db, number, 100)
		if err != nil {
			return err
		}
		if len(next) == 0 {
			next = []checkpoint{{}}
		}
		for _, cp := range next {
			hash := cp.hash(v.t)
			switch {
			case cp.number != number:
				v.found(Broken, "", number, at, "Checkpoint %d was removed.", number)
			case !v.signed(&cp), previous != nil && !bytes.Equal(cp.previous, previous), number == v.last && !bytes.Equal(hash, v.lastHash):
				v.found(Broken, "", number, at, "Checkpoint %d was changed.", number)
			case slices.ContainsFunc(v.logged.checkpoints[number], func(l loggedCheckpoint) bool { return l.Hash != hex.EncodeToString(hash) }):
				v.found(CutOff, "", number, at, "Checkpoint %d is not the one in the log: the trail was cut off there, and has grown again.", number)
			default:
				err = v.checkEvents(ctx, &cp)
			}
			if err != nil || v.Finding != nil {
				return err
			}
			v.Witnessed += min(len(v.logged.checkpoints[number]), 1)
			previous, at, number = hash, cp.newest, number+1
		}
	}
	return nil
}

func (v *verifier) checkEvents(ctx context.Context, cp *checkpoint) error {
	rows, err := db.All(ctx, v.db, scanRow, selectRows+` WHERE checkpoint = $1 AND tenant_id = $2 ORDER BY seq LIMIT $3`, cp.number, v.t.ID, 2*batch)
	expired := cp.routine && cp.number < v.firstRoutine
	switch {
	case err != nil:
		return err
	case expired:
		cp.ids = nil
	case !bytes.Equal(digest(string(cp.ids)), cp.idsHash):
		v.found(Broken, "", cp.number, cp.newest, "Checkpoint %d was changed.", cp.number)
		return nil
	}
	var sealed []row
	for raw := range slices.Chunk(cp.ids, len(uuid.UUID{})) {
		id := uuid.UUID(raw).String()
		i := slices.IndexFunc(rows, func(r row) bool { return r.ID == id })
		switch {
		case i < 0:
			v.found(Removed, id, cp.number, cp.newest, "Event %s was removed from checkpoint %d.", id, cp.number)
			return nil
		case !rows[i].genuine(v.t):
			v.found(Changed, id, cp.number, cp.newest, "Event %s in checkpoint %d was changed.", id, cp.number)
			return nil
		}
		// In a trail that is whole, i is always 0.
		sealed, rows[i] = append(sealed, rows[i]), rows[0]
		rows = rows[1:]
	}
	switch {
	case len(rows) > 0:
		v.inserted(&rows[0])
	case !expired && !bytes.Equal(hashEvents(sealed), cp.eventsHash):
		v.found(Changed, "", cp.number, cp.newest, "An event in checkpoint %d was changed by someone who has the master key.", cp.number)
	}
	return nil
}

func (v *verifier) inserted(r *row) {
	if r.checkpoint <= unsealed && !r.genuine(v.t) {
		v.found(Inserted, r.ID, r.checkpoint, r.Time, "Event %.40q was inserted, or changed before it was sealed.", r.ID)
		return
	}
	v.found(Inserted, r.ID, r.checkpoint, r.Time, "Event %.40q was inserted.", r.ID)
}

// walkEvents looks for events that no checkpoint answers for, and for copies. It goes
// only as far as an earlier finding.
func (v *verifier) walkEvents(ctx context.Context) error {
	at, seq, sameTime := int64(math.MinInt64), int64(math.MinInt64), map[string]bool{}
	for {
		rows, err := db.All(ctx, v.db, scanRow, selectRows+` WHERE tenant_id = $1 AND (happened_at, seq) > ($2, $3) ORDER BY happened_at, seq LIMIT $4`, v.t.ID, at, seq, batch)
		if err != nil || len(rows) == 0 {
			return err
		}
		// Read after the rows, this covers those that were sealed since the walk began.
		var sealedTo int64
		if err := v.db.Get(ctx, `SELECT last_number FROM audit_chains WHERE tenant_id = $1`, v.t.ID).Scan(&sealedTo); err != nil {
			return err
		}
		for _, r := range rows {
			if v.Finding != nil && (r.Time.After(v.Finding.at) || r.ID == v.Finding.EventID) {
				return nil
			}
			if db.Millis(r.Time) != at {
				clear(sameTime)
			}
			checked := r.checkpoint >= v.first && r.checkpoint <= v.last
			recent := r.checkpoint == unsealed || r.checkpoint > v.last && r.checkpoint <= sealedTo
			if sameTime[r.ID] || !checked && (!recent || !r.genuine(v.t)) {
				v.inserted(&r)
				return nil
			}
			if v.Events++; r.Erased {
				v.Erased++
			}
			at, seq, sameTime[r.ID] = db.Millis(r.Time), r.seq, true
		}
	}
}

// checkTypes looks for a value that was given another type, which SQLite allows. It would
// hash the same, and no filter would find it.
func (v *verifier) checkTypes(ctx context.Context) error {
	if v.Finding != nil || !v.db.IsSQLite() {
		return nil
	}
	var id string
	var number int64
	err := v.db.Get(ctx, `
		SELECT id, checkpoint FROM audit_events
		WHERE tenant_id = $1 AND ('blob' IN (typeof(id), typeof(type), typeof(user_id), typeof(actor_id), typeof(ip)) OR alert NOT IN (0, 1) OR erased NOT IN (0, 1))
		ORDER BY happened_at, seq LIMIT 1`, v.t.ID).Scan(&id, &number)
	if errors.Is(err, db.ErrNoRows) {
		return nil
	}
	v.found(Changed, id, number, time.Time{}, "Event %s in checkpoint %d was changed, so that filters miss it.", id, number)
	return err
}
