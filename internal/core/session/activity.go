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

// FlushInterval is how often FlushActivity is to be called, and so how much
// activity a crash can lose, or another node not know of.
const FlushInterval = 10 * time.Second

// activity holds when sessions were last used, until that is written in batches.
type activity struct {
	mu     sync.Mutex
	unsent map[activityKey]time.Time
	// sent is what the last flush wrote, and is for the next flush alone.
	sent map[activityKey]time.Time
}

type activityKey struct{ tenantID, sessionID string }

func (a *activity) touch(t *tenant.Tenant, sessionID string, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.unsent == nil {
		a.unsent = map[activityKey]time.Time{}
	}
	key := activityKey{t.ID, sessionID}
	a.unsent[key] = latest(a.unsent[key], now)
}

func (a *activity) latest(t *tenant.Tenant, sess *session) time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return latest(a.unsent[activityKey{t.ID, sess.id}], sess.lastActive)
}

// FlushActivity writes when sessions were last used. Calls must not overlap.
func (s *Service) FlushActivity(ctx context.Context) error {
	a := &s.activity
	a.mu.Lock()
	// What the last call wrote is dropped only now: a request may have read its
	// session's row just before that write, and come here just after.
	maps.DeleteFunc(a.unsent, func(key activityKey, at time.Time) bool { return at.Equal(a.sent[key]) })
	pending := maps.Clone(a.unsent)
	a.mu.Unlock()

	for batch := range slices.Chunk(slices.Collect(maps.Keys(pending)), 200) {
		err := s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
			for _, key := range batch {
				// Waiting for one session while holding others could deadlock with
				// the end of all of a user's sessions.
				err := tx.Exec(ctx, `
					UPDATE sessions SET last_active = $3
					WHERE id = (SELECT id FROM sessions WHERE tenant_id = $1 AND id = $2 AND last_active < $3`+tx.SkipLocked()+`)`,
					key.tenantID, key.sessionID, pending[key])
				if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	a.sent = pending
	return nil
}

// ActiveSince reports whether a user has a session that was used after that time.
func ActiveSince(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string, since time.Time) (active bool, err error) {
	err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM sessions WHERE user_id = $2 AND tenant_id = $1 AND last_active >= $3)`, t.ID, userID, since).Scan(&active)
	return active, err
}
