package account

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Update is an administrator's change to a user. A nil field stays as it is.
type Update struct {
	Profile
	// EmailVerified, if nil, becomes false with a new address.
	EmailVerified *bool
	Disabled      *bool
	Roles         *[]string
	// RolesSeen are those that Roles were chosen from. With them, only the difference is made.
	RolesSeen *[]string
	Password  *string
}

// Update changes a user: wholly, or not at all.
func (a *Admin) Update(ctx context.Context, id string, update Update) (*user.User, error) {
	var hash string
	if update.Password != nil {
		u, err := a.Get(ctx, id)
		// The history would answer guesses at a password that the authority may not change.
		if err == nil {
			err = cmp.Or(a.guardRoles(ctx, a.s.db, u.Roles), a.guardSelf(u))
		}
		if err == nil {
			hash, err = a.inTurn(ctx, func() (string, error) {
				return a.s.hashReplacement(ctx, a.by.Tenant(), u, "password", *update.Password)
			})
		}
		if err != nil {
			return nil, a.by.Refused(ctx, audit.AdminChangedUser, "", err)
		}
	}
	return a.change(ctx, audit.AdminChangedUser, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		before := *u
		if err := a.apply(ctx, tx, u, update); err != nil {
			return err
		}
		if hash != "" {
			if err := a.s.replacePassword(ctx, tx, a.by.Caller(), u, hash, ""); err != nil {
				return err
			}
		}
		if err := a.followUp(ctx, tx, &before, u); err != nil {
			return err
		}
		if changes := differences(&before, u); changes != "" {
			return a.record(ctx, tx, audit.AdminChangedUser, u, changes)
		}
		return nil
	})
}

// apply stores all of an update but its password.
func (a *Admin) apply(ctx context.Context, tx *db.Tx, u *user.User, update Update) error {
	t, wasVerified := a.by.Tenant(), u.EmailVerified
	email, err := update.newEmail(u)
	if err != nil {
		return err
	}
	if email != "" {
		if err := a.guardSelf(u); err != nil {
			return err
		}
		if err := a.countMail(email); err != nil {
			return err
		}
		// A client that sends the whole user back sends the old address as username.
		if update.Username != nil && *update.Username == u.Username {
			update.Username = nil
		}
		if err := a.s.moveAddress(ctx, tx, a.by.Caller(), u, email); err != nil {
			return err
		}
		u.EmailVerified = false
	}
	if err := update.rename(u); err != nil {
		return err
	}
	if update.EmailVerified != nil {
		u.EmailVerified = *update.EmailVerified
	}
	// Someone who has proved one address is no squatter, whatever becomes of it, and
	// must not lose their factors to whoever proves the next.
	u.SelfRegistered = u.SelfRegistered && (u.EmailVerified || !wasVerified)
	if update.Disabled != nil {
		if u.Disabled = *update.Disabled; !u.Disabled {
			u.UsedAt = a.s.now()
		}
	}
	if update.Roles != nil {
		roles, err := user.ParseRoles(update.rolesFor(u))
		if err := cmp.Or(err, a.guardRoles(ctx, tx, roles)); err != nil {
			return err
		}
		if err := u.SetRoles(ctx, tx, t, roles); err != nil {
			return err
		}
	}
	return u.Save(ctx, tx, t)
}

func (update Update) rolesFor(u *user.User) []string {
	if update.RolesSeen == nil {
		return *update.Roles
	}
	roles := slices.Concat(*update.Roles, u.Roles)
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(roles))), func(role string) bool {
		return slices.Contains(*update.RolesSeen, role) && (!slices.Contains(*update.Roles, role) || !slices.Contains(u.Roles, role))
	})
}

// followUp does what a change of state calls for, or refuses it.
func (a *Admin) followUp(ctx context.Context, tx *db.Tx, before, u *user.User) error {
	t := a.by.Tenant()
	administers := func(u *user.User) bool { return u.IsAdmin() && u.CanSignIn(t) == nil }
	if administers(before) && !administers(u) {
		if err := u.RequireOtherAdmin(ctx, tx, t); err != nil {
			return err
		}
	}
	if before.IsAdmin() && (!u.IsAdmin() || u.Disabled) {
		if err := a.s.withdrawInvitationsBy(ctx, tx, t, u); err != nil {
			return err
		}
	}
	if !slices.Equal(before.Roles, u.Roles) {
		if err := a.s.claimFor(ctx, tx, a.by.Tenant(), u); err != nil {
			return err
		}
		if err := a.s.sessions.RenewTokens(ctx, tx, t, u.ID); err != nil {
			return err
		}
	}
	// Whoever could not sign in now, or not as they did, does not stay signed in either.
	if u.CanSignIn(t) != nil || nowOwesFactor(t, before, u) {
		if err := a.s.shutOut(ctx, tx, t, u, ""); err != nil {
			return err
		}
	}
	if before.Email != u.Email && !u.Disabled {
		if err := a.s.askToVerify(ctx, tx, a.by.Caller(), u); err != nil {
			return err
		}
	}
	switch {
	case u.Disabled == before.Disabled:
		return nil
	case !u.Disabled:
		return a.record(ctx, tx, audit.AdminEnabledUser, u, "")
	}
	if err := voidLinks(ctx, tx, t, u); err != nil {
		return err
	}
	return a.record(ctx, tx, audit.AdminDisabledUser, u, "")
}

func nowOwesFactor(t *tenant.Tenant, before, u *user.User) bool {
	return factor.Required(t, u) && !factor.Required(t, before) && !u.MFAEnabled
}

// differences names the fields that changed, and the new value of those that are
// not personal.
func differences(before, after *user.User) string {
	var changes []string
	for _, field := range []struct {
		changed bool
		text    string
	}{
		{before.Name != after.Name, "name"},
		{before.Username != after.Username, "username"},
		{before.Email != after.Email, "email"},
		{before.Phone != after.Phone, "phone"},
		{before.PasswordVersion != after.PasswordVersion, "password"},
		{before.EmailVerified != after.EmailVerified, "emailVerified: " + strconv.FormatBool(after.EmailVerified)},
		{!slices.Equal(before.Roles, after.Roles), "roles: " + strings.Join(after.Roles, ", ")},
	} {
		if field.changed {
			changes = append(changes, field.text)
		}
	}
	return strings.Join(changes, "; ")
}
