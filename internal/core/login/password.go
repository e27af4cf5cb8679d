package login

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/captcha"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// heavyWait is how long a heavy hash waits for its tenant's turn.
const heavyWait = 20 * time.Second

// errStale reports that the password was changed, or its account deleted, while
// it was being checked.
var errStale = errors.New("the password that was checked is no longer the account's")

// Request is an attempt to sign in with a password.
type Request struct {
	// Login is an address or a username.
	Login    string
	Password string
	Captcha  string
	Client
	session.Options

	// Code is for clients that send both steps at once. It answers ChallengeID, which
	// must be the same user's, or else the step that this request comes to.
	Code, ChallengeID string
}

// WithPassword begins a sign-in. Until the password has proved right, neither the
// answer nor the time it takes says whether the account exists.
func (s *Service) WithPassword(ctx context.Context, c caller.Caller, r Request) (Result, error) {
	// Whether a domain has another way in says nothing of any account.
	if err := cmp.Or(r.validate(), c.Tenant.CheckWayIn(user.Normalize(r.Login), "")); err != nil {
		return Result{}, s.audit.Refused(ctx, c, audit.Event{Type: audit.LoginFailed}, err)
	}
	attempt, err := s.identify(ctx, c, r)
	if err != nil {
		return Result{}, err
	}
	result, err := s.takeTurn(ctx, c, attempt, r)
	if err != nil || result.Step == nil || r.Code == "" {
		return result, err
	}
	// A code that came before its mail, or its enrolment, cannot be right.
	if result.Step.Enrol || slices.Contains(result.Step.Methods, factor.Email) {
		return result, nil
	}
	ref := Ref{ChallengeID: result.Step.ChallengeID, Client: r.Client, Door: c.Door, userID: attempt.User.ID}
	return s.Verify(ctx, c, ref, Answer{Answer: factor.Answer{Code: r.Code}})
}

// Captcha returns a challenge whose solution goes in Request.Captcha.
func (s *Service) Captcha(t *tenant.Tenant) (captcha.Challenge, error) {
	return captcha.New(t, s.now())
}

func (r Request) validate() error {
	return cmp.Or(
		checkScope(r.Options),
		refusal.RequireText("email or username", strings.TrimSpace(r.Login), user.MaxEmail),
		refusal.RequireText("password", r.Password, user.MaxPassword),
		refusal.CheckText("captcha", r.Captcha, captcha.MaxSolution),
	)
}

// identify gathers what the guard needs to know about a request.
func (s *Service) identify(ctx context.Context, c caller.Caller, r Request) (lockout.Attempt, error) {
	u, err := user.ByLogin(ctx, s.db, c.Tenant, r.Login)
	if err != nil && !errors.Is(err, user.ErrNotFound) {
		return lockout.Attempt{}, err
	}
	solved, err := captcha.Redeem(ctx, s.db, c.Tenant, r.Captcha, s.now())
	return lockout.Attempt{
		User: u, Login: r.Login, KnownDevice: r.Device.KnownTo(c.Tenant, u),
		// Clients of the password-form API cannot show a CAPTCHA.
		PastCaptcha: solved || c.Door == caller.FormAPI,
	}, err
}

// takeTurn checks the password under the limits on guessing, and goes on from there.
func (s *Service) takeTurn(ctx context.Context, c caller.Caller, attempt lockout.Attempt, r Request) (result Result, err error) {
	turn, err := s.guard.Enter(ctx, c, attempt)
	if err != nil {
		return Result{}, err
	}
	defer turn.Leave()

	right, rehashed, err := s.checkPassword(ctx, c.Tenant, attempt.User, r.Password)
	if err != nil {
		return Result{}, err
	}
	if !right {
		s.risk.NoteFailure(c, r.Login)
		return Result{}, turn.Fail(ctx)
	}
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		u, failures, err := s.accept(ctx, tx, c.Tenant, turn, attempt.User)
		if err == nil && rehashed != "" {
			err = u.Rehash(ctx, tx, c.Tenant, rehashed)
		}
		switch {
		case err != nil:
		case r.Code != "" && r.ChallengeID != "":
			result.Step = &Step{ChallengeID: r.ChallengeID}
		default:
			result, err = s.proceed(ctx, tx, c, u, firstStep{amr: []string{amrPassword}, client: r.Client, options: r.Options, failures: failures})
		}
		return err
	})
	if errors.Is(err, lockout.ErrOvertaken) || errors.Is(err, errStale) {
		return Result{}, turn.Fail(ctx)
	}
	if err != nil {
		return Result{}, s.audit.Refused(ctx, c, audit.Event{Type: audit.LoginFailed, UserID: attempt.User.ID}, err)
	}
	return result, nil
}

// checkPassword costs one hash whether or not there is a user. If their hash is
// of an older kind, it also returns its replacement.
func (s *Service) checkPassword(ctx context.Context, t *tenant.Tenant, u *user.User, password string) (right bool, rehashed string, err error) {
	var hash string
	if u != nil {
		if hash, err = u.PasswordHash(t); err != nil {
			return false, "", err
		}
	}
	// Heavy hashes are checked one at a time, and one tenant is not to fill that queue for all.
	if s.hasher.Heavy(hash) {
		waiting, stop := context.WithTimeout(ctx, heavyWait)
		defer stop()
		leave, err := s.heavyChecks.Enter(waiting, t.ID, func() (int, error) { return 1, nil })
		if err != nil {
			return false, "", refusal.Busy
		}
		defer leave()
	}
	if right, err = s.hasher.Verify(ctx, password, hash); right && s.hasher.Outdated(password, hash) {
		// The old hash still serves if a new one cannot be had right now.
		rehashed, _ = s.hasher.Hash(ctx, password)
	}
	return right, rehashed, err
}

// accept makes a right password count, and returns its user locked, with the number
// of wrong ones before it. Hashing ran outside any transaction, so what it rested on
// is checked again here.
func (s *Service) accept(ctx context.Context, tx *db.Tx, t *tenant.Tenant, turn *lockout.Turn, checked *user.User) (u *user.User, failures int, err error) {
	locked := user.AskLocked(ctx, tx, t, checked.ID)
	if failures, err = turn.Pass(ctx, tx); err != nil {
		return nil, 0, err
	}
	u, err = locked()
	if errors.Is(err, user.ErrNotFound) || err == nil && u.PasswordVersion != checked.PasswordVersion {
		return nil, 0, errStale
	}
	return u, failures, err
}
