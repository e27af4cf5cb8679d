// Package lockout decides whether a password or a code may be checked at all. It owns the
// counts of failures that lead to the CAPTCHA and the lock, and the limits per
// address.
//
// Guessing in parallel gains nothing: no more checks run at once than there are
// guesses left, and the rest wait their turn. A name without an account is
// treated exactly like one with.
package lockout

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
)

// maxWait is how long an attempt waits for its turn.
const maxWait = 30 * time.Second

// Guard hands out turns to check a password.
type Guard struct {
	db    *db.DB
	audit *audit.Log
	post  *notice.Post
	now   func() time.Time

	sources, subjects limit.Gate
	// The three limits per address: on failures, on failures with one name, and,
	// in place of the latter if the policy says so, on requests.
	perSource, perSourceAndName, requests *limit.Counter
}

// New returns a Guard.
func New(d *db.DB, log *audit.Log, post *notice.Post, limits *limit.Set, now func() time.Time) *Guard {
	return &Guard{
		db: d, audit: log, post: post, now: now,
		perSource: limits.Failures("lockout.perSource"), perSourceAndName: limits.Failures("lockout.perSourceAndName"), requests: limits.Counter("lockout.requests"),
	}
}

// Attempt is someone's wish to have a password checked.
type Attempt struct {
	// User is nil if no account has the name Login.
	User  *user.User
	Login string
	// KnownDevice says that the attempt comes from somewhere the user has signed in
	// before. Such attempts share a counter of their own and are spared the limits
	// per address, so a stranger cannot lock the owner out.
	KnownDevice bool
	// PastCaptcha says that a CAPTCHA was solved, or that the door can show none.
	PastCaptcha bool
	// SessionID marks a user who is confirming their password, not signing in. Each
	// session has its own count, so the thief of one cannot lock the owner out.
	SessionID string
}

func (a Attempt) signedIn() bool { return a.SessionID != "" }

// Enter waits until the attempt may be checked, or refuses it. The caller ends
// the turn with Pass or Fail, and in any case with Leave.
func (g *Guard) Enter(ctx context.Context, c caller.Caller, a Attempt) (*Turn, error) {
	t := &Turn{guard: g, caller: c, attempt: a}
	switch {
	case a.signedIn():
		t.subject = a.SessionID
	case a.User != nil:
		t.subject = a.User.ID
	default:
		t.subject = unknownMark + c.Tenant.Keys.Tag("unknown login", user.Normalize(a.Login))
	}
	seen, err := t.wait(ctx)
	switch {
	case err != nil:
		err = g.audit.Refused(ctx, c, t.failure(""), err)
	case t.owesCaptcha(seen):
		err = t.fail(ctx, refusal.CaptchaRequired)
	default:
		return t, nil
	}
	t.Leave()
	return nil, err
}

// wait passes the gates, always in one order, and returns the counter as it
// stood when the last opened.
func (t *Turn) wait(ctx context.Context) (seen counter, err error) {
	waiting, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	err = t.enterSource(waiting)
	if err == nil {
		err = t.enter(waiting, &t.guard.subjects, t.counterKey(), func() (int, error) {
			if seen, err = t.read(ctx, t.guard.db); err != nil {
				return 0, err
			}
			return t.guessesLeft(seen)
		})
	} else if errors.Is(err, refusal.RateLimited) {
		// A lock wins over a limit, as it tells the person more.
		if c, readErr := t.read(ctx, t.guard.db); readErr == nil && c.locked {
			err = t.lockedOut(c)
		}
	}
	if err != nil && waiting.Err() != nil {
		return seen, refusal.Busy
	}
	return seen, err
}

func (t *Turn) enterSource(ctx context.Context) error {
	g, limits, source := t.guard, t.caller.Tenant.Policy.Limits, t.caller.Source()
	if limits.CountAll && !t.attempt.signedIn() {
		if wait := g.requests.Spend(limits.Login, source); wait > 0 {
			return refusal.Limited("login", limits.Login, wait)
		}
	}
	if t.attempt.KnownDevice {
		return nil
	}
	return t.enter(ctx, &g.sources, source, func() (int, error) {
		left, wait := g.perSource.Left(limits.LoginIP, source)
		if left == 0 {
			return 0, refusal.Limited("login", limits.LoginIP, wait)
		}
		return left, nil
	})
}

func (t *Turn) enter(ctx context.Context, gate *limit.Gate, key string, capacity func() (int, error)) error {
	leave, err := gate.Enter(ctx, key, capacity)
	if err == nil {
		t.leaves = append(t.leaves, leave)
	}
	return err
}

// guessesLeft returns how many attempts like this one could fail before the
// answer to the next would change.
func (t *Turn) guessesLeft(c counter) (int, error) {
	if c.locked {
		return 0, t.lockedOut(c)
	}
	policy := t.caller.Tenant.Policy
	// A threshold that was lowered may lie below the count: the next failure locks.
	left := max(policy.Lockout.Attempts-c.failures, 1)
	if free := policy.Lockout.CaptchaAfter - c.failures; free > 0 && !t.attempt.PastCaptcha {
		left = min(left, free)
	}
	if t.attempt.KnownDevice || policy.Limits.CountAll {
		return left, nil
	}
	fromHere, wait := t.guard.perSourceAndName.Left(policy.Limits.Login, t.sourceAndNameKey(c))
	if fromHere == 0 {
		return 0, refusal.Limited("login", policy.Limits.Login, wait)
	}
	return min(left, fromHere), nil
}
