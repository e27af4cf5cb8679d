package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	stepWithin       = 5 * time.Minute
	maxWrongCodes    = 5
	tellOfWrongCodes = 3
	// maxSends also bounds how many codes are good at once.
	maxSends = 3
)

// Answer is the answer to a Step.
type Answer struct {
	factor.Answer
	TrustDevice bool
}

// waiting is a sign-in that owes a step, with its user.
type waiting struct {
	*attempt
	user *user.User
	step *Step
}

// ask stores an attempt, and fills in how its step is to be answered.
func (s *Service) ask(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, a *attempt, client Client, step *Step) error {
	if a.challengeID == "" {
		a.challengeID = uuid.NewString()
		if c.Door == caller.Pages {
			step.Browser = client.BrowserID()
			a.browserHash = browserHash(c.Tenant, step.Browser)
		}
	}
	if a.expiresAt = s.now().Add(stepWithin); step.Enrol {
		a.expiresAt = s.now().Add(factor.EnrolWithin)
	}
	step.ChallengeID = a.challengeID
	// Someone who never set up a factor has no reason to know how to ask for a code.
	if slices.Contains(step.Methods, factor.Email) {
		if _, err := s.factors.Send(ctx, tx, c, u, factor.Email, a.asker(c.Tenant, u, client)); err != nil {
			return err
		}
		a.sends++
	}
	if err := a.save(ctx, tx, c.Tenant); err != nil {
		return err
	}
	return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.LoginChallenged, UserID: u.ID, Detail: fmt.Sprintf("%s; owes: %v", a.describe(), step.Methods)})
}

// load returns the sign-in that ref names, if it can still go on.
func (s *Service) load(ctx context.Context, r db.Reader, t *tenant.Tenant, ref Ref) (w waiting, err error) {
	if w.attempt, err = find(ctx, r, t, ref, s.now); err != nil {
		return w, err
	}
	w.user, err = user.ByID(ctx, r, t, w.userID)
	if errors.Is(err, user.ErrNotFound) || err == nil && w.user.PasswordVersion != w.passwordVersion {
		return w, refusal.InvalidChallenge
	}
	if err == nil {
		err = cmp.Or(w.user.CanSignIn(t), t.CheckWayIn(w.user.Email, w.options.Upstream.Connection))
	}
	if err == nil {
		w.step, err = owed(ctx, r, t, w.user, w.attempt)
	}
	if err != nil || w.step == nil {
		// A step that has fallen away, with the user's factors, was never taken.
		return w, cmp.Or(err, error(refusal.InvalidChallenge))
	}
	w.step.ChallengeID = w.challengeID
	return w, nil
}

// resume runs fn on a waiting sign-in with its user locked, and records a refusal.
func resume[T any](ctx context.Context, s *Service, c caller.Caller, ref Ref, fn func(context.Context, *db.Tx, waiting) (T, error)) (nothing T, err error) {
	// Only someone with a challenge gets to queue for the database's writer.
	seen, err := find(ctx, s.db, c.Tenant, ref, s.now)
	if err != nil {
		return nothing, s.audit.Refused(ctx, c, audit.Event{Type: audit.StepFailed}, err)
	}
	return inTransaction(ctx, s, c, audit.Event{Type: audit.StepFailed, UserID: seen.userID}, func(ctx context.Context, tx *db.Tx) (T, error) {
		if err := tx.LockRowAlong(ctx, "users", c.Tenant.ID, seen.userID); err != nil {
			return nothing, err
		}
		w, err := s.load(ctx, tx, c.Tenant, ref)
		if err != nil {
			return nothing, err
		}
		return fn(ctx, tx, w)
	})
}

// Progress is where a sign-in stands.
type Progress struct {
	*Step
	// Email is the user's, who has passed a first step.
	Email string
	// Sent has the latest phone number and push number that Send returned.
	Sent factor.Sent
}

// Peek returns where a sign-in stands, and changes nothing.
func (s *Service) Peek(ctx context.Context, t *tenant.Tenant, ref Ref) (Progress, error) {
	w, err := s.load(ctx, s.db, t, ref)
	if err != nil {
		return Progress{}, err
	}
	return Progress{Step: w.step, Email: w.user.Email, Sent: w.sent}, nil
}

// Send sends a step's text message, mail or push prompt, or makes its passkey options.
func (s *Service) Send(ctx context.Context, c caller.Caller, ref Ref, m factor.Method) (factor.Sent, error) {
	return resume(ctx, s, c, ref, func(ctx context.Context, tx *db.Tx, w waiting) (factor.Sent, error) {
		if err := m.Check(); err != nil {
			return factor.Sent{}, err
		}
		if m == "" {
			return factor.Sent{}, refusal.Invalid("method", "is required")
		}
		if w.step.Enrol || !slices.Contains(w.step.Methods, m) {
			return factor.Sent{}, refusal.MethodUnavailable
		}
		if m != factor.Passkey {
			if err := s.countSend(ctx, tx, c, w, m); err != nil {
				return factor.Sent{}, err
			}
		}
		// What is sent describes whoever gave the password, not whoever pressed the button.
		sent, err := s.factors.Send(ctx, tx, w.origin(c), w.user, m, w.asker(c.Tenant, w.user, ref.Client))
		if err != nil {
			return sent, err
		}
		w.sent = factor.Sent{To: cmp.Or(sent.To, w.sent.To), Number: cmp.Or(sent.Number, w.sent.Number)}
		return sent, w.save(ctx, tx, c.Tenant)
	})
}

