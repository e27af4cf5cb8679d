package e2e

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// worker keeps the server busy, and remembers what it was told had happened.
type worker struct {
	*servertest.Client
	t            *testing.T
	name         string
	acknowledged *atomic.Int64

	registered []string
	loggedOut  []servertest.Session
	// chain has the refresh tokens of one session, oldest first.
	chain []string
}

func TestKilledServerKeepsAllThatItAcknowledged(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		i := install(t, database, map[string]string{"RATE_LIMIT_ENABLED": "false", "REQUIRE_EMAIL_VERIFICATION": "false"})
		i.run("user", "create", "admin@example.com", "--admin", "--password", password)
		p := i.serve()
		for round := range 2 {
			var acknowledged atomic.Int64
			var working sync.WaitGroup
			workers := make([]*worker, 6)
			for n := range workers {
				w := &worker{Client: i.client().WithoutCookies(), t: t, name: fmt.Sprintf("w%d.%d", round, n), acknowledged: &acknowledged}
				w.chain = []string{w.Login("admin@example.com", password).Want(200).Field("refreshToken")}
				workers[n] = w
				working.Go(w.signUpAndOut)
				working.Go(w.rotate)
			}
			testenv.Eventually(t, "the load is under way", func() bool { return acknowledged.Load() >= 12 || t.Failed() })
			testenv.Must(t, p.Process.Kill())
			working.Wait()
			_ = p.Wait()

			p = i.serve()
			for _, w := range workers {
				w.check()
			}
		}
	})
}

// post returns nil once the server is gone.
func (w *worker) post(c *servertest.Client, path string, body JSON) *servertest.Response {
	r, err := c.Try("POST", "/api/v1/auth"+path, body)
	if err != nil {
		return nil
	}
	if r.Status > 201 {
		w.t.Errorf("%s under load: %s", path, r.Body)
		return nil
	}
	return r
}

func (w *worker) signUpAndOut() {
	for {
		body := JSON{"email": fmt.Sprintf("%s.%d@example.com", w.name, len(w.registered)), "password": password}
		r := w.post(w.Client, "/register", body)
		if r == nil {
			return
		}
		w.registered = append(w.registered, r.Field("user.email"))
		if r = w.post(w.Client, "/login", body); r == nil {
			return
		}
		session := w.SessionOf(r)
		if w.post(session.Client, "/logout", nil) == nil {
			return
		}
		w.loggedOut = append(w.loggedOut, session)
		w.acknowledged.Add(1)
	}
}

// retrying has the key of the next rotation, which the kill may have cut off after
// its commit.
func (w *worker) retrying() *servertest.Client {
	return w.With("Idempotency-Key", fmt.Sprintf("%016d", len(w.chain)))
}

func (w *worker) rotate() {
	for {
		r := w.post(w.retrying(), "/refresh", JSON{"refreshToken": w.chain[len(w.chain)-1]})
		if r == nil {
			return
		}
		w.chain = append(w.chain, r.Field("refreshToken"))
	}
}

func (w *worker) check() {
	for _, email := range w.registered {
		w.Login(email, password).Want(200)
	}
	for _, session := range w.loggedOut {
		session.WantEnded()
	}
	last := len(w.chain) - 1
	w.retrying().Exchange(w.chain[last]).Want(200)
	w.Exchange(w.chain[max(0, last-1)]).WantProblem(401, "token_reused")
}
