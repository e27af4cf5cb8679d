package crowd

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/drill/judge"
)

// Load is a crowd at work.
type Load struct {
	judge.Ledger
	// Began and Ended bound the time in which everyone was at work.
	Began, Ended time.Time

	crowd  *Crowd
	people []*person
	// going ends when nobody is to begin another request. Those under way are seen through.
	going   context.Context
	stop    context.CancelFunc
	working sync.WaitGroup

	mu      sync.Mutex
	revoked []revoked
	// loggedOut hands the news of a logout to whoever is waiting for one just then.
	loggedOut chan struct{}
}

// Start signs everyone in and sets them to work until Finish, or until ctx ends.
func (c *Crowd) Start(ctx context.Context) (*Load, error) {
	l := &Load{crowd: c, loggedOut: make(chan struct{})}
	for i, email := range c.emails {
		l.people = append(l.people, &person{load: l, email: email, stays: i%2 == 0})
	}
	if err := each(len(l.people), func(i int) error { return l.people[i].signIn(ctx) }); err != nil {
		return nil, err
	}
	l.going, l.stop = context.WithCancel(ctx)
	l.Began = time.Now()
	for _, p := range l.people {
		l.every(actEvery, func() { p.act(ctx) })
		l.every(checkEvery, func() { p.check(ctx) })
	}
	for _, node := range c.nodes {
		l.watchRevoked(ctx, node)
	}
	return l, nil
}

// every repeats something, with pauses of that length on average.
func (l *Load) every(interval time.Duration, do func()) {
	l.working.Go(func() {
		for Pause(l.going, rand.N(2*interval)) {
			do()
		}
	})
}

// Finish ends the load, and then tries every session once more: the live ones must work, and
// those that were logged out must not. It fails if the cluster cannot answer that.
func (l *Load) Finish(ctx context.Context) error {
	l.Ended = time.Now()
	l.stop()
	l.working.Wait()
	err := each(len(l.people), func(i int) error { return l.people[i].settle(ctx) })
	if err = errors.Join(err, l.sweepRevoked(ctx)); err != nil {
		return fmt.Errorf("after the drill: %w", err)
	}
	return nil
}

// Rush has that many more clients sign in without a pause for a time. It returns how long each of
// their sign-ins took, of those that succeeded.
func (l *Load) Rush(ctx context.Context, clients int, span time.Duration) (took []time.Duration) {
	c, until := l.crowd, time.Now().Add(span)
	var rushing sync.WaitGroup
	for i := range clients {
		rushing.Go(func() {
			for time.Now().Before(until) && ctx.Err() == nil {
				a, r := c.send(ctx, c.front, signIn(c.emails[i%len(c.emails)], c.Password))
				l.Request(r)
				if a.failure(r.Kind) != nil {
					return
				}
				l.mu.Lock()
				took = append(took, r.Ended.Sub(r.Began))
				l.mu.Unlock()
			}
		})
	}
	rushing.Wait()
	return took
}
