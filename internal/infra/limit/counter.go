// Package limit counts events and meters work, in this process's memory and
// within fixed bounds of it. What it holds may be lost: a restart forgives.
package limit

import (
	"hash/maphash"
	"math"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// maxKeys bounds a Counter to about 5 MiB.
const maxKeys = 100_000

// Counter counts events by key, each in a window that opens with its first
// event. Give every limit a Counter of its own, so that a flood of keys in one
// cannot push out the counts of another.
type Counter struct {
	now  func() time.Time
	seed maphash.Seed

	mu      sync.Mutex
	windows map[uint64]window
}

type window struct {
	count int
	ends  int64 // Unix nanoseconds
}

// NewCounter returns an empty Counter.
func NewCounter(now func() time.Time) *Counter {
	return &Counter{now: now, seed: maphash.MakeSeed(), windows: map[uint64]window{}}
}

// Left returns how many more events the rate allows key and, if none, how long
// until it allows more.
func (c *Counter) Left(rate config.Rate, key string) (left int, wait time.Duration) {
	if rate.Max == 0 {
		return math.MaxInt, 0
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now().UnixNano()
	w := c.windows[maphash.String(c.seed, key)]
	switch {
	case w.ends <= now:
		return rate.Max, 0
	case w.count < rate.Max:
		return rate.Max - w.count, 0
	}
	return 0, time.Duration(w.ends - now)
}

// Spend counts an event. It returns zero if the rate allowed it, and otherwise
// how long until it would.
func (c *Counter) Spend(rate config.Rate, key string) (wait time.Duration) {
	if rate.Max == 0 {
		return 0
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now, id := c.now().UnixNano(), maphash.String(c.seed, key)
	w := c.windows[id]
	if w.ends <= now {
		c.makeRoom(now)
		w = window{ends: now + int64(rate.Window)}
	}
	if w.count >= rate.Max {
		return time.Duration(w.ends - now)
	}
	w.count++
	c.windows[id] = w
	return 0
}

// Refund takes back an event that turned out not to count.
func (c *Counter) Refund(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	id := maphash.String(c.seed, key)
	if w := c.windows[id]; w.count > 1 {
		w.count--
		c.windows[id] = w
	} else {
		// A window left open would close early on the events that do count.
		delete(c.windows, id)
	}
}

// makeRoom looks at a few windows, which Go's map order picks at random, and
// drops those that have closed. In a full Counter it also drops the one with the
// lowest count: a flood of new keys then pushes out its own, not the keys that
// are being held back.
func (c *Counter) makeRoom(now int64) {
	var leastID uint64
	least, looks := math.MaxInt, 8
	for id, w := range c.windows {
		if w.ends <= now {
			delete(c.windows, id)
		} else if w.count < least {
			leastID, least = id, w.count
		}
		if looks--; looks == 0 {
			break
		}
	}
	if len(c.windows) >= maxKeys {
		delete(c.windows, leastID)
	}
}
