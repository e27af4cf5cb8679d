package account

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Admin manages a tenant's users, roles and invitations.
type Admin struct {
	s  *Service
	by *authority.Authority
}

// For returns the users that an authority manages.
func (s *Service) For(a *authority.Authority) *Admin { return &Admin{s, a} }

// NewUser is an account that an administrator makes.
type NewUser struct {
	Details
	EmailVerified bool
	Roles         []string
}

// Create makes an account, and mails a link if its address has to be verified.
func (a *Admin) Create(ctx context.Context, n NewUser) (*user.User, error) {
	c := a.by.Caller()
	u, hash, err := a.prepare(ctx, n)
	if err != nil {
		return nil, a.by.Refused(ctx, audit.AdminCreatedUser, "", err)
	}
	return u, a.by.Write(ctx, audit.AdminCreatedUser, "", func(ctx context.Context, tx *db.Tx) error {
		if err := cmp.Or(a.guardRoles(ctx, tx, u.Roles), a.s.claimFor(ctx, tx, a.by.Tenant(), u)); err != nil {
			return err
		}
		if err := u.Insert(ctx, tx, c.Tenant, hash); err != nil {
			return err
		}
		if err := a.countMail(u.Email); err != nil {
			return err
		}
		if err := a.s.askToVerify(ctx, tx, c, u); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminCreatedUser, u, "roles: "+strings.Join(u.Roles, ", "))
	})
}

func (a *Admin) prepare(ctx context.Context, n NewUser) (u *user.User, hash string, err error) {
	c := a.by.Caller()
	if u, err = a.s.newUser(c.Tenant, n.Details); err != nil {
		return nil, "", err
	}
	u.EmailVerified = n.EmailVerified
	u.Roles, err = user.ParseRoles(n.Roles)
	// That API has one route for registering, and one limit on it for everyone.
	if err == nil && c.Door == caller.FormAPI {
		err = a.s.countRegistration(c)
	}
	if err == nil {
		hash, err = a.inTurn(ctx, func() (string, error) { return a.s.hasher.Hash(ctx, n.Password) })
	}
	return u, hash, err
}

// inTurn has a tenant's administrators hash one password at a time, so that they cannot
// fill the queue in which every tenant's sign-ins wait.
func (a *Admin) inTurn(ctx context.Context, hash func() (string, error)) (string, error) {
	if a.by.OfInstallation() {
		return hash()
	}
	leave, err := a.s.adminHashes.Enter(ctx, a.by.Tenant().ID, func() (int, error) { return 1, nil })
	if err != nil {
		return "", err
	}
	defer leave()
	return hash()
}

// countMail comes before an account gets an address of the administrator's choice, verified
// or not, since mail can then be made to go there. The relay is the installation's, whose
// own administrators may add users in bulk.
func (a *Admin) countMail(email string) error {
	if a.by.OfInstallation() {
		return nil
	}
	return a.s.countInvitation(a.by.Tenant(), email)
}

// Get returns the user with that id.
func (a *Admin) Get(ctx context.Context, id string) (*user.User, error) {
	if uuid.Validate(id) != nil {
		return nil, user.ErrNotFound
	}
	return user.ByID(ctx, a.s.db, a.by.Tenant(), strings.ToLower(id))
}

// Find returns the user with that id, address or username. The id comes first, as
// anyone could take another's id for their username.
func (a *Admin) Find(ctx context.Context, name string) (*user.User, error) {
	if err := refusal.RequireText("user", name, user.MaxEmail); err != nil {
		return nil, err
	}
	u, err := a.Get(ctx, name)
	if errors.Is(err, user.ErrNotFound) {
		return user.ByLogin(ctx, a.s.db, a.by.Tenant(), name)
	}
	return u, err
}

// List returns a page of users.
func (a *Admin) List(ctx context.Context, q user.Query) (paging.Page[*user.User], error) {
	return user.List(ctx, a.s.db, a.by.Tenant(), q)
}

// Walk visits up to limit users, oldest first, after skipping some.
func (a *Admin) Walk(ctx context.Context, skip, limit int, visit func(*user.User) error) error {
	return user.Walk(ctx, a.s.db, a.by.Tenant(), skip, limit, visit)
}

// Unlock lifts a user's locks and sets their counts of failures to zero.
func (a *Admin) Unlock(ctx context.Context, id string) (*user.User, error) {
	return a.change(ctx, audit.AdminUnlockedUser, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := lockout.Clear(ctx, tx, a.by.Tenant(), u.ID); err != nil {
			return err
		}
		if err := lockout.ClearCodes(ctx, tx, a.by.Tenant(), u.ID); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminUnlockedUser, u, "")
	})
}

// Delete deletes a user and ends their sessions. Their events stay as they are.
func (a *Admin) Delete(ctx context.Context, id string) error {
	_, err := a.change(ctx, audit.AdminDeletedUser, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := a.s.delete(ctx, tx, a.by.Tenant(), u); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminDeletedUser, u, "")
	})
	return err
}

// change runs fn with a user locked. action names it in the trail if it is refused.
func (a *Admin) change(ctx context.Context, action audit.Type, id string, fn func(context.Context, *db.Tx, *user.User) error) (*user.User, error) {
	u, err := a.Get(ctx, id)
	if err != nil {
		return nil, a.by.Refused(ctx, action, "", err)
	}
	id = u.ID
	err = a.by.Write(ctx, action, id, func(ctx context.Context, tx *db.Tx) error {
		if u, err = a.lock(ctx, tx, id); err != nil {
			return err
		}
		return fn(ctx, tx, u)
	})
	return u, err
}

// lock returns a user whom the authority may change.
func (a *Admin) lock(ctx context.Context, tx *db.Tx, id string) (*user.User, error) {
	u, err := user.Lock(ctx, tx, a.by.Tenant(), id)
	if err != nil {
		return nil, err
	}
	return u, a.guardRoles(ctx, tx, u.Roles)
}

// guardSelf keeps these routes from being a way around what the account's own ask of its
// owner, before a change to its address, password or factors.
func (a *Admin) guardSelf(u *user.User) error {
	if p := a.by.Principal(); p != nil && p.User.ID == u.ID && !a.s.logins.SignedInRecently(*p) {
		return refusal.Reauthenticate.Saying("Sign in again before you change your own address, password or factors here.")
	}
	return nil
}

// guardRoles comes before making or changing an account with those roles.
func (a *Admin) guardRoles(ctx context.Context, r db.Reader, roles []string) error {
	if !slices.Contains(roles, user.RoleAdmin) {
		return nil
	}
	return a.by.GuardAdmins(ctx, r)
}

// claimFor ends the set-up if u is an administrator.
func (s *Service) claimFor(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) (err error) {
	if u.IsAdmin() {
		_, err = t.Claim(ctx, tx, s.now())
	}
	return err
}

func (a *Admin) record(ctx context.Context, tx *db.Tx, kind audit.Type, u *user.User, detail string) error {
	return a.by.Record(ctx, tx, audit.Event{Type: kind, UserID: u.ID, Detail: detail})
}
