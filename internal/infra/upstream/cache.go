package upstream

import (
	"context"
	"sync"
	"time"
)

const (
	// fetchWithin is how long a provider has for a document.
	fetchWithin = 10 * time.Second
	// retryAfter is the least time between two fetches of one document.
	retryAfter = 10 * time.Second
)

// Cache keeps providers' documents. Each is fetched when it is first needed, once for all
// who wait, and a provider that is slow holds up nobody who wants another's.
type Cache[T any] struct {
	size         int
	fresh, stale time.Duration
	now          func() time.Time

	mu      sync.Mutex
	entries map[string]*entry[T]
}

type entry[T any] struct {
	value              T
	err                error
	fetchedAt, triedAt time.Time
	// fetching is closed, and set to nil, when the fetch under way ends.
	fetching chan struct{}
}

// NewCache returns a Cache of up to size documents. One is fetched again once it is older
// than fresh, and while that fails it serves until it is older than stale.
func NewCache[T any](size int, fresh, stale time.Duration, now func() time.Time) *Cache[T] {
	return &Cache[T]{size: size, fresh: fresh, stale: stale, now: now, entries: map[string]*entry[T]{}}
}

// Get returns the document under key.
func (c *Cache[T]) Get(ctx context.Context, key string, fetch func(context.Context) (T, error)) (T, error) {
	return c.get(ctx, key, false, fetch)
}

// Renew is Get for a document that seems out of date, as when a signature is by a key that
// it lacks. A stranger can bring that about, so one that was just fetched is not fetched again.
func (c *Cache[T]) Renew(ctx context.Context, key string, fetch func(context.Context) (T, error)) (T, error) {
	return c.get(ctx, key, true, fetch)
}

func (c *Cache[T]) get(ctx context.Context, key string, renew bool, fetch func(context.Context) (T, error)) (nothing T, err error) {
	c.mu.Lock()
	e, now := c.entry(key), c.now()
	age := now.Sub(e.fetchedAt)
	due := age >= c.fresh || renew && age >= retryAfter
	if due && e.fetching == nil && now.Sub(e.triedAt) >= retryAfter {
		e.fetching = make(chan struct{})
		go c.fetch(context.WithoutCancel(ctx), e, fetch)
	}
	// A provider that failed last time is not waited for while its old document serves.
	fetching := e.fetching
	wait := due && fetching != nil && (e.err == nil || renew || age >= c.stale)
	c.mu.Unlock()

	if wait {
		select {
		case <-fetching:
		case <-ctx.Done():
			return nothing, Fail(Unreachable, "The provider did not answer in time.")
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.err != nil && now.Sub(e.fetchedAt) >= c.stale {
		return nothing, e.err
	}
	return e.value, nil
}

func (c *Cache[T]) entry(key string) *entry[T] {
	if c.entries[key] == nil {
		// Go's map order picks the one that makes room at random.
		for other := range c.entries {
			if len(c.entries) < c.size {
				break
			}
			delete(c.entries, other)
		}
		c.entries[key] = new(entry[T])
	}
	return c.entries[key]
}

func (c *Cache[T]) fetch(ctx context.Context, e *entry[T], fetch func(context.Context) (T, error)) {
	ctx, cancel := context.WithTimeout(ctx, fetchWithin)
	defer cancel()
	value, err := survive(ctx, fetch)

	c.mu.Lock()
	defer c.mu.Unlock()
	if e.triedAt, e.err = c.now(), err; err == nil {
		e.value, e.fetchedAt = value, e.triedAt
	}
	close(e.fetching)
	e.fetching = nil
}

// survive keeps a document that breaks its parser from ending the process: no request's
// recovery reaches this goroutine.
func survive[T any](ctx context.Context, fetch func(context.Context) (T, error)) (value T, err error) {
	defer func() {
		if recover() != nil {
			err = Fail(Malformed, "The provider's document could not be read.")
		}
	}()
	return fetch(ctx)
}
