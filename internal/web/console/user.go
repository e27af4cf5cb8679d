package console

import (
	"cmp"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/look"
)

const (
	devicesPerPage = 10
	recentEvents   = 8
)

func userRoute(id string) string { return usersRoute + "/" + id }

func mountUser(r routes) {
	at := userRoute("{id}")
	r.page(at, showUser, changeProfile)
	r.page(at+"/roles", showUser, changeRoles)
	r.page(at+"/password", showUser, setPassword)
	r.page(at+"/send-reset", showUser, sendReset)
	r.page(at+"/unlock", showUser, unlockUser)
	r.page(at+"/enable", showUser, enableUser)
	r.page(at+"/export", showUser, exportUser)
	r.confirmed(at+"/disable", aboutUser(askToDisable))
	r.confirmed(at+"/verify", aboutUser(askToVerify))
	r.confirmed(at+"/unverify", aboutUser(askToUnverify))
	r.confirmed(at+"/sessions/end", aboutUser(askToEndSessions))
	r.confirmed(at+"/sessions/{sessionId}/end", aboutUser(askToEndSession))
	r.confirmed(at+"/factors/reset", aboutUser(askToResetFactors))
	r.confirmed(at+"/factors/{factorId}/remove", aboutUser(askToRemoveFactor))
	r.confirmed(at+"/identities/{identityId}/unlink", aboutUser(askToUnlink))
	r.confirmed(at+"/delete", aboutUser(askToDeleteUser))
	r.confirmed(at+"/erase", askToErase)
}

type userPage struct {
	User *user.User
	account.Standing
	// At is the address of the page, which those of its actions continue.
	At string
	// Self says that this is the administrator, whose own credentials are changed on the account page.
	Self                     bool
	Profile, Roles, Password form
	Linked                   []linkedAccount
	Devices                  []session.Device
	Pager                    pager
	History                  []event
}

type linkedAccount struct {
	*identity.Identity
	Name, Icon string
}

func (v *visit) linkedAccounts(u *user.User) (linked []linkedAccount, err error) {
	all, err := v.by.Users.Identities(v.Context(), u.ID)
	for _, i := range all {
		c := v.Tenant().Connection(i.Connection)
		linked = append(linked, linkedAccount{i, c.Name, look.ProviderIcon(c.Type)})
	}
	return linked, err
}

func showUser(v *visit) error {
	ctx := v.Context()
	u, err := v.by.Users.Get(ctx, v.id())
	if err != nil {
		return err
	}
	standing, standingErr := v.by.Users.Standing(ctx, u.ID)
	devices, devicesErr := v.by.Users.Sessions(ctx, u.ID, v.wanted(devicesPerPage))
	linked, linkedErr := v.linkedAccounts(u)
	roles, rolesErr := v.rolesField(u.Roles)
	recent, recentErr := v.by.Audit(ctx, audit.Query{UserID: u.ID, Request: paging.Request{Limit: recentEvents}})
	history, err := v.events(recent.Items)
	if err := cmp.Or(standingErr, devicesErr, linkedErr, rolesErr, recentErr, err); err != nil {
		return err
	}
	at, self, profile := userRoute(u.ID), u.ID == v.by.User().ID, v.profileFields(u)
	for i := range profile {
		profile[i].Disabled = self && profile[i].Kind == email
	}
	return v.show("user", userPage{
		Profile: v.editing(at, profile...), Roles: v.editing(at+"/roles", roles),
		User: u, Standing: standing, At: v.Path(at), Self: self, Linked: linked, Devices: devices.Items, Pager: v.pager(at, devices.Next, nil), History: history,
		Password: v.form(at+"/password", v.passwordField(v.say("console.user.new_password"))),
	})
}

func (v *visit) updateUser(update account.Update) error {
	_, err := v.by.Users.Update(v.Context(), v.id(), update)
	return err
}

func changeProfile(v *visit) error {
	profile := account.Profile{Name: v.given("name"), Username: v.given("username"), Email: v.given("email")}
	return v.finish(v.updateUser(account.Update{Profile: profile}), userRoute(v.id()), "console.done.saved")
}

func changeRoles(v *visit) error {
	update := account.Update{Roles: new(v.fields["roles"])}
	if v.fields.Has(wasPrefix + "roles") {
		update.RolesSeen = new(strings.Fields(v.fields.Get(wasPrefix + "roles")))
	}
	return v.finish(v.updateUser(update), userRoute(v.id()), "console.done.roles_changed")
}

func setPassword(v *visit) error {
	return v.finish(v.updateUser(account.Update{Password: new(v.fields.Get("password"))}), userRoute(v.id()), "console.done.password_set")
}

func enableUser(v *visit) error {
	return v.finish(v.updateUser(account.Update{Disabled: new(false)}), userRoute(v.id()), "console.done.user_enabled")
}

func sendReset(v *visit) error {
	return v.finish(v.by.Users.SendReset(v.Context(), v.id()), userRoute(v.id()), "console.done.reset_sent")
}

func unlockUser(v *visit) error {
	_, err := v.by.Users.Unlock(v.Context(), v.id())
	return v.finish(err, userRoute(v.id()), "console.done.user_unlocked")
}

// exportUser is a POST so that no link can put an export in an administrator's name.
func exportUser(v *visit) error {
	write, err := v.by.Users.Export(v.Context(), v.id())
	if err != nil {
		return err
	}
	return v.Download(account.ExportName, "application/json", write)
}
