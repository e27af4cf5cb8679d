package account

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Identities returns a user's linked accounts, oldest first.
func (s *Service) Identities(ctx context.Context, t *tenant.Tenant, userID string) ([]*identity.Identity, error) {
	return identity.List(ctx, s.db, t, userID)
}

// Link gives a locked user another way in, and tells them. It is for package federation,
// which has made sure that both are the same person's.
func (s *Service) Link(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, i *identity.Identity, proof string) error {
	i.UserID, i.CreatedAt = u.ID, s.now()
	if err := i.Insert(ctx, tx, c.Tenant); err != nil {
		return err
	}
	return cmp.Or(
		s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.IdentityLinked, To: u.Email, Provider: c.Tenant.Connection(i.Connection).Name}),
		s.audit.Record(ctx, tx, c, audit.Event{Type: audit.IdentityLinked, UserID: u.ID, Reason: proof, Detail: "connection: " + i.Connection}),
	)
}

// Unlink removes a linked account, for the owner in person, unless they could not sign in
// without it.
func (s *Service) Unlink(ctx context.Context, c caller.Caller, p session.Principal, id, currentPassword string) error {
	_, err := inPerson(ctx, s, c, p, currentPassword, func(ctx context.Context, tx *db.Tx, u *user.User) (*user.User, error) {
		i, others, err := s.unlink(ctx, tx, c, u, id, p.SessionID)
		if err == nil {
			err = requireWayIn(ctx, tx, c.Tenant, u, others)
		}
		if err != nil {
			return nil, err
		}
		return u, s.audit.Record(ctx, tx, c, audit.Event{Type: audit.IdentityUnlinked, UserID: u.ID, SessionID: p.SessionID, Detail: "connection: " + i.Connection})
	})
	return err
}

// unlink also ends the sessions that came by the connection, as one may be a thief's.
func (s *Service) unlink(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, id, keepSession string) (i *identity.Identity, others []*identity.Identity, err error) {
	t := c.Tenant
	all, err := identity.List(ctx, tx, t, u.ID)
	at := slices.IndexFunc(all, func(i *identity.Identity) bool { return i.ID == id })
	if err != nil || at < 0 {
		return nil, nil, cmp.Or(err, error(identity.ErrNotFound))
	}
	i = all[at]
	// Nothing would take away the roles that the provider has given, once it is not asked any more.
	kept := slices.DeleteFunc(slices.Clone(u.Roles), func(role string) bool { return slices.Contains(i.Roles, role) })
	if err := cmp.Or(i.Delete(ctx, tx, t), s.AssignRoles(ctx, tx, c, u, i.Connection, kept)); err != nil {
		return nil, nil, err
	}
	if _, err := s.logins.EndSelected(ctx, tx, t, session.Selection{Connection: i.Connection, UserID: u.ID, Keep: keepSession}); err != nil {
		return nil, nil, err
	}
	return i, slices.Delete(all, at, at+1), s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.IdentityUnlinked, To: u.Email, Provider: t.Connection(i.Connection).Name})
}

func requireWayIn(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User, linked []*identity.Identity) error {
	if only, routed := t.Route(u.Email); routed && only.Enforced {
		if slices.ContainsFunc(linked, func(i *identity.Identity) bool { return i.Connection == only.Slug }) {
			return nil
		}
		return refusal.LastWayIn.Saying("This account signs in only with %s.", only.Name)
	}
	factors, err := factor.List(ctx, r, t, u.ID)
	if err != nil || factor.HasWayIn(t, u, factors, linked) {
		return err
	}
	return refusal.LastWayIn
}

// AssignRoles gives a locked user the roles that come of a connection's rules. The last
// administrator stays one, since a group that was renamed must not orphan the tenant.
func (s *Service) AssignRoles(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, connection string, roles []string) error {
	t, before := c.Tenant, *u
	if u.IsAdmin() && !slices.Contains(roles, user.RoleAdmin) {
		err := u.RequireOtherAdmin(ctx, tx, t)
		if err == nil {
			err = s.withdrawInvitationsBy(ctx, tx, t, u)
		}
		if errors.Is(err, refusal.LastAdmin) {
			roles = append(roles, user.RoleAdmin)
		} else if err != nil {
			return err
		}
	}
	roles, err := user.ParseRoles(slices.Compact(slices.Sorted(slices.Values(roles))))
	if err != nil || slices.Equal(roles, u.Roles) {
		return err
	}
	if err := cmp.Or(u.SetRoles(ctx, tx, t, roles), s.sessions.RenewTokens(ctx, tx, t, u.ID), s.claimFor(ctx, tx, t, u)); err != nil {
		return err
	}
	if nowOwesFactor(t, &before, u) {
		if err := s.shutOut(ctx, tx, t, u, ""); err != nil {
			return err
		}
	}
	return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.RolesMapped, UserID: u.ID, Detail: "connection: " + connection + "; roles: " + strings.Join(roles, ", ")})
}

// Identities returns a user's linked accounts.
func (a *Admin) Identities(ctx context.Context, id string) ([]*identity.Identity, error) {
	u, err := a.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	return a.s.Identities(ctx, a.by.Tenant(), u.ID)
}

// Unlink removes one of a user's linked accounts, even their only way in.
func (a *Admin) Unlink(ctx context.Context, id, identityID string) error {
	_, err := a.change(ctx, audit.IdentityUnlinked, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		// Where the administrator is, is not for the user's mail or their own events.
		i, _, err := a.s.unlink(ctx, tx, caller.Caller{Tenant: a.by.Tenant(), Door: a.by.Caller().Door}, u, identityID, "")
		if err != nil {
			return err
		}
		return a.record(ctx, tx, audit.IdentityUnlinked, u, "connection: "+i.Connection)
	})
	return err
}
