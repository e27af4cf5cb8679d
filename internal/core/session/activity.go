package session

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// FlushInterval is how often FlushActivity is to be called, and so how much
	// activity a crash can lose.
	FlushInterval = 10 * time.Second
	// WakingInterval is how often a node that has peers is to call FlushWaking.
	WakingInterval = 250 * time.Millisecond
)

// activity holds when sessions were last used, until that is written in batches.
type activity struct {
	// flushing makes flushes take turns.
	flushing sync.Mutex

	mu   sync.Mutex
	uses map[activityKey]use
}

type activityKey struct{ tenantID, sessionID string }

// use is a session's latest. written is zero until one has been.
type use struct {
	at, written time.Time
	// missed counts the writes that changed nothing, as for a row that was locked.
	missed int
}

// maxMissed gives up on a row that is gone, or has a later time.
const maxMissed = 2

func (a *activity) touch(t *tenant.Tenant, sessionID string, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.uses == nil {
		a.uses = map[activityKey]use{}
	}
	key := activityKey{t.ID, sessionID}
	known := a.uses[key]
	known.at = latest(known.at, now)
	a.uses[key] = known
}

func (a *activity) latest(t *tenant.Tenant, sess *session) time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return latest(a.uses[activityKey{t.ID, sess.id}].at, sess.lastActive)
}

// FlushActivity writes when sessions were last used.
func (s *Service) FlushActivity(ctx context.Context) error { return s.flush(ctx, true) }

// FlushWaking writes only the uses of sessions that had been quiet. One of those may be close to
// its idle limit, and another node must not take it for ended.
func (s *Service) FlushWaking(ctx context.Context) error { return s.flush(ctx, false) }

func (s *Service) flush(ctx context.Context, all bool) error {
	a := &s.activity
	a.flushing.Lock()
	defer a.flushing.Unlock()
	pending := a.unwritten(all, s.now())
	for batch := range slices.Chunk(slices.Collect(maps.Keys(pending)), 100) {
		uses := make([]db.Stamp, len(batch))
		for i, key := range batch {
			uses[i] = db.Stamp{TenantID: key.tenantID, ID: key.sessionID, At: pending[key]}
		}
		var changed []string
		err := s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
			changed, err = tx.Raise(ctx, "sessions", "last_active", uses)
			return err
		})
		if err != nil {
			return err
		}
		a.mu.Lock()
		for _, key := range batch {
			u := a.uses[key]
			if u.missed++; slices.Contains(changed, key.sessionID) || u.missed > maxMissed {
				u.written, u.missed = pending[key], 0
			}
			a.uses[key] = u
		}
		a.mu.Unlock()
	}
	return nil
}

func (a *activity) unwritten(all bool, now time.Time) map[activityKey]time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	pending := map[activityKey]time.Time{}
	for key, u := range a.uses {
		switch {
		case u.at.After(u.written) && (all || u.written.IsZero()):
			pending[key] = u.at
		// What is written is kept for a while: a request may have read its session's row just
		// before the write, and come here just after.
		case all && now.Sub(u.at) > FlushInterval:
			delete(a.uses, key)
		}
	}
	return pending
}

// ActiveSince reports whether a user has a session that was used after that time.
func ActiveSince(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string, since time.Time) (active bool, err error) {
	err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM sessions WHERE user_id = $2 AND tenant_id = $1 AND last_active >= $3)`, t.ID, userID, since).Scan(&active)
	return active, err
}
