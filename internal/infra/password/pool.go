package password

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/password/argon2id"
)

// ErrBusy means that too many passwords are waiting to be hashed. Nothing was
// checked, and the caller may try again shortly.
var ErrBusy = errors.New("too many passwords are waiting to be hashed")

const (
	maxWaiting      = 1024
	maxWaitingHeavy = 128
	maxWait         = 20 * time.Second
	// idleAfter is long enough for a busy server never to give back memory
	// that it is about to need again.
	idleAfter = 3 * time.Second
)

// A demand is what a hash asks of memory.
type demand int

const (
	// reusing hashes leave next to no garbage.
	reusing demand = iota
	// allocating hashes may leave tens of megabytes of it.
	allocating
	// heavy hashes are so large or slow that they run one at a time.
	heavy
)

// A pool bounds how many hashes run at once, and with that their memory.
// Callers hash on their own goroutines, so there is nothing to shut down.
type pool struct {
	workers, heavy              chan struct{}
	waiting, waitingHeavy, shed atomic.Int64
	// deriver keeps the memory of our own hashes.
	deriver argon2id.Deriver
	// littered says that a hash has left its memory to the collector.
	littered atomic.Bool

	// onIdle runs once hashing has stopped. Left alone, the runtime of a quiet
	// server would keep the memory of its last hashes for minutes.
	onIdle func()
	mu     sync.Mutex
	idle   *time.Timer
}

func newPool(workers int) *pool {
	p := &pool{workers: make(chan struct{}, workers), heavy: make(chan struct{}, 1)}
	p.onIdle = p.giveBackMemory
	return p
}

func (p *pool) giveBackMemory() {
	p.deriver.Release()
	if p.littered.Swap(false) {
		debug.FreeOSMemory()
	}
}

// run calls hash when a worker is free.
func (p *pool) run(ctx context.Context, need demand, hash func()) error {
	release, err := p.acquire(ctx, need)
	if err != nil {
		return err
	}
	defer release()
	defer giveWay()()
	if need != reusing {
		p.littered.Store(true)
	}
	hash()
	return nil
}

// acquire waits for a worker, first come first served. Heavy hashes first wait for each other,
// and in a short queue: they come by import, and must not hold up every other sign-in.
func (p *pool) acquire(ctx context.Context, need demand) (release func(), err error) {
	switch need {
	case reusing:
		return p.release, p.wait(ctx, p.workers, &p.waiting, maxWaiting)
	case allocating:
		return p.collectAndRelease, p.wait(ctx, p.workers, &p.waiting, maxWaiting)
	}
	if err := p.wait(ctx, p.heavy, &p.waitingHeavy, maxWaitingHeavy); err != nil {
		return nil, err
	}
	if err := p.wait(ctx, p.workers, &p.waiting, maxWaiting); err != nil {
		<-p.heavy
		return nil, err
	}
	return func() {
		// The next one reuses this one's memory.
		runtime.GC()
		p.release()
		<-p.heavy
	}, nil
}

func (p *pool) wait(ctx context.Context, seats chan struct{}, waiting *atomic.Int64, most int64) error {
	// A select picks at random among ready cases, and would hash for half of
	// the callers who have already left.
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("waiting to hash a password: %w", err)
	}
	defer waiting.Add(-1)
	if waiting.Add(1) > most {
		p.shed.Add(1)
		return ErrBusy
	}

	select {
	case seats <- struct{}{}:
		return nil
	case <-time.After(maxWait):
		p.shed.Add(1)
		return ErrBusy
	case <-ctx.Done():
		return fmt.Errorf("waiting to hash a password: %w", ctx.Err())
	}
}

// collectAndRelease lets the next caller reuse what this one allocated. At its
// own pace, the collector lets a burst reach three times what is in use.
func (p *pool) collectAndRelease() {
	if p.waiting.Load() > 0 {
		runtime.GC()
	}
	p.release()
}

func (p *pool) release() {
	<-p.workers

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.idle != nil {
		p.idle.Stop()
	}
	p.idle = time.AfterFunc(idleAfter, p.onIdle)
}

// Load is how busy a Hasher is. Shed counts all who have got ErrBusy.
type Load struct {
	Workers, Running int
	Waiting, Shed    int64
}

// Load returns how busy it is now.
func (h *Hasher) Load() Load {
	return Load{cap(h.pool.workers), len(h.pool.workers), h.pool.waiting.Load(), h.pool.shed.Load()}
}
