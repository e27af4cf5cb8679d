package login

import (
	"cmp"
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// CheckMailAllowed refuses unless the tenant lets a mail stand in for the password.
func CheckMailAllowed(t *tenant.Tenant) error {
	if !t.Policy.EmailSignIn {
		return refusal.MethodUnavailable.Saying("Signing in by email is turned off.")
	}
	return nil
}

// PeekMail returns the address that a mailed token or code would sign in, and
// changes nothing.
func (s *Service) PeekMail(ctx context.Context, t *tenant.Tenant, secret string) (email string, err error) {
	found, err := challenge.Find(ctx, s.db, t, secret, s.now(), challenge.SignIn)
	return found.Email, cmp.Or(CheckMailAllowed(t), err)
}

// WithMail begins a sign-in with a mailed token or code. It is a first step only.
func (s *Service) WithMail(ctx context.Context, c caller.Caller, secret string, client Client, o session.Options) (Result, error) {
	t := c.Tenant
	found, err := challenge.Find(ctx, s.db, t, secret, s.now(), challenge.SignIn)
	failure := audit.Event{Type: audit.LoginFailed, UserID: found.UserID}
	if err := cmp.Or(CheckMailAllowed(t), checkScope(o), err); err != nil {
		return Result{}, s.audit.Refused(ctx, c, failure, err)
	}
	return inTransaction(ctx, s, c, failure, func(ctx context.Context, tx *db.Tx) (Result, error) {
		u, err := found.Redeem(ctx, tx, t, s.now())
		if err == nil {
			err = s.ProveAddress(ctx, tx, t, u)
		}
		if err != nil {
			return Result{}, err
		}
		return s.proceed(ctx, tx, c, u, firstStep{amr: []string{amrMail}, client: client, options: o})
	})
}

// ProveAddress marks a locked user's address as verified, for someone who has read
// its mail but may not be who registered it. If nobody had vouched for the address,
// the password, factors, linked accounts and sessions from before may be a squatter's, and all go.
func (s *Service) ProveAddress(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	if u.EmailVerified {
		return nil
	}
	var err error
	switch {
	case u.SelfRegistered:
		err = s.Evict(ctx, tx, t, u)
	// The old system's user may be a squatter too. But most such accounts are in honest use, and
	// a mailbox alone must not take their second factors off.
	case !u.ImportedAt.IsZero():
		err = cmp.Or(factor.Doubt(ctx, tx, t, u.ID), factor.DistrustAll(ctx, tx, t, u.ID), s.DropFirstSteps(ctx, tx, t, u), s.sessions.EndAll(ctx, tx, t, u.ID, ""))
	}
	if err != nil {
		return err
	}
	u.EmailVerified = true
	return u.Save(ctx, tx, t)
}

// Evict takes from a locked user all that a squatter could come back by.
func (s *Service) Evict(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	return cmp.Or(factor.RemoveAll(ctx, tx, t, u), s.DropFirstSteps(ctx, tx, t, u), s.sessions.EndAll(ctx, tx, t, u.ID, ""))
}

// DropFirstSteps takes away the password and linked accounts of a locked user whose account a
// stranger may have held. That demotes an administrator whom a provider had made one.
func (s *Service) DropFirstSteps(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	wasAdmin := u.IsAdmin()
	if err := cmp.Or(u.DropPassword(ctx, tx, t), identity.RemoveAll(ctx, tx, t, u)); err != nil || !wasAdmin {
		return err
	}
	return s.onDistrust(ctx, tx, t, u)
}

// OnDistrust names what runs when the Service disables an administrator, or drops their
// first steps. Call it before the Service is used.
func (s *Service) OnDistrust(follow func(context.Context, *db.Tx, *tenant.Tenant, *user.User) error) {
	s.onDistrust = follow
}
