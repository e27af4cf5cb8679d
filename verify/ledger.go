package verify

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// startupWait is how long after New requests wait for the feed's first word.
	startupWait = 3 * time.Second
	// keepRevoked is how long an entry outlives its last token, in case the
	// clock is set back.
	keepRevoked   = 5 * time.Minute
	sweepInterval = time.Minute
)

// The kinds of thing that can be revoked.
const (
	kindSession = "session"
	kindClient  = "client"
	kindGrant   = "grant"
	kindToken   = "token"
)

type target struct{ kind, id string }

type revocation struct {
	minVersion int64
	until      int64 // Unix seconds
}

// A ledger holds what the feed has said, and knows whether that is still current.
type ledger struct {
	policy  FeedPolicy
	timeout time.Duration

	ready     chan struct{} // closed at the feed's first word, or after startupWait
	markReady func()

	mu        sync.RWMutex
	revoked   map[target]revocation
	keyIDs    []string
	synced    time.Time
	swept     time.Time
	suspended bool
}

func newLedger(config Config) *ledger {
	l := &ledger{
		policy:  config.WhenFeedLost,
		timeout: config.FeedTimeout,
		ready:   make(chan struct{}),
		revoked: map[target]revocation{},
	}
	l.markReady = sync.OnceFunc(func() { close(l.ready) })
	time.AfterFunc(startupWait, l.markReady)
	return l
}

// vouch fails if tokens must not be judged by what the ledger holds.
func (l *ledger) vouch(ctx context.Context) error {
	if err := l.awaitReady(ctx); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	switch {
	case l.suspended:
		return unavailable("the tenant is suspended")
	case l.policy == FailClosed && (l.synced.IsZero() || time.Since(l.synced) > l.timeout):
		return unavailable("the revocation feed is lost")
	}
	return nil
}

func (l *ledger) awaitReady(ctx context.Context) error {
	// Alone first, since a select among two ready cases picks either.
	select {
	case <-l.ready:
		return nil
	default:
	}
	select {
	case <-l.ready:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// lists reports whether the feed names the key, and whether it has named keys yet.
func (l *ledger) lists(keyID string) (listed, known bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return slices.Contains(l.keyIDs, keyID), !l.synced.IsZero()
}

func (l *ledger) revokes(t *accessToken) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	_, token := l.revoked[target{kindToken, t.ID}]
	_, grant := l.revoked[target{kindGrant, t.GrantID}]
	return token || grant ||
		t.SessionVersion < l.revoked[target{kindSession, t.SessionID}].minVersion ||
		t.ClientVersion < l.revoked[target{kindClient, t.ClientID}].minVersion
}

// revoke merges, so that a repeated or late entry never brings a token back.
func (l *ledger) revoke(what target, r revocation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	old := l.revoked[what]
	l.revoked[what] = revocation{max(old.minVersion, r.minVersion), max(old.until, r.until)}
}

func (l *ledger) sync(keyIDs []string) {
	defer l.markReady()
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	l.keyIDs, l.synced, l.suspended = keyIDs, now, false
	if now.Sub(l.swept) >= sweepInterval {
		l.swept = now
		cutoff := now.Add(-keepRevoked).Unix()
		maps.DeleteFunc(l.revoked, func(_ target, r revocation) bool { return r.until < cutoff })
	}
}

func (l *ledger) suspend() {
	defer l.markReady()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.suspended = true
}
