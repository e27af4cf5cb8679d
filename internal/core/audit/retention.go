package audit

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Sweep deletes the events that are past the tenant's retention, a whole checkpoint at
// a time, and moves the signed start of the chain along.
func (l *Log) Sweep(ctx context.Context, t *tenant.Tenant) error {
	cutoff := l.now().Add(-t.Policy.AuditRetention)
	return errors.Join(
		l.Seal(ctx, t),
		l.expire(ctx, t, false, cutoff),
		l.expire(ctx, t, true, l.now().Add(-t.Policy.AuditRefreshRetention)),
		l.db.Sweep(ctx, "audit_events", `checkpoint = $1 AND tenant_id = $2 AND happened_at + 0 < $3`, unsealable, t.ID, cutoff),
		l.db.Sweep(ctx, "audit_hours", `tenant_id = $1 AND hour < $2`, t.ID, cutoff.Add(-time.Hour)),
	)
}

func (c *chain) retention(routine bool) time.Duration {
	if routine {
		return c.t.Policy.AuditRefreshRetention
	}
	return c.t.Policy.AuditRetention
}

func (l *Log) expire(ctx context.Context, t *tenant.Tenant, onlyRoutine bool, cutoff time.Time) (err error) {
	for more := true; more && err == nil; {
		err = l.withChain(ctx, t, func(ctx context.Context, tx *db.Tx, c *chain) error {
			start := &c.first
			if onlyRoutine {
				start = &c.firstRoutine
			}
			expired, err := c.expired(ctx, tx, *start, cutoff)
			if more = len(expired) > 0; err != nil || !more {
				return err
			}
			for _, cp := range expired {
				err = cmp.Or(err, c.remove(ctx, tx, &cp, onlyRoutine))
			}
			*start = expired[len(expired)-1].number + 1
			if c.firstRoutine = max(c.firstRoutine, c.first); !onlyRoutine && c.brokenAt.Before(cutoff) {
				c.brokenAt = time.Time{}
			}
			tx.AfterCommit(func() {
				l.log.InfoContext(ctx, retentionMessage, "tenantId", t.ID, "first", c.first, "firstRoutine", c.firstRoutine, "before", cutoff)
			})
			return err
		})
	}
	return err
}

// expired returns the next checkpoints from before the cutoff. Only a signed one is
// believed, or a time that was changed by SQL would have Doorward remove events itself.
func (c *chain) expired(ctx context.Context, r db.Reader, from int64, cutoff time.Time) (expired []checkpoint, err error) {
	for limit, events := 1, 0; ; limit = 100 {
		next, err := c.checkpointsFrom(ctx, r, from, limit)
		if err != nil || len(next) == 0 {
			return expired, err
		}
		for _, cp := range next {
			switch from = cp.number + 1; {
			case !c.signed(&cp):
			case !cp.newest.Before(cutoff) || events >= batch:
				return expired, nil
			default:
				expired, events = append(expired, cp), events+max(cp.size(), 5)
			}
		}
	}
}

func (c *chain) checkpointsFrom(ctx context.Context, r db.Reader, from int64, limit int) ([]checkpoint, error) {
	return db.All(ctx, r, scanCheckpoint, selectCheckpoints+` WHERE tenant_id = $1 AND number BETWEEN $2 AND $3 ORDER BY number LIMIT $4`, c.t.ID, from, c.last, limit)
}

func (c *chain) remove(ctx context.Context, tx *db.Tx, cp *checkpoint, onlyRoutine bool) error {
	const events = `DELETE FROM audit_events WHERE checkpoint = $1 AND tenant_id = $2`
	if onlyRoutine {
		if !cp.routine {
			return nil
		}
		// The checkpoint stays, as a link between those whose events do.
		return cmp.Or(tx.Exec(ctx, events, cp.number, c.t.ID),
			tx.Exec(ctx, `UPDATE audit_checkpoints SET ids = $3 WHERE number = $1 AND tenant_id = $2`, cp.number, c.t.ID, []byte{0}))
	}
	// Damaged checkpoints before this one are older still, and go with it.
	if c.first < cp.number {
		if err := tx.Exec(ctx, `DELETE FROM audit_events WHERE checkpoint BETWEEN $1 AND $2 AND tenant_id = $3`, c.first, cp.number, c.t.ID); err != nil {
			return err
		}
	}
	c.first = cp.number + 1
	return cmp.Or(tx.Exec(ctx, events, cp.number, c.t.ID),
		tx.Exec(ctx, `DELETE FROM audit_checkpoints WHERE number <= $1 AND tenant_id = $2`, cp.number, c.t.ID))
}

// Purge deletes the whole trail of a deleted tenant.
func (l *Log) Purge(ctx context.Context, t *tenant.Tenant) error {
	return errors.Join(
		l.db.Sweep(ctx, "audit_events", `tenant_id = $1`, t.ID),
		l.db.Sweep(ctx, "audit_checkpoints", `tenant_id = $1`, t.ID),
	)
}
