// Package crowd is the clients of a drill. They use only the public API, retry as the
// documentation advises, and tell a judge.Ledger what they saw.
package crowd

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/doorward-auth/doorward/drill/judge"
)

// Admin is the account that must exist, with the crowd's Password, before Enrol.
const Admin = "admin@example.com"

// MarksQuery finds the mark of every write that the database holds. A change and its audit event
// commit together.
const MarksQuery = `SELECT user_agent FROM audit_events
	WHERE type IN ('login.succeeded', 'refresh.succeeded', 'logout.succeeded', 'account.profile_changed')`

// Crowd is a number of people with accounts.
type Crowd struct {
	// Password is everyone's.
	Password string

	client
	// front is the load balancer, which all but probes and measurements go through.
	front  string
	nodes  [2]string
	emails []string
}

// New returns a Crowd for the cluster at those URLs.
func New(front string, nodes [2]string) *Crowd {
	return &Crowd{Password: "aB3!" + rand.Text(), client: newClient(), front: front, nodes: nodes}
}

// Enrol makes the accounts.
func (c *Crowd) Enrol(ctx context.Context, people int) error {
	admin, err := c.insist(ctx, c.front, signIn(Admin, c.Password))
	if err != nil {
		return err
	}
	c.emails = make([]string, people)
	return each(people, func(i int) error {
		c.emails[i] = fmt.Sprintf("person%d@example.com", i)
		_, err := c.insist(ctx, c.front, call{
			kind: "new account", method: http.MethodPost, path: "/api/v1/admin/users", bearer: admin.Access,
			body: &fields{Email: c.emails[i], Password: c.Password, Verified: true},
		})
		return err
	})
}

// AwaitWrites returns how long it takes until each node, asked directly, lets somebody sign in.
func (c *Crowd) AwaitWrites(ctx context.Context) (took [2]time.Duration, err error) {
	began := time.Now()
	err = each(len(c.nodes), func(i int) error {
		for {
			status := c.attempt(ctx, c.nodes[i], signIn(Admin, c.Password)).status
			if took[i] = time.Since(began); status == http.StatusOK {
				return nil
			}
			if took[i] > retryFor || !Pause(ctx, 50*time.Millisecond) {
				return fmt.Errorf("node %d has not recovered: a sign-in gets %d", i+1, status)
			}
		}
	})
	return took, err
}

// insist is send for a call that is no part of the load, and has to succeed.
func (c *Crowd) insist(ctx context.Context, base string, call call) (tokens, error) {
	a, _ := c.send(ctx, base, call)
	return a.tokens, a.failure(call.kind)
}

func (a answer) failure(kind judge.Kind) error {
	if a.status == http.StatusOK || a.status == http.StatusCreated {
		return nil
	}
	return fmt.Errorf("a %s got the status %d", kind, a.status)
}

// each calls do with the numbers from 0, a few at a time.
func each(count int, do func(i int) error) error {
	var group errgroup.Group
	group.SetLimit(4)
	for i := range count {
		group.Go(func() error { return do(i) })
	}
	return group.Wait()
}
