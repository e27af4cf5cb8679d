// Package login is the one way in. Every door hands its sign-ins to it, and it
// alone begins sessions, so no door can skip a step: limits, password, account
// state, session, audit.
package login

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/captcha"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/password"
)

// errStale reports that the password was changed, or its account deleted, while
// it was being checked.
var errStale = errors.New("the password that was checked is no longer the account's")

// Service signs people in.
type Service struct {
	db       *db.DB
	guard    *lockout.Guard
	hasher   *password.Hasher
	sessions *session.Service
	audit    *audit.Log
	now      func() time.Time
}

// New returns a Service.
func New(d *db.DB, guard *lockout.Guard, hasher *password.Hasher, sessions *session.Service, log *audit.Log, now func() time.Time) *Service {
	return &Service{db: d, guard: guard, hasher: hasher, sessions: sessions, audit: log, now: now}
}

// Request is an attempt to sign in with a password.
type Request struct {
	// Login is an address or a username.
	Login    string
	Password string
	Captcha  string
	Device   Device
	session.Options
}

// Result is a completed sign-in.
type Result struct {
	User *user.User
	session.Grant
	// Device is the browser's new device cookie.
	Device Device
}

// WithPassword signs a user in. Until the password has proved right, neither the
// answer nor the time it takes says whether the account exists.
func (s *Service) WithPassword(ctx context.Context, c caller.Caller, r Request) (Result, error) {
	if err := r.validate(); err != nil {
		return Result{}, s.audit.Refused(ctx, c, audit.Event{Type: audit.LoginFailed}, err)
	}
	attempt, err := s.identify(ctx, c, r)
	if err != nil {
		return Result{}, err
	}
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
		return Result{}, turn.Fail(ctx)
	}

	var result Result
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		u, err := s.accept(ctx, tx, c.Tenant, turn, attempt.User)
		if err == nil && rehashed != "" {
			err = u.Rehash(ctx, tx, c.Tenant, rehashed)
		}
		if err == nil {
			result, err = s.admit(ctx, tx, c, u, r)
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

// Captcha returns a challenge whose solution goes in Request.Captcha.
func (s *Service) Captcha(t *tenant.Tenant) (captcha.Challenge, error) {
	return captcha.New(t, s.now())
}

func (r Request) validate() error {
	if r.Scope != "" && r.Scope != user.RoleAdmin {
		return refusal.Invalid("scope", `must be "admin" or left out`)
	}
	return cmp.Or(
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

// checkPassword costs one hash whether or not there is a user. If their hash is
// of an older kind, it also returns its replacement.
func (s *Service) checkPassword(ctx context.Context, t *tenant.Tenant, u *user.User, password string) (right bool, rehashed string, err error) {
	var hash string
	if u != nil {
		if hash, err = u.PasswordHash(t); err != nil {
			return false, "", err
		}
	}
	if right, err = s.hasher.Verify(ctx, password, hash); right && s.hasher.Outdated(password, hash) {
		// The old hash still serves if a new one cannot be had right now.
		rehashed, _ = s.hasher.Hash(ctx, password)
	}
	return right, rehashed, err
}

// accept makes a right password count, and returns its user locked. Hashing ran
// outside any transaction, so what it rested on is checked again here.
func (s *Service) accept(ctx context.Context, tx *db.Tx, t *tenant.Tenant, turn *lockout.Turn, checked *user.User) (*user.User, error) {
	u, err := user.Lock(ctx, tx, t, checked.ID)
	if errors.Is(err, user.ErrNotFound) || err == nil && u.PasswordVersion != checked.PasswordVersion {
		return nil, errStale
	}
	if err != nil {
		return nil, err
	}
	return u, turn.Pass(ctx, tx)
}

// admit begins the session of a locked user who has proved who they are.
func (s *Service) admit(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, r Request) (Result, error) {
	if err := u.CanSignIn(c.Tenant); err != nil {
		return Result{}, err
	}
	if !u.IsAdmin() {
		r.Scope = ""
	}
	grant, err := s.sessions.Begin(ctx, tx, c, u, []string{"pwd"}, r.Options)
	if err != nil {
		return Result{}, err
	}
	if err := u.NoteLogin(ctx, tx, c.Tenant, s.now(), c.Address()); err != nil {
		return Result{}, err
	}
	err = s.audit.Record(ctx, tx, c, audit.Event{Type: audit.LoginSucceeded, UserID: u.ID, SessionID: grant.SessionID})
	return Result{User: u, Grant: grant, Device: r.Device.Introduce(c.Tenant, u)}, err
}
