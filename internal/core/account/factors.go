package account

import (
	"cmp"
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Security is what protects an account besides its password.
type Security struct {
	Factors           []*factor.Factor
	RecoveryCodesLeft int
	Trusted           []factor.TrustedDevice
	// Required says that the policy does not let the last factor go.
	Required bool
}

// Security returns what protects an account.
func (s *Service) Security(ctx context.Context, t *tenant.Tenant, u *user.User) (Security, error) {
	factors, factorsErr := factor.List(ctx, s.db, t, u.ID)
	left, codesErr := factor.RecoveryCodesLeft(ctx, s.db, t, u.ID)
	trusted, trustErr := s.factors.Trusted(ctx, s.db, t, u.ID)
	return Security{Factors: factors, RecoveryCodesLeft: left, Trusted: trusted, Required: factor.Required(t, u)}, cmp.Or(factorsErr, codesErr, trustErr)
}

// BeginFactor starts to set a factor up, for the owner in person.
func (s *Service) BeginFactor(ctx context.Context, c caller.Caller, p session.Principal, e factor.Enrolment, currentPassword string) (factor.Setup, error) {
	return inPerson(ctx, s, c, p, currentPassword, func(ctx context.Context, tx *db.Tx, u *user.User) (factor.Setup, error) {
		return s.factors.Begin(ctx, tx, c, u, p.SessionID, e)
	})
}

// PeekFactor returns what BeginFactor did for TOTP or SMS, and changes nothing.
func (s *Service) PeekFactor(ctx context.Context, t *tenant.Tenant, p session.Principal, m factor.Method) (factor.Setup, error) {
	return s.factors.Pending(ctx, s.db, t, p.User, p.SessionID, m)
}

// ConfirmFactor switches on what the same session began, which showed presence then.
func (s *Service) ConfirmFactor(ctx context.Context, c caller.Caller, p session.Principal, a factor.Answer) (factor.Added, error) {
	added, err := holding(ctx, s, c, p, func(ctx context.Context, tx *db.Tx, u *user.User) (factor.Added, error) {
		added, err := s.factors.Confirm(ctx, tx, c, u, p.SessionID, a)
		if err != nil {
			return added, err
		}
		return added, s.logins.Secured(ctx, tx, c.Tenant, p, added)
	})
	return added, s.audit.Refused(ctx, c, audit.Event{Type: audit.StepFailed, UserID: p.User.ID, SessionID: p.SessionID}, err)
}

// AddPushDevice enrols a device to approve sign-ins, for the owner in person.
func (s *Service) AddPushDevice(ctx context.Context, c caller.Caller, p session.Principal, d factor.PushDevice, currentPassword string) (factor.Added, error) {
	return inPerson(ctx, s, c, p, currentPassword, func(ctx context.Context, tx *db.Tx, u *user.User) (factor.Added, error) {
		added, err := s.factors.AddPushDevice(ctx, tx, c, u, d)
		if err != nil {
			return added, err
		}
		return added, s.logins.Secured(ctx, tx, c.Tenant, p, added)
	})
}

// RenameFactor gives one of the principal's factors another name.
func (s *Service) RenameFactor(ctx context.Context, c caller.Caller, p session.Principal, id, name string) (*factor.Factor, error) {
	return holding(ctx, s, c, p, func(ctx context.Context, tx *db.Tx, u *user.User) (*factor.Factor, error) {
		return factor.Rename(ctx, tx, c.Tenant, u, id, name)
	})
}

// RemoveFactor removes a factor, for the owner in person. A sign-in that it has
// approved, and that has yet to be collected, ends with it.
func (s *Service) RemoveFactor(ctx context.Context, c caller.Caller, p session.Principal, id string) error {
	_, err := inPerson(ctx, s, c, p, "", func(ctx context.Context, tx *db.Tx, u *user.User) (*user.User, error) {
		if err := s.factors.Remove(ctx, tx, c, u, id); err != nil {
			return nil, err
		}
		return u, login.Abandon(ctx, tx, c.Tenant, u.ID)
	})
	return err
}

// RenewRecoveryCodes returns ten new codes in place of the old, for the owner in person.
func (s *Service) RenewRecoveryCodes(ctx context.Context, c caller.Caller, p session.Principal) ([]string, error) {
	return inPerson(ctx, s, c, p, "", func(ctx context.Context, tx *db.Tx, u *user.User) ([]string, error) {
		return s.factors.RenewRecoveryCodes(ctx, tx, c, u)
	})
}

// DistrustDevice makes one of the principal's devices take the second step again.
func (s *Service) DistrustDevice(ctx context.Context, c caller.Caller, p session.Principal, id string) error {
	_, err := s.asSelf(ctx, c, p, audit.DeviceDistrusted, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		return factor.Distrust(ctx, tx, c.Tenant, u.ID, id)
	})
	return err
}

// ResetMFA removes all of a user's factors. It ends their sessions, since it is asked
// for when a phone is lost.
func (a *Admin) ResetMFA(ctx context.Context, id string) (*user.User, error) {
	t := a.by.Tenant()
	return a.change(ctx, audit.AdminResetMFA, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := cmp.Or(a.guardSelf(u), factor.RemoveAll(ctx, tx, t, u)); err != nil {
			return err
		}
		if err := a.s.shutOut(ctx, tx, t, u, ""); err != nil {
			return err
		}
		if err := a.s.post.Send(ctx, tx, a.by.Caller(), notice.Notice{Kind: notice.MFAReset, To: u.Email}); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminResetMFA, u, "")
	})
}
