package pages

import (
	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type accountPage struct {
	Owner                                owner
	Main, Profile, Email, Password, Data form
	EmailPending                         bool
	// Absent says that the address and the password change only after a new sign-in.
	Absent     bool
	Security   securityPanel
	Identities identitiesPanel
	Apps       appsPanel
	Devices    deviceList
}

type deletePage struct {
	Owner owner
	Form  form
}

// owner is the signed-in user, as pages show them.
type owner struct {
	ID, Name, Email, Initial     string
	Verified, Admin, HasPassword bool
}

func viewOwner(u *user.User) owner {
	return owner{ID: u.ID, Name: u.Name, Email: u.Email, Initial: look.Initial(u), Verified: u.EmailVerified, Admin: u.IsAdmin(), HasPassword: u.HasPassword()}
}

// asOwner lets a signed-in user through, and sends anyone else to sign in.
func (p *pages) asOwner(h func(*visit, session.Principal) error) handler {
	return func(v *visit) error {
		who, err := p.sessions.Confirm(v.Context(), v.Tenant(), v.SessionCookie())
		if err == nil {
			// A form may have been open since before someone else signed in here.
			if meant := v.fields.Get("user"); v.posted() && meant != "" && meant != who.User.ID {
				return v.goTo("/account", otherAccount)
			}
			err = h(v, who)
		}
		switch {
		case !endsSession(err):
			return err
		case v.SessionCookie().Cookie == "" && !v.posted():
			return v.goTo("/login", noNotice)
		}
		return v.goTo("/login", sessionEnded)
	}
}

func (p *pages) showAccount(v *visit, who session.Principal) error {
	devices, err := p.listDevices(v, who)
	if err != nil {
		return err
	}
	security, err := p.viewSecurity(v, who)
	if err != nil {
		return err
	}
	identities, err := p.viewIdentities(v, who)
	if err != nil {
		return err
	}
	apps, err := p.viewApps(v, who)
	if err != nil {
		return err
	}
	u := who.User
	passwordInputs := []input{newPasswordInput}
	if u.HasPassword() {
		passwordInputs = []input{currentPasswordInput, newPasswordInput}
	}
	username := u.Username
	if username == u.Email {
		username = ""
	}
	return v.show("account", accountPage{
		Owner:        viewOwner(u),
		Apps:         apps,
		Main:         v.form(mainForm),
		Profile:      v.form(profileForm, nameInput.holding(u.Name), usernameInput.holding(username)),
		Email:        v.form(emailForm, append([]input{emailInput.labelled("pages.field.new_email")}, p.presenceInputs(who)...)...),
		EmailPending: v.notice() == emailPending,
		Password:     v.form(passwordForm, passwordInputs...),
		Data:         v.form(dataForm),
		Absent:       p.mustSignInAgain(who),
		Security:     security,
		Identities:   identities,
		Devices:      devices,
	})
}

// settle answers one of the account page's forms.
func (p *pages) settle(v *visit, who session.Principal, form string, done notice, err error) error {
	switch {
	case err == nil:
		return v.goTo("/account", done)
	case endsSession(err):
		return err
	case needsNewSignIn(who, err):
		return v.signInAgain(v.Path("/account") + "#" + form)
	}
	v.refuse(form, err)
	return p.showAccount(v, who)
}

// settleSubpage answers the form of a page below the account page, which show shows.
func settleSubpage(v *visit, who session.Principal, done notice, err error, show func(*visit, session.Principal) error) error {
	switch {
	case err == nil:
		return v.goTo("/account", done)
	case endsSession(err):
		return err
	}
	v.refuse(mainForm, err)
	return show(v, who)
}

func (p *pages) changeProfile(v *visit, who session.Principal) error {
	change := account.Profile{Name: new(v.fields.Get("name")), Username: new(v.fields.Get("username"))}
	_, _, err := p.accounts.UpdateProfile(v.Context(), v.Caller, who, change, "")
	return p.settle(v, who, profileForm, profileSaved, err)
}

func (p *pages) changeEmail(v *visit, who session.Principal) error {
	change := account.Profile{Email: new(v.fields.Get("email"))}
	_, pending, err := p.accounts.UpdateProfile(v.Context(), v.Caller, who, change, v.fields.Get("currentPassword"))
	if pending == "" {
		return p.settle(v, who, emailForm, emailUnchanged, err)
	}
	return p.settle(v, who, emailForm, emailPending, err)
}

func (p *pages) changePassword(v *visit, who session.Principal) error {
	u, err := p.accounts.ChangePassword(v.Context(), v.Caller, who, v.fields.Get("currentPassword"), v.fields.Get("newPassword"))
	if err == nil {
		v.Introduce(u)
	}
	return p.settle(v, who, passwordForm, passwordChanged, err)
}

// exportData answers a POST, since it leaves an event in the audit trail.
func (p *pages) exportData(v *visit, who session.Principal) error {
	write, err := p.accounts.Export(v.Context(), v.Caller, who)
	if err != nil {
		return p.settle(v, who, dataForm, noNotice, err)
	}
	look.Protect(v.W.Header())
	return v.Download(account.ExportName, "application/json", write)
}

func (p *pages) showDelete(v *visit, who session.Principal) error {
	if p.mustSignInAgain(who) {
		return v.signInAgain(v.Path("/account/delete"))
	}
	return v.show("delete", deletePage{Owner: viewOwner(who.User), Form: v.form(mainForm, p.presenceInputs(who)...)})
}

func (p *pages) deleteAccount(v *visit, who session.Principal) error {
	switch err := p.accounts.DeleteSelf(v.Context(), v.Caller, who, v.fields.Get("currentPassword")); {
	case endsSession(err):
		return err
	case err != nil:
		v.refuse(mainForm, err)
		return p.showDelete(v, who)
	}
	return v.leave(accountDeleted)
}

// leave answers a change that has ended all of the user's sessions.
func (v *visit) leave(n notice) error {
	v.ClearCookie(wire.SessionCookie)
	v.ClearCookie(wire.RefreshCookie)
	return v.goTo("/login", n)
}
