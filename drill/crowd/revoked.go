package crowd

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/drill/judge"
)

// probeEvery is how often each node is shown revoked tokens.
const probeEvery = 20 * time.Millisecond

// revoked is a session whose logout was acknowledged.
type revoked struct {
	tokens
	at time.Time
}

// AwaitLogout returns the moment that the next logout is answered. That is the worst one for a fault:
// the standby and the other node have had the least time to learn of it.
func (l *Load) AwaitLogout(ctx context.Context) error {
	select {
	case <-l.loggedOut:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(retryFor):
		return errors.New("no logout succeeds")
	}
}

func (l *Load) noteRevoked(r revoked) {
	select {
	case l.loggedOut <- struct{}{}:
	default:
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.revoked = append(l.revoked, r)
}

// watchRevoked shows a node each token as soon as the promise is up, and the older ones in turn,
// since a fault could revive them.
func (l *Load) watchRevoked(ctx context.Context, node string) {
	due, turn := 0, 0
	l.every(probeEvery, func() {
		l.mu.Lock()
		all := l.revoked
		l.mu.Unlock()
		for ; due < len(all) && time.Since(all[due].at) >= judge.Promise; due++ {
			l.probe(ctx, node, all[due], check(all[due].tokens))
		}
		if turn++; due > 0 {
			l.probe(ctx, node, all[turn%due], check(all[turn%due].tokens))
		}
	})
}

// sweepRevoked shows every access token to both nodes, and every refresh token to one.
func (l *Load) sweepRevoked(ctx context.Context) error {
	return each(len(l.revoked), func(i int) (err error) {
		r, nodes := l.revoked[i], l.crowd.nodes
		Pause(ctx, time.Until(r.at.Add(judge.Promise)))
		for _, node := range nodes {
			err = errors.Join(err, conclusive(l.probe(ctx, node, r, check(r.tokens))))
		}
		return errors.Join(err, conclusive(l.probe(ctx, nodes[i%len(nodes)], r, refresh(r.tokens, rand.Text()))))
	})
}

// conclusive takes 429 for a refusal: that is what an address gets for its eleventh bad refresh token.
func conclusive(status int) error {
	if status == http.StatusOK || status == http.StatusUnauthorized || status == http.StatusTooManyRequests {
		return nil
	}
	return fmt.Errorf("a revoked token got the status %d", status)
}

func (l *Load) probe(ctx context.Context, node string, r revoked, call call) (status int) {
	sent := time.Now()
	status = l.crowd.attempt(ctx, node, call).status
	l.Probe(judge.Probe{Session: r.Session, LoggedOut: r.at, Sent: sent, Status: status})
	return status
}
