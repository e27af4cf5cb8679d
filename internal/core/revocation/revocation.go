// Package revocation stops access tokens before they expire. A change appends to
// a log in its own transaction, and every node follows that log into memory, so
// checking a token needs no database call.
//
// A revoked token is refused at once on the node that revoked it, and within
// Promise everywhere else. Redis only brings entries sooner than the log does, so
// nothing that happens to it can revive a token.
package revocation

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// PollInterval is how often Poll is to be called.
	PollInterval = 250 * time.Millisecond
	// Promise is how long a revocation may take to reach another process.
	Promise = time.Second
	// trustFor is how long a node believes a view that it cannot confirm.
	trustFor = 30 * time.Second
	// Margin keeps an entry past its tokens for nodes whose clocks are behind.
	Margin = 5 * time.Minute
)

// ErrStale reports that the log has been out of reach for too long to vouch for
// any token.
var ErrStale = fmt.Errorf("%w: the revocation log has not been read for %s", db.ErrDown, trustFor)

// Kind is the sort of thing whose tokens an entry revokes.
type Kind string

// The kinds. By Settings, Hosts and Copy, nodes learn that their copy of a tenant, of the list
// of host names, or of what goes by a key of db.Changes, is out of date. The others stop tokens, and are part of the public contract.
const (
	Session  Kind = "session"
	Client   Kind = "client"
	Grant    Kind = "grant"
	Token    Kind = "token"
	Settings Kind = "settings"
	Hosts    Kind = "hosts"
	Copy     Kind = "copy"
)

func (k Kind) stopsTokens() bool { return k != Settings && k != Hosts && k != Copy }

// Subject is a thing that access tokens depend on.
type Subject struct {
	TenantID string
	Kind     Kind
	ID       string
}

// Entry revokes a subject's tokens below a version. Versions, unlike times, leave
// no doubt about a token issued in the same second.
type Entry struct {
	Subject
	MinVersion int64
	// Until is when the last of those tokens expires.
	Until time.Time
}

func (e Entry) spent(now time.Time) bool { return now.Sub(e.Until) > Margin }

// List is one node's view of the log.
type List struct {
	db  *db.DB
	now func() time.Time

	mu      sync.RWMutex
	entries map[Subject]Entry
	// heard has what other nodes have told since the last Poll began.
	heard map[Subject]rumour
	// ordered has what stops tokens, by tenant and in the order of the log.
	ordered map[string][]Logged
	changed chan struct{}
	// confirmed is by the monotonic clock, which setting the time cannot move.
	confirmed time.Time

	// round counts the times that the log has been read from its beginning.
	round   int
	outages outages

	peers *cluster.Link
	mac   func(purpose string, parts ...string) []byte
	grown chan struct{}

	// These are Poll's alone.
	last   Logged
	pruned time.Time
}

// New returns a List that vouches for nothing until its first Poll.
func New(d *db.DB, now func() time.Time) *List {
	l := &List{
		db: d, now: now, entries: map[Subject]Entry{}, heard: map[Subject]rumour{}, ordered: map[string][]Logged{},
		changed: make(chan struct{}), grown: make(chan struct{}, 1),
	}
	d.TellChanges(func(ctx context.Context, tx *db.Tx, tenantID, key string) {
		l.Append(ctx, tx, []Entry{{Subject: Subject{tenantID, Copy, key}, Until: now()}})
	})
	return l
}

// Revoked reports whether a subject's token of that version has been revoked.
func (l *List) Revoked(s Subject, version int64) (bool, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if version < l.minVersion(s) {
		return true, nil
	}
	return false, l.staleness()
}

// MinVersion returns a subject's lowest good version, as far as this node knows.
func (l *List) MinVersion(s Subject) int64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.minVersion(s)
}

func (l *List) minVersion(s Subject) int64 {
	return max(l.entries[s].MinVersion, l.heard[s].minVersion)
}

// Lag returns how old this node's view is.
func (l *List) Lag() time.Duration {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return time.Since(l.confirmed)
}

// Len returns how many entries are in memory.
func (l *List) Len() int {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return len(l.entries)
}

// Fresh returns ErrStale if the list can vouch for no token.
func (l *List) Fresh() error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.staleness()
}

func (l *List) staleness() error {
	if time.Since(l.confirmed) > trustFor {
		return ErrStale
	}
	return nil
}

// Append adds entries to the log, if tx commits. It leaves out those that have no
// token left to stop.
func (l *List) Append(ctx context.Context, tx *db.Tx, entries []Entry) {
	now := l.now()
	entries = slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { return e.spent(now) })
	if len(entries) == 0 {
		return
	}
	tx.BeforeCommit(func() error {
		// Writers take turns from here to their commit, so entries become visible
		// in the order of their numbers, and a reader never skips a late one.
		if err := tx.Lock(ctx, "revocation log"); err != nil {
			return err
		}
		for _, e := range entries {
			err := tx.Exec(ctx, `INSERT INTO revocations (tenant_id, kind, subject, min_version, expires_at) VALUES ($1, $2, $3, $4, $5)`,
				e.TenantID, string(e.Kind), e.ID, e.MinVersion, e.Until)
			// Every start reads the whole log, which a run of new tenants would fill with one subject.
			if err == nil && !e.Kind.stopsTokens() && e.Kind != Copy {
				err = tx.Exec(ctx, `DELETE FROM revocations WHERE kind <> 'session' AND tenant_id = $1 AND kind = $2 AND min_version < $3`, e.TenantID, string(e.Kind), e.MinVersion)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	tx.AfterCommit(func() {
		l.apply(entries)
		l.nudge()
		l.tell(entries)
	})
}

// Sweep deletes the entries whose tokens have all expired.
func (l *List) Sweep(ctx context.Context) error {
	return l.db.Sweep(ctx, "revocations", `expires_at < $1`, l.now().Add(-Margin))
}

func (l *List) apply(entries []Entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range entries {
		l.raise(e)
	}
}

// raise takes the greater of each part by itself. A lifetime that was shortened meanwhile must not free
// the older tokens early, and a database that has forgotten a revocation repeats its version.
func (l *List) raise(e Entry) {
	if e.Kind == Copy {
		l.db.Changed(e.ID)
		return
	}
	known := l.entries[e.Subject]
	if e.MinVersion = max(e.MinVersion, known.MinVersion); known.Until.After(e.Until) {
		e.Until = known.Until
	}
	l.entries[e.Subject] = e
}
