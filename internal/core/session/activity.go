package session

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// FlushInterval is how often FlushDue is to be called.
	FlushInterval = 10 * time.Second
	// WakingInterval is how often a node that has peers is to call FlushWaking.
	WakingInterval = 250 * time.Millisecond
	// maxLag is about how much activity a crash can lose.
	maxLag = 5 * time.Minute
	// maxUses bounds the sessions whose activity is held back, to about 8 MiB, and the time that
	// it takes to write them all at a stop.
	maxUses = 50_000
)

// activity holds when sessions were last used. A write for each use would cost several times the
// token check that caused it, so a row may fall behind, but only by a small part of the time after
// which another node, or this one after a restart, would take its session for ended.
type activity struct {
	// flushing makes flushes take turns.
	flushing sync.Mutex

	mu   sync.Mutex
	uses map[activityKey]use
	// lags are by tenant, as of its latest use.
	lags map[string]time.Duration
	// waking has the sessions whose write was due already when they were used.
	waking map[activityKey]struct{}
}

type activityKey struct{ tenantID, sessionID string }

// use is a session's latest, and a time that its row is known to have reached. Both are Unix
// milliseconds, as there are many.
type use struct{ at, stored int64 }

func (a *activity) due(key activityKey, u use, now time.Time) bool {
	return u.at > u.stored && now.UnixMilli()-u.stored >= a.lags[key.tenantID].Milliseconds()
}

// lag returns how far the tenant's rows may fall behind.
func lag(t *tenant.Tenant) time.Duration {
	shortest := maxLag
	for _, limit := range [...]time.Duration{t.Policy.Session.Idle, t.Policy.Session.IdleRemembered, t.Policy.UnusedLimit} {
		if limit > 0 {
			shortest = min(shortest, limit/6)
		}
	}
	return shortest
}

// touch notes a use. stored is a time that the session's row has reached, or zero.
func (a *activity) touch(t *tenant.Tenant, sessionID string, stored, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.uses == nil {
		a.uses, a.lags, a.waking = map[activityKey]use{}, map[string]time.Duration{}, map[activityKey]struct{}{}
	}
	key := activityKey{t.ID, sessionID}
	u := use{at: max(a.uses[key].at, now.UnixMilli()), stored: max(a.uses[key].stored, db.Millis(stored))}
	if a.uses[key], a.lags[t.ID] = u, lag(t); a.due(key, u, now) {
		a.waking[key] = struct{}{}
	}
}

func (a *activity) latest(t *tenant.Tenant, sess *session) time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	if u, found := a.uses[activityKey{t.ID, sess.id}]; found {
		return latest(time.UnixMilli(u.at).UTC(), sess.lastActive)
	}
	return sess.lastActive
}

// FlushActivity writes all that is known of when sessions were last used. Call it before exit.
func (s *Service) FlushActivity(ctx context.Context) error {
	return s.flush(ctx, func(a *activity) []db.Stamp { return a.unwritten(s.now(), true) })
}

// FlushDue writes the uses that have waited long enough.
func (s *Service) FlushDue(ctx context.Context) error {
	return s.flush(ctx, func(a *activity) []db.Stamp { return a.unwritten(s.now(), len(a.uses) > maxUses) })
}

// FlushWaking writes only the uses of sessions that had been quiet. One of those may be close to
// its idle limit, and another node must not take it for ended.
func (s *Service) FlushWaking(ctx context.Context) error {
	return s.flush(ctx, func(a *activity) (stamps []db.Stamp) {
		for key := range a.waking {
			stamps = append(stamps, a.stamp(key))
		}
		return stamps
	})
}

// flush writes what pick returns, which runs with the activity locked.
func (s *Service) flush(ctx context.Context, pick func(*activity) []db.Stamp) error {
	a := &s.activity
	a.flushing.Lock()
	defer a.flushing.Unlock()
	a.mu.Lock()
	stamps := pick(a)
	a.mu.Unlock()
	for batch := range slices.Chunk(stamps, 100) {
		var behind []string
		err := s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
			behind, err = tx.Raise(ctx, "sessions", "last_active", batch)
			return err
		})
		if err != nil {
			return err
		}
		a.noteWritten(batch, behind)
	}
	return nil
}

func (a *activity) stamp(key activityKey) db.Stamp {
	return db.Stamp{TenantID: key.tenantID, ID: key.sessionID, At: time.UnixMilli(a.uses[key].at)}
}

func (a *activity) unwritten(now time.Time, all bool) (stamps []db.Stamp) {
	for key, u := range a.uses {
		// What is written is kept for a while, which spares the next use a write. And a request may
		// have read its session's row just before the write, and come here just after.
		kept := FlushInterval
		if !all {
			kept += a.lags[key.tenantID]
		}
		switch {
		case a.due(key, u, now) || all && u.at > u.stored:
			stamps = append(stamps, a.stamp(key))
		case u.at <= u.stored && now.UnixMilli()-u.at > kept.Milliseconds():
			delete(a.uses, key)
			delete(a.waking, key)
		}
	}
	return stamps
}

func (a *activity) noteWritten(batch []db.Stamp, behind []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, stamp := range batch {
		if key := (activityKey{stamp.TenantID, stamp.ID}); !slices.Contains(behind, stamp.ID) {
			a.uses[key] = use{at: a.uses[key].at, stored: max(a.uses[key].stored, stamp.At.UnixMilli())}
			delete(a.waking, key)
		}
	}
}

// ActiveSince reports whether a user has a session that was used after that time.
func ActiveSince(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string, since time.Time) (active bool, err error) {
	err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM sessions WHERE user_id = $2 AND tenant_id = $1 AND last_active >= $3)`, t.ID, userID, since).Scan(&active)
	return active, err
}
