package lockout

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strconv"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
)

// ErrOvertaken reports that failures on another node used up the guesses while
// this one was being checked. The attempt is then to Fail like any other, so that
// nobody learns that the password was right.
var ErrOvertaken = errors.New("the guesses left were used up meanwhile")

// Turn is the right to check one password.
type Turn struct {
	guard   *Guard
	caller  caller.Caller
	attempt Attempt
	subject string
	// refunds take back a failure that could not be recorded.
	leaves, refunds []func()
}

// Leave lets the next attempt in. An attempt that neither passed nor failed, as
// when the database was down, counts for nothing.
func (t *Turn) Leave() {
	for _, leave := range t.leaves {
		leave()
	}
	t.leaves = nil
}

// Pass confirms that a right password counts, and returns how many wrong ones came
// before it. They stand until Forgive, so that a sign-in which stops at its second
// step cannot wipe them.
func (t *Turn) Pass(ctx context.Context, tx *db.Tx) (failures int, err error) {
	c, err := t.lockAndRead(ctx, tx)
	if err == nil && (c.locked || t.owesCaptcha(c) || t.pastLimits(c)) {
		err = ErrOvertaken
	}
	return c.failures, err
}

// Fail records a wrong password and returns the refusal to answer with.
func (t *Turn) Fail(ctx context.Context) error {
	if t.attempt.signedIn() {
		return t.fail(ctx, refusal.WrongPassword)
	}
	return t.fail(ctx, refusal.InvalidCredentials)
}

func (t *Turn) fail(ctx context.Context, because *refusal.Error) error {
	answer := *because
	err := t.guard.db.Write(context.WithoutCancel(ctx), func(ctx context.Context, tx *db.Tx) error {
		c, err := t.lockAndRead(ctx, tx)
		if err != nil {
			return err
		}
		if c.failures == 0 {
			c.round = rand.Text()
		}
		if c.locked {
			answer = *t.lockedOut(c)
		} else if limited := t.spend(c); limited != nil {
			answer = *limited
		} else {
			if t.owesCaptcha(c) {
				answer = *refusal.CaptchaRequired
			}
			if c, err = t.count(ctx, tx, c); err != nil {
				return err
			}
			answer.CaptchaRequired = answer.CaptchaRequired || t.pastCaptchaThreshold(c) && !t.attempt.signedIn()
		}
		return t.guard.audit.RecordFailure(ctx, tx, t.caller, t.failure(answer.Code))
	})
	if err != nil {
		for _, refund := range t.refunds {
			refund()
		}
		return err
	}
	return &answer
}

// addressLimit is one of the limits on failures per address.
type addressLimit struct {
	counter *limit.Counter
	rate    config.Rate
	key     string
}

// addressLimits are asked again at the verdict, under the subject's lock: the gates of one node
// know nothing of the guesses that another is checking.
func (t *Turn) addressLimits(c counter) (all []addressLimit) {
	g, limits := t.guard, t.caller.Tenant.Policy.Limits
	if t.attempt.KnownDevice {
		return nil
	}
	if !limits.CountAll && c.round != "" {
		all = append(all, addressLimit{g.perSourceAndName, limits.Login, t.sourceAndNameKey(c)})
	}
	return append(all, addressLimit{g.perSource, limits.LoginIP, t.caller.Source()})
}

func (t *Turn) pastLimits(c counter) bool {
	return slices.ContainsFunc(t.addressLimits(c), func(l addressLimit) bool { return l.counter.UsedUp(l.rate, l.key) })
}

// spend counts a failure against its address, or returns the refusal of one too many.
func (t *Turn) spend(c counter) *refusal.Error {
	for _, l := range t.addressLimits(c) {
		if _, wait := l.counter.Left(l.rate, l.key); wait > 0 {
			return refusal.Limited("login", l.rate, wait)
		}
		if wait := l.counter.Spend(l.rate, l.key); wait > 0 {
			return refusal.Limited("login", l.rate, wait)
		}
		t.refunds = append(t.refunds, func() { l.counter.Refund(l.key) })
	}
	return nil
}

// count adds a failure to c, and locks the account if that was the last allowed.
func (t *Turn) count(ctx context.Context, tx *db.Tx, c counter) (counter, error) {
	policy, now := t.caller.Tenant.Policy, t.guard.now()
	c.failures++
	c.expiresAt = now.Add(max(remembered, policy.Limits.Login.Window))
	if c.locked = c.failures >= policy.Lockout.Attempts; c.locked {
		c.expiresAt = now.Add(policy.Lockout.Duration)
		if err := t.announceLock(ctx, tx); err != nil {
			return c, err
		}
	}
	return c, c.save(ctx, tx, t.caller.Tenant)
}

func (t *Turn) announceLock(ctx context.Context, tx *db.Tx) error {
	u := t.attempt.User
	if u == nil {
		return t.guard.audit.RecordFailure(ctx, tx, t.caller, audit.Event{Type: audit.AccountLocked, Reason: "unknown_user"})
	}
	event := audit.Event{Type: audit.AccountLocked, UserID: u.ID, SessionID: t.attempt.SessionID, Alert: true}
	if t.attempt.signedIn() {
		event.Reason = "session"
		return t.guard.audit.Record(ctx, tx, t.caller, event)
	}
	if t.attempt.KnownDevice {
		event.Reason = "known_device"
	}
	if err := t.guard.audit.Record(ctx, tx, t.caller, event); err != nil {
		return err
	}
	return t.guard.post.Send(ctx, tx, t.caller, notice.Notice{Kind: notice.AccountLocked, To: u.Email, Span: t.caller.Tenant.Policy.Lockout.Duration})
}

func (t *Turn) lockAndRead(ctx context.Context, tx *db.Tx) (counter, error) {
	if err := lockSubject(ctx, tx, t.caller.Tenant, t.subject); err != nil {
		return counter{}, err
	}
	return t.read(ctx, tx)
}

func (t *Turn) read(ctx context.Context, r db.Reader) (counter, error) {
	return readCounter(ctx, r, t.caller.Tenant, t.subject, t.attempt.KnownDevice, t.guard.now())
}

func (t *Turn) pastCaptchaThreshold(c counter) bool {
	after := t.caller.Tenant.Policy.Lockout.CaptchaAfter
	return after > 0 && c.failures >= after
}

func (t *Turn) owesCaptcha(c counter) bool {
	return t.pastCaptchaThreshold(c) && !t.attempt.PastCaptcha
}

func (t *Turn) lockedOut(c counter) *refusal.Error {
	e := *refusal.AccountLocked
	e.LockedUntil, e.RetryAfter = c.expiresAt, c.expiresAt.Sub(t.guard.now())
	return &e
}

func (t *Turn) failure(reason string) audit.Event {
	e := audit.Event{Type: audit.LoginFailed, Reason: reason}
	if t.attempt.signedIn() {
		e.Type = audit.ReauthenticateFailed
	}
	if t.attempt.User != nil {
		e.UserID = t.attempt.User.ID
	}
	return e
}

func (t *Turn) counterKey() string {
	return t.caller.Tenant.ID + " " + t.subject + " " + strconv.FormatBool(t.attempt.KnownDevice)
}

func (t *Turn) sourceAndNameKey(c counter) string { return t.caller.Source() + " " + c.round }
