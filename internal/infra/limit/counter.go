// Package limit counts events and meters work, within fixed bounds of this process's
// memory, and together with other nodes where there is a Redis. What it holds may be lost: a restart forgives.
package limit

import (
	"hash/maphash"
	"math"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

// maxKeys bounds a Counter to about 5 MiB.
const maxKeys = 100_000

// Counter counts events by key, each in a window that opens with its first
// event. Give every limit a Counter of its own, so that a flood of keys in one
// cannot push out the counts of another.
type Counter struct {
	now  func() time.Time
	hash func(key string) uint64
	// These are zero unless it counts together with other nodes.
	peers *cluster.Link
	name  string
	topic cluster.Topic

	mu      sync.Mutex
	windows map[uint64]window
}

type window struct {
	count int
	ends  int64 // Unix nanoseconds
}

// NewCounter returns an empty Counter, for this process alone.
func NewCounter(now func() time.Time) *Counter {
	seed := maphash.MakeSeed()
	return &Counter{now: now, hash: func(key string) uint64 { return maphash.String(seed, key) }, windows: map[uint64]window{}}
}

// Left returns how many more events the rate allows key and, if none, how long
// until it allows more. It makes no call.
func (c *Counter) Left(rate config.Rate, key string) (left int, wait time.Duration) {
	if rate.Max == 0 {
		return math.MaxInt, 0
	}
	now, w := c.now().UnixNano(), c.window(c.hash(key))
	switch {
	case w.ends <= now:
		return rate.Max, 0
	case w.count < rate.Max:
		return rate.Max - w.count, 0
	}
	return 0, time.Duration(w.ends - now)
}

// UsedUp reports whether the rate allows key no more, by the count of all nodes at this moment.
func (c *Counter) UsedUp(rate config.Rate, key string) bool {
	if rate.Max > 0 {
		c.stepTogether(c.hash(key), c.now(), rate.Window, rate.Max, 0)
	}
	left, _ := c.Left(rate, key)
	return left == 0
}

// Spend counts an event. It returns zero if the rate allowed it, and otherwise
// how long until it would.
func (c *Counter) Spend(rate config.Rate, key string) (wait time.Duration) {
	if rate.Max == 0 {
		return 0
	}
	now := c.now()
	if w, done := c.step(c.hash(key), now, rate.Window, rate.Max, +1); !done {
		return max(time.Duration(w.ends-now.UnixNano()), 1)
	}
	return 0
}

// Refund takes back an event that turned out not to count.
func (c *Counter) Refund(key string) { c.step(c.hash(key), c.now(), 0, 0, -1) }

// step changes a count by one, if it stays between zero and most.
func (c *Counter) step(id uint64, now time.Time, span time.Duration, most, by int) (w window, done bool) {
	if w, done, ok := c.stepTogether(id, now, span, most, by); ok {
		return w, done
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if w = c.windows[id]; w.ends <= now.UnixNano() && by > 0 {
		c.makeRoom(now.UnixNano())
		w = window{ends: now.Add(span).UnixNano()}
	}
	if by > 0 && w.count >= most {
		return w, false
	}
	if w.count += by; w.count > 0 {
		c.windows[id] = w
	} else {
		// A window left open would close early on the events that do count.
		delete(c.windows, id)
	}
	return w, true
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
