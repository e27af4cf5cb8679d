package audit

import (
	"context"
	"log/slog"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Log is the audit trail.
type Log struct {
	db       *db.DB
	log      *slog.Logger
	now      func() time.Time
	flood    flood
	watchers []Watcher
}

// A Watcher is told of each entry, within its transaction.
type Watcher func(context.Context, *db.Tx, *tenant.Tenant, Entry) error

// Watch adds a Watcher. Call it before anything is recorded.
func (l *Log) Watch(w Watcher) { l.watchers = append(l.watchers, w) }

// New returns a Log.
func New(d *db.DB, log *slog.Logger, now func() time.Time) *Log {
	return &Log{db: d, log: log, now: now}
}

// Record adds an event, if tx commits.
func (l *Log) Record(ctx context.Context, tx *db.Tx, c caller.Caller, e Event) error {
	return l.insert(ctx, tx, l.entry(c, e))
}

// RecordFailure is Record for events that a stranger can cause at will. In a
// flood they are counted instead, and Flush records the sums.
func (l *Log) RecordFailure(ctx context.Context, tx *db.Tx, c caller.Caller, e Event) error {
	if entry := l.entry(c, e); l.flood.admit(c.Source(), entry) {
		return l.insert(ctx, tx, entry)
	}
	return nil
}

// Note is RecordFailure for a request that changed nothing, and so has no
// transaction.
func (l *Log) Note(ctx context.Context, c caller.Caller, e Event) error {
	entry := l.entry(c, e)
	if !l.flood.admit(c.Source(), entry) {
		return nil
	}
	return l.db.Write(context.WithoutCancel(ctx), func(ctx context.Context, tx *db.Tx) error {
		return l.insert(ctx, tx, entry)
	})
}

// Count adds an event to the sum of those with its type and reason, which Flush records. It is
// for what machines do many times a second.
func (l *Log) Count(c caller.Caller, e Event) {
	l.flood.count(l.entry(caller.Caller{Tenant: c.Tenant, Door: c.Door}, e))
}

// Refused notes e if err is a refusal, whose code is the reason unless e has
// one, and returns err in any case.
func (l *Log) Refused(ctx context.Context, c caller.Caller, e Event, err error) error {
	r := refusal.From(err)
	if r == nil {
		return err
	}
	if e.Reason == "" {
		e.Reason = r.Code
	}
	if noteErr := l.Note(ctx, c, e); noteErr != nil {
		l.log.ErrorContext(ctx, "a refusal could not be audited", "type", e.Type, "reason", e.Reason, "error", noteErr)
	}
	return err
}

// Flush records the sums of the floods since the last Flush, and renews the
// allowance of single entries. Call it every FlushInterval, and before exit.
func (l *Log) Flush(ctx context.Context) error {
	sums := l.flood.drain()
	if len(sums) == 0 {
		return nil
	}
	err := l.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		for _, sum := range sums {
			if err := l.insert(ctx, tx, sum); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		l.flood.putBack(sums)
	}
	return err
}

func (l *Log) entry(c caller.Caller, e Event) Entry {
	return Entry{Event: e, Time: l.now(), Door: string(c.Door), IP: c.Address(), UserAgent: c.UserAgent, Count: 1, tenant: c.Tenant}
}

func (l *Log) insert(ctx context.Context, tx *db.Tx, e Entry) error {
	e.ID = uuid.NewString()
	tx.AfterCommit(func() { l.log.LogAttrs(ctx, slog.LevelInfo, "audit", e.attrs()...) })
	r := row{Entry: e}
	r.vouch(e.tenant)
	err := tx.Along(ctx, `
		INSERT INTO audit_events (id, tenant_id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences, alert, salt, tag)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16)`,
		e.ID, e.tenant.ID, e.Time, string(e.Type), e.Reason, e.Detail, e.UserID, e.ActorID, e.SessionID, e.Door, e.IP, e.UserAgent, e.Count, e.Alert, r.salt, r.tag)
	for i := 0; err == nil && i < len(l.watchers); i++ {
		err = l.watchers[i](ctx, tx, e.tenant, e)
	}
	return err
}

func (e Entry) attrs() []slog.Attr {
	var attrs []slog.Attr
	for _, field := range [][2]string{
		{"type", string(e.Type)}, {"reason", e.Reason}, {"detail", e.Detail}, {"id", e.ID}, {"tenantId", e.tenant.ID},
		{"userId", e.UserID}, {"actorId", e.ActorID}, {"sessionId", e.SessionID},
		{"door", e.Door}, {"ip", e.IP}, {"userAgent", e.UserAgent},
	} {
		if field[1] != "" {
			attrs = append(attrs, slog.String(field[0], field[1]))
		}
	}
	if e.Alert {
		attrs = append(attrs, slog.Bool("alert", true))
	}
	if e.Count > 1 {
		attrs = append(attrs, slog.Int("count", e.Count))
	}
	return attrs
}