// countSend counts a message in w, for the caller to save.
func (s *Service) countSend(ctx context.Context, tx *db.Tx, c caller.Caller, w waiting, m factor.Method) error {
	if w.sends++; w.sends > maxSends {
		limited := refusal.RateLimited.Saying("This sign-in has sent all that it may. Use another method, or start again.")
		limited.RetryAfter = w.expiresAt.Sub(s.now())
		return limited
	}
	return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.StepSent, UserID: w.userID, Detail: string(m)})
}

// Enrol begins to set up the factor that a step asks for. Verify confirms it.
func (s *Service) Enrol(ctx context.Context, c caller.Caller, ref Ref, e factor.Enrolment) (factor.Setup, error) {
	return resume(ctx, s, c, ref, func(ctx context.Context, tx *db.Tx, w waiting) (factor.Setup, error) {
		// With a factor in place, the password alone must not add another.
		if !w.step.Enrol {
			return factor.Setup{}, refusal.MethodUnavailable.Saying("This sign-in needs no enrolment. Answer it by one of its methods.")
		}
		if e.Method == factor.SMS {
			if err := s.countSend(ctx, tx, c, w, e.Method); err != nil {
				return factor.Setup{}, err
			}
			if err := w.save(ctx, tx, c.Tenant); err != nil {
				return factor.Setup{}, err
			}
		}
		return s.factors.Begin(ctx, tx, c, w.user, w.id, e)
	})
}

// PeekEnrolment returns what Enrol did for TOTP or SMS, and changes nothing.
func (s *Service) PeekEnrolment(ctx context.Context, t *tenant.Tenant, ref Ref, m factor.Method) (factor.Setup, error) {
	w, err := s.load(ctx, s.db, t, ref)
	if err != nil {
		return factor.Setup{}, err
	}
	return s.factors.Pending(ctx, s.db, t, w.user, w.id, m)
}

// Verify takes a step. The result may be a further one. By push it takes no code,
// and returns the same step for as long as no device has approved.
func (s *Service) Verify(ctx context.Context, c caller.Caller, ref Ref, answer Answer) (Result, error) {
	return resume(ctx, s, c, ref, func(ctx context.Context, tx *db.Tx, w waiting) (Result, error) {
		if answer.Method == factor.Push && (w.verdict != factor.Approved || !slices.Contains(w.step.Methods, factor.Push)) {
			return Result{Step: w.step}, nil
		}
		by, recoveryCodes, err := s.check(ctx, tx, c, w, answer.Answer)
		if errors.Is(err, refusal.InvalidCode) {
			w.failures++
			return Result{}, cmp.Or(w.save(ctx, tx, c.Tenant), db.Commit(err))
		}
		if err != nil {
			return Result{}, err
		}
		w.amr = append(w.amr, amrOf(by)...)
		tx.AfterCommit(func() { s.factors.Answered(w.user, by, w.asker(c.Tenant, w.user, ref.Client)) })

		result, err := s.advance(ctx, tx, c, w.user, w.attempt, ref.Client)
		if result.RecoveryCodes = recoveryCodes; err == nil && answer.TrustDevice && by != factor.Email {
			result.Trust, err = s.factors.Trust(ctx, tx, c, w.user)
		}
		return result, err
	})
}

func (s *Service) check(ctx context.Context, tx *db.Tx, c caller.Caller, w waiting, answer factor.Answer) (by factor.Method, recoveryCodes []string, err error) {
	switch {
	case answer.Method == factor.Push:
		return factor.Push, nil, nil
	case w.step.Enrol:
		added, err := s.factors.Confirm(ctx, tx, c, w.user, w.id, answer)
		if err != nil {
			return "", nil, err
		}
		// Sessions from before came by the password alone.
		return added.Factor.Method, added.RecoveryCodes, s.sessions.EndAll(ctx, tx, c.Tenant, w.userID, "")
	}
	wrong, err := lockout.WrongCodes(ctx, tx, c.Tenant, w.userID)
	if err == nil {
		by, err = s.factors.Verify(ctx, tx, c, w.user, w.id, w.step.Methods, answer)
	}
	// A right code has just wiped the count, and would hide a thief who keeps below the lock.
	if err == nil && by != factor.Passkey && wrong-w.failures >= tellOfWrongCodes {
		err = s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.WrongCodes, To: w.user.Email})
	}
	return by, nil, err
}

func amrOf(m factor.Method) []string {
	switch m {
	case factor.Email:
		return []string{amrMail}
	case factor.SMS:
		return []string{"sms", amrMFA}
	case factor.Push:
		return []string{"swk", amrMFA}
	case factor.Passkey:
		return []string{amrKey, amrMFA}
	default:
		return []string{"otp", amrMFA}
	}
}
