package account

import (
	"context"
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Admin is the authority to manage a tenant's users. Only AsAdmin and AsOperator
// make one, so no door can forget to ask.
type Admin struct {
	s      *Service
	caller caller.Caller
	// actor is empty for the operator.
	actor session.Identity
}

// AsAdmin returns the principal's authority, if they are an administrator.
func (s *Service) AsAdmin(ctx context.Context, c caller.Caller, p session.Principal) (*Admin, error) {
	if !p.User.IsAdmin() {
		return nil, s.audit.Refused(ctx, c, audit.Event{Type: audit.AdminRefused, ActorID: p.User.ID}, refusal.Forbidden)
	}
	return &Admin{s: s, caller: c, actor: p.Identity()}, nil
}

// AsOperator returns the authority of a command, which has the database and the
// master key anyway.
func (s *Service) AsOperator(t *tenant.Tenant) *Admin {
	return &Admin{s: s, caller: caller.Caller{Tenant: t, Door: caller.Command}}
}

// NewUser is an account that an administrator makes.
type NewUser struct {
	Details
	EmailVerified bool
	Roles         []string
}

// Create makes an account, and mails a link if its address has to be verified.
func (a *Admin) Create(ctx context.Context, n NewUser) (*user.User, error) {
	u, err := a.create(ctx, n)
	return u, a.refused(ctx, audit.AdminCreatedUser, "", err)
}

func (a *Admin) create(ctx context.Context, n NewUser) (*user.User, error) {
	s, c := a.s, a.caller
	u, err := s.newUser(c.Tenant, n.Details)
	if err != nil {
		return nil, err
	}
	u.EmailVerified = n.EmailVerified
	if u.Roles, err = user.ParseRoles(n.Roles); err != nil {
		return nil, err
	}
	// That API has one route for registering, and one limit on it for everyone.
	if c.Door == caller.FormAPI {
		if err := s.countRegistration(c); err != nil {
			return nil, err
		}
	}
	hash, err := s.hasher.Hash(ctx, n.Password)
	if err != nil {
		return nil, err
	}
	return u, a.write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if err := a.claimFor(ctx, tx, u); err != nil {
			return err
		}
		if err := u.Insert(ctx, tx, c.Tenant, hash); err != nil {
			return err
		}
		if err := s.askToVerify(ctx, tx, c, u); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminCreatedUser, u, "roles: "+strings.Join(u.Roles, ", "))
	})
}

// Get returns the user with that id.
func (a *Admin) Get(ctx context.Context, id string) (*user.User, error) {
	if uuid.Validate(id) != nil {
		return nil, user.ErrNotFound
	}
	return user.ByID(ctx, a.s.db, a.caller.Tenant, strings.ToLower(id))
}

// Find returns the user with that id, address or username. The id comes first, as
// anyone could take another's id for their username.
func (a *Admin) Find(ctx context.Context, name string) (*user.User, error) {
	if err := refusal.RequireText("user", name, user.MaxEmail); err != nil {
		return nil, err
	}
	u, err := a.Get(ctx, name)
	if errors.Is(err, user.ErrNotFound) {
		return user.ByLogin(ctx, a.s.db, a.caller.Tenant, name)
	}
	return u, err
}

// List returns a page of users, newest first.
func (a *Admin) List(ctx context.Context, q user.Query) (paging.Page[*user.User], error) {
	return user.List(ctx, a.s.db, a.caller.Tenant, q)
}

// Walk visits up to limit users, oldest first, after skipping some.
func (a *Admin) Walk(ctx context.Context, skip, limit int, visit func(*user.User) error) error {
	return user.Walk(ctx, a.s.db, a.caller.Tenant, skip, limit, visit)
}

// Audit returns a page of the audit trail, newest first.
func (a *Admin) Audit(ctx context.Context, q audit.Query) (paging.Page[audit.Entry], error) {
	return a.s.audit.List(ctx, a.caller.Tenant, q)
}

// Unlock lifts a user's locks and sets their counts of failures to zero.
func (a *Admin) Unlock(ctx context.Context, id string) (*user.User, error) {
	return a.change(ctx, audit.AdminUnlockedUser, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := lockout.Clear(ctx, tx, a.caller.Tenant, u.ID); err != nil {
			return err
		}
		if err := lockout.ClearCodes(ctx, tx, a.caller.Tenant, u.ID); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminUnlockedUser, u, "")
	})
}

// Delete deletes a user and ends their sessions.
func (a *Admin) Delete(ctx context.Context, id string) error {
	_, err := a.change(ctx, audit.AdminDeletedUser, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := a.s.delete(ctx, tx, a.caller.Tenant, u); err != nil {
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
		return nil, a.refused(ctx, action, "", err)
	}
	id = u.ID
	err = a.write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if u, err = user.Lock(ctx, tx, a.caller.Tenant, id); err != nil {
			return err
		}
		return fn(ctx, tx, u)
	})
	return u, a.refused(ctx, action, id, err)
}

// write runs a transaction, if the authority still stands. A request can be kept
// waiting, and must not undo what was done to its sender meanwhile.
func (a *Admin) write(ctx context.Context, fn func(context.Context, *db.Tx) error) error {
	t := a.caller.Tenant
	return a.s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if err := tx.Lock(ctx, "administration "+t.ID); err != nil {
			return err
		}
		if a.caller.Door != caller.Command {
			actor, err := a.s.sessions.UserOf(ctx, tx, t, a.actor)
			if err != nil {
				return err
			}
			if !actor.IsAdmin() {
				return refusal.Forbidden
			}
		}
		return fn(ctx, tx)
	})
}

// claimFor ends the set-up if u is an administrator.
func (a *Admin) claimFor(ctx context.Context, tx *db.Tx, u *user.User) (err error) {
	if u.IsAdmin() {
		_, err = a.caller.Tenant.Claim(ctx, tx, a.s.now())
	}
	return err
}

func (a *Admin) record(ctx context.Context, tx *db.Tx, kind audit.Type, u *user.User, detail string) error {
	return a.s.audit.Record(ctx, tx, a.caller, audit.Event{Type: kind, UserID: u.ID, ActorID: a.actor.UserID, Detail: detail})
}

func (a *Admin) refused(ctx context.Context, action audit.Type, userID string, err error) error {
	return a.s.audit.Refused(ctx, a.caller, audit.Event{Type: audit.AdminRefused, UserID: userID, ActorID: a.actor.UserID, Detail: string(action)}, err)
}
