package crowd

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/doorward-auth/doorward/drill/judge"
)

const (
	// logoutEvery is an average, so that logouts fall on every phase of a node's polling.
	logoutEvery = 25 * time.Millisecond
	// spreadAtMost is when a logout is taken never to reach the other node.
	spreadAtMost = 5 * time.Second
)

// Spreads are the times until one node refused the token of a logout on the other.
type Spreads struct {
	// FromSending includes the logout's own commit, and FromAnswer does not.
	FromSending, FromAnswer []time.Duration
}

// Spread times that many logouts.
func (c *Crowd) Spread(ctx context.Context, logouts int) (Spreads, error) {
	sessions, took := make([]tokens, logouts), Spreads{make([]time.Duration, logouts), make([]time.Duration, logouts)}
	err := each(logouts, func(i int) (err error) {
		sessions[i], err = c.insist(ctx, c.front, signIn(c.emails[i%len(c.emails)], c.Password))
		return err
	})
	// One direction at a time: a node that takes a logout reads the log at once, and so would learn of the other's early.
	for from := 0; from < len(c.nodes) && err == nil; from++ {
		var group errgroup.Group
		for i := from; i < logouts && Pause(ctx, rand.N(2*logoutEvery)); i += len(c.nodes) {
			group.Go(func() (err error) {
				took.FromSending[i], took.FromAnswer[i], err = c.spread(ctx, sessions[i], c.nodes[from], c.nodes[1-from])
				return err
			})
		}
		if err = group.Wait(); err == nil {
			err = ctx.Err()
		}
	}
	return took, err
}

func (c *Crowd) spread(ctx context.Context, t tokens, from, to string) (fromSending, fromAnswer time.Duration, err error) {
	if err := c.attempt(ctx, to, check(t)).failure(judge.Check); err != nil {
		return 0, 0, err
	}
	sent := time.Now()
	if _, err := c.insist(ctx, from, logout(t)); err != nil {
		return 0, 0, err
	}
	answered := time.Now()
	for c.attempt(ctx, to, check(t)).status != http.StatusUnauthorized {
		if time.Since(sent) > spreadAtMost {
			return 0, 0, fmt.Errorf("a logout has not reached the other node in %s", spreadAtMost)
		}
		// Asking less often as time passes adds at most a tenth to the result, and keeps the asking from being the load.
		if !Pause(ctx, time.Since(sent)/10) {
			return 0, 0, ctx.Err()
		}
	}
	return time.Since(sent), time.Since(answered), nil
}
