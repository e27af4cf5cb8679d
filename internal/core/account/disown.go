package account

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/risk"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// PeekDisown returns the address that a "this wasn't me" link is about, and changes
// nothing.
func (s *Service) PeekDisown(ctx context.Context, t *tenant.Tenant, secret string) (email string, err error) {
	found, err := challenge.Find(ctx, s.db, t, secret, s.now(), challenge.Disown)
	return found.Email, err
}

// Disown answers a "this wasn't me" link. Whoever signed in has the password or a linked
// account, so those stop working along with every session, and a link for a new password
// is mailed. It returns the address of that mail.
func (s *Service) Disown(ctx context.Context, c caller.Caller, secret string) (email string, err error) {
	found, err := challenge.Find(ctx, s.db, c.Tenant, secret, s.now(), challenge.Disown)
	if err == nil {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return s.disown(ctx, tx, c, found) })
	}
	return found.Email, s.audit.Refused(ctx, c, audit.Event{Type: audit.ResetFailed, UserID: found.UserID}, err)
}

func (s *Service) disown(ctx context.Context, tx *db.Tx, c caller.Caller, found challenge.Challenge) error {
	t, signedIn := c.Tenant, found.ExpiresAt.Add(-login.DisownWithin)
	u, err := found.Redeem(ctx, tx, t, s.now())
	if err != nil {
		return err
	}
	for _, undo := range []func() error{
		func() error { return s.logins.DropFirstSteps(ctx, tx, t, u) },
		func() error { return s.shutOut(ctx, tx, t, u, "") },
		func() error { return factor.Doubt(ctx, tx, t, u.ID) },
		func() error { return risk.Forget(ctx, tx, t, u.ID, signedIn) },
		func() error { return challenge.Void(ctx, tx, t, u.ID, challenge.SignIn) },
		func() error { return s.sendLink(ctx, tx, c, resetLink, u.ID, u.Email) },
	} {
		if err := undo(); err != nil {
			return err
		}
	}
	return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.SignInDisowned, UserID: u.ID, Alert: true})
}
