package factor

import (
	"cmp"
	"context"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Rename gives a factor another name.
func Rename(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, id, name string) (*Factor, error) {
	f, _, err := pick(ctx, tx, t, u, id)
	if err != nil {
		return nil, err
	}
	f.Name, err = parseName(name)
	if err := cmp.Or(err, refusal.RequireText("name", f.Name, user.MaxName)); err != nil {
		return nil, err
	}
	return f, f.save(ctx, tx, t)
}

// Remove removes a factor, unless the user could not sign in without it.
func (s *Service) Remove(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, id string) error {
	t := c.Tenant
	f, others, err := pick(ctx, tx, t, u, id)
	if err != nil {
		return err
	}
	switch linked, err := identity.List(ctx, tx, t, u.ID); {
	case err != nil:
		return err
	case len(others) == 0 && Required(t, u):
		return refusal.LastFactor
	case f.Alone && !HasWayIn(t, u, others, linked):
		return refusal.LastWayIn
	case len(others) == 0:
		if err := RemoveAll(ctx, tx, t, u); err != nil {
			return err
		}
	}
	return s.remove(ctx, tx, c, u, f)
}

// HasWayIn reports whether a user with those factors and linked accounts has a first step to take.
func HasWayIn(t *tenant.Tenant, u *user.User, factors []*Factor, linked []*identity.Identity) bool {
	return u.HasPassword() || t.Policy.EmailSignIn || identity.SignsIn(t, linked) || slices.ContainsFunc(factors, func(f *Factor) bool { return f.Alone })
}

func (s *Service) remove(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, f *Factor) error {
	// The factor may be a lost phone, and whoever has that may have trusted a device.
	if err := DistrustAll(ctx, tx, c.Tenant, u.ID); err != nil {
		return err
	}
	if err := tx.Exec(ctx, `DELETE FROM factors WHERE tenant_id = $1 AND id = $2`, c.Tenant.ID, f.ID); err != nil {
		return err
	}
	return s.announce(ctx, tx, c, u, audit.FactorRemoved, notice.FactorRemoved, f.Method)
}

// RemoveAll leaves a user with no factor, recovery code or trusted device.
func RemoveAll(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	for _, table := range []string{"factors", "recovery_codes", "trusted_devices"} {
		if err := tx.Exec(ctx, `DELETE FROM `+table+` WHERE tenant_id = $1 AND user_id = $2`, t.ID, u.ID); err != nil {
			return err
		}
	}
	if err := lockout.ClearCodes(ctx, tx, t, u.ID); err != nil {
		return err
	}
	return u.SetMFA(ctx, tx, t, false)
}

// Doubt keeps each of a user's passkeys from signing in alone until it has been used
// as a second factor, since any may be a thief's. They stay second factors: the
// mailbox that raised the doubt must not be a way to take one off.
func Doubt(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	return tx.Exec(ctx, `UPDATE factors SET alone = FALSE WHERE tenant_id = $1 AND user_id = $2`, t.ID, userID)
}

func pick(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User, id string) (f *Factor, others []*Factor, err error) {
	factors, err := List(ctx, r, t, u.ID)
	i := slices.IndexFunc(factors, func(f *Factor) bool { return f.ID == id })
	if err != nil || i < 0 {
		return nil, nil, cmp.Or(err, error(ErrNotFound))
	}
	f = factors[i]
	return f, slices.Delete(factors, i, i+1), nil
}
