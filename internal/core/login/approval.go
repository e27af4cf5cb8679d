package login

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// MaxWait is the longest that Await waits, and is within proxies' usual patience.
	MaxWait = 20 * time.Second
	// verdictTopic has the ids of sign-ins that have got their verdict.
	verdictTopic cluster.Topic = "verdict"
	// lookEvery is how soon one that another node took is noticed without Redis.
	lookEvery = time.Second
	// maxWaiters is for one sign-in.
	maxWaiters = 8
)

// Prompts returns what a push device has been asked.
func (s *Service) Prompts(ctx context.Context, t *tenant.Tenant, proof string) ([]factor.Prompt, error) {
	statement, err := factor.ReadStatement(ctx, s.db, t, proof)
	if err != nil {
		return nil, err
	}
	return s.factors.Prompts(ctx, s.db, t, statement)
}

// AnswerPrompt takes a push device's verdict. It gives the device nothing: only
// whoever began the sign-in can collect it.
func (s *Service) AnswerPrompt(ctx context.Context, c caller.Caller, proof string) (factor.Verdict, error) {
	t := c.Tenant
	statement, err := factor.ReadStatement(ctx, s.db, t, proof)
	if err != nil {
		return "", s.audit.Refused(ctx, c, audit.Event{Type: audit.StepFailed}, err)
	}
	failure := audit.Event{Type: audit.StepFailed, UserID: statement.Device.UserID}
	verdict, err := inTransaction(ctx, s, c, failure, func(ctx context.Context, tx *db.Tx) (factor.Verdict, error) {
		u, err := user.Lock(ctx, tx, t, statement.Device.UserID)
		if err != nil {
			return "", err
		}
		id, verdict, err := s.factors.Settle(ctx, tx, c, u, statement)
		if err != nil {
			return "", err
		}
		tx.AfterCommit(func() {
			s.waiting.wake(id)
			s.peers.Tell(verdictTopic, id)
		})
		return verdict, tx.Exec(ctx, `UPDATE sign_ins SET verdict = $3 WHERE tenant_id = $1 AND id = $2`, t.ID, id, string(verdict))
	})
	if verdict == factor.Denied && statement.Action != "deny" {
		return "", refusal.WrongNumber
	}
	return verdict, err
}

// Await reports whether a push device has approved a sign-in, as soon as one has or
// patience has run out. It changes nothing, and holds no database connection while
// it waits.
func (s *Service) Await(ctx context.Context, t *tenant.Tenant, ref Ref, patience time.Duration) (approved bool, err error) {
	a, err := find(ctx, s.db, t, ref, s.now)
	if err != nil {
		return false, err
	}
	woken, leave := s.waiting.enter(a.id)
	if woken == nil {
		return false, refusal.RateLimited.Saying("Too many requests are waiting for this approval.")
	}
	defer leave()
	for limit := time.After(min(patience, MaxWait)); ; {
		if a, err = find(ctx, s.db, t, ref, s.now); err != nil || a.verdict == factor.Approved || s.waiting.closed.Load() {
			return err == nil && a.verdict == factor.Approved, err
		}
		select {
		case <-woken:
		case <-time.After(lookEvery):
		case <-limit:
			return false, nil
		case <-ctx.Done():
			return false, ctx.Err()
		}
	}
}

// StopWaiting has every Await return at its next look, so that a node can drain.
func (s *Service) StopWaiting() { s.waiting.closed.Store(true) }

// waitingRoom tells the requests that wait on this node when to look again. Its
// zero value is ready for use.
type waitingRoom struct {
	mu       sync.Mutex
	bySignIn map[string]map[chan struct{}]bool
	closed   atomic.Bool
}

// enter returns a nil channel if the sign-in has too many waiting.
func (w *waitingRoom) enter(id string) (woken chan struct{}, leave func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.bySignIn[id]) >= maxWaiters {
		return nil, nil
	}
	if w.bySignIn == nil {
		w.bySignIn = map[string]map[chan struct{}]bool{}
	}
	if w.bySignIn[id] == nil {
		w.bySignIn[id] = map[chan struct{}]bool{}
	}
	woken = make(chan struct{}, 1)
	w.bySignIn[id][woken] = true
	return woken, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if delete(w.bySignIn[id], woken); len(w.bySignIn[id]) == 0 {
			delete(w.bySignIn, id)
		}
	}
}

func (w *waitingRoom) wake(id string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for woken := range w.bySignIn[id] {
		select {
		case woken <- struct{}{}:
		default:
		}
	}
}
