package user

import (
	"context"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	maxParty = 100
	// patience is how long one slow read holds up the next.
	patience = 25 * time.Millisecond
)

// A Finder is ByID for many callers at once. Those who come while a read of their tenant's is
// under way share the next one. So a node that has just started, and knows nobody, takes one
// connection for them, and the busier it is the less each of them costs.
type Finder struct {
	db *db.DB

	mu sync.Mutex
	// latest is by tenant.
	latest map[string]*party
}

// A party is the callers of one read. None joins once it has begun, so each sees all that was committed before they came.
type party struct {
	ids   []string
	begun bool

	// These are set before done closes.
	done  chan struct{}
	found map[string]*User
	err   error
}

// NewFinder returns a Finder.
func NewFinder(d *db.DB) *Finder { return &Finder{db: d, latest: map[string]*party{}} }

// ByID returns a user, whom the caller must not change, or ErrNotFound.
func (f *Finder) ByID(ctx context.Context, t *tenant.Tenant, id string) (*User, error) {
	f.mu.Lock()
	ahead := f.latest[t.ID]
	p := ahead
	if p == nil || p.begun || len(p.ids) == maxParty {
		p = &party{done: make(chan struct{}), err: db.ErrUnavailable}
		f.latest[t.ID] = p
	}
	p.ids = append(p.ids, id)
	f.mu.Unlock()

	if p != ahead {
		// The others depend on this caller, who may have hung up.
		f.lead(context.WithoutCancel(ctx), t, p, ahead)
	}
	if <-p.done; p.err != nil {
		return nil, p.err
	}
	if p.found[id] == nil {
		return nil, ErrNotFound
	}
	return p.found[id], nil
}

func (f *Finder) lead(ctx context.Context, t *tenant.Tenant, p, ahead *party) {
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.latest[t.ID] == p {
			delete(f.latest, t.ID)
		}
		close(p.done)
	}()
	if ahead != nil {
		select {
		case <-ahead.done:
		case <-time.After(patience):
		}
	}
	f.mu.Lock()
	p.begun = true
	f.mu.Unlock()

	p.found = make(map[string]*User, len(p.ids))
	p.err = f.db.EachOf(ctx, p.ids, func(row db.Row) error {
		u, err := scan(row)
		if err == nil {
			p.found[u.ID] = u
		}
		return err
	}, columns, "users", `id = {each} AND tenant_id = $1`, t.ID)
}
