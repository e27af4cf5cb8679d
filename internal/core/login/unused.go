package login

import (
	"cmp"
	"context"
	"errors"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// DisableUnused disables the accounts that have gone unused for longer than the policy
// allows. A sign-in makes the same check, so nothing depends on when this runs.
func (s *Service) DisableUnused(ctx context.Context, t *tenant.Tenant) error {
	return user.WalkUnused(ctx, s.db, t, s.now(), func(id string) error {
		return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
			u, err := user.Lock(ctx, tx, t, id)
			if errors.Is(err, user.ErrNotFound) {
				return nil
			}
			if err == nil {
				_, err = s.disableIfUnused(ctx, tx, caller.Caller{Tenant: t, Door: caller.Job}, u)
			}
			return err
		})
	})
}

func (s *Service) disableIfUnused(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) (disabled bool, err error) {
	t := c.Tenant
	if !u.Unused(t, s.now()) {
		return false, nil
	}
	if active, err := session.ActiveSince(ctx, tx, t, u.ID, s.now().Add(-t.Policy.UnusedLimit)); err != nil || active {
		return false, err
	}
	if u.IsAdmin() {
		if err := u.RequireOtherAdmin(ctx, tx, t); errors.Is(err, refusal.LastAdmin) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		if err := s.onDistrust(ctx, tx, t, u); err != nil {
			return false, err
		}
	}
	u.Disabled = true
	return true, cmp.Or(
		u.Save(ctx, tx, t),
		s.sessions.EndAll(ctx, tx, t, u.ID, ""),
		factor.DistrustAll(ctx, tx, t, u.ID),
		s.audit.Record(ctx, tx, c, audit.Event{Type: audit.AccountUnused, UserID: u.ID}),
	)
}
