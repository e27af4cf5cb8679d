package login

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// recent is how long a sign-in shows that the owner is present.
const recent = 5 * time.Minute

// ConfirmPassword checks the password of someone who is signed in. Failures count,
// so a stolen session is no way to guess without limit.
func (s *Service) ConfirmPassword(ctx context.Context, c caller.Caller, p session.Principal, password string) error {
	if err := refusal.RequireText("currentPassword", password, user.MaxPassword); err != nil {
		return err
	}
	hash, err := p.User.PasswordHash(c.Tenant)
	if err != nil {
		return err
	}
	turn, err := s.guard.Enter(ctx, c, lockout.Attempt{User: p.User, SessionID: p.SessionID, KnownDevice: true, PastCaptcha: true})
	if err != nil {
		return err
	}
	defer turn.Leave()

	right, err := s.hasher.Verify(ctx, password, hash)
	if err != nil {
		return err
	}
	if !right {
		return turn.Fail(ctx)
	}
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if _, _, err := s.accept(ctx, tx, c.Tenant, turn, p.User); err != nil {
			return err
		}
		return lockout.Forgive(ctx, tx, c.Tenant, p.SessionID)
	})
	if errors.Is(err, lockout.ErrOvertaken) || errors.Is(err, errStale) {
		return turn.Fail(ctx)
	}
	return err
}

// ConfirmPresence makes sure that the owner is at the keyboard, before a change
// that could cost them the account: by a sign-in a moment ago or, where that is all
// that a sign-in would ask for, by their password. One that is given must be right.
func (s *Service) ConfirmPresence(ctx context.Context, c caller.Caller, p session.Principal, password string) error {
	if !s.SignedInRecently(p) && (password == "" || !PasswordIsEnough(p.User)) {
		return refusal.Reauthenticate
	}
	if password != "" {
		return s.ConfirmPassword(ctx, c, p, password)
	}
	// An application that is handed a fresh token of someone who manages every tenant
	// must not be able to add its own passkey, and sign in with the admin scope.
	if c.Tenant.IsDefault() && p.User.IsAdmin() && !p.Wide {
		if several, err := tenant.Several(ctx, s.db); err != nil || several {
			return cmp.Or(err, error(refusal.AdminScopeRequired))
		}
	}
	return nil
}

// SignedInRecently reports whether the principal's sign-in still shows presence. One
// that a trusted device spared its factor does not: a stolen laptop must not be
// enough to take the factors over.
func (s *Service) SignedInRecently(p session.Principal) bool {
	return s.now().Sub(p.SignedInAt) <= recent && (!p.User.MFAEnabled || slices.Contains(p.Methods, amrMFA))
}

// Secured follows a factor that a principal has added. If it is their first, their
// session counts as having used it, and all others end: those came by the password
// alone, which may be why the factor was wanted.
func (s *Service) Secured(ctx context.Context, tx *db.Tx, t *tenant.Tenant, p session.Principal, added factor.Added) error {
	if !added.First {
		return nil
	}
	if err := s.sessions.EndAll(ctx, tx, t, p.User.ID, p.SessionID); err != nil || slices.Contains(p.Methods, amrMFA) {
		return err
	}
	return s.sessions.SetMethods(ctx, tx, t, p.SessionID, slices.Concat(p.Methods, amrOf(added.Factor.Method)))
}

// PasswordIsEnough reports whether u can show presence without signing in again.
func PasswordIsEnough(u *user.User) bool { return u.HasPassword() && !u.MFAEnabled }
