package pages

import (
	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// formPage is a page that has nothing but its form.
type formPage struct{ Form form }

type setupPage struct {
	Form form
	// Token is set once it is known to be right.
	Token string
}

func claimed(o account.Opening) bool { return o == account.ForAnyone || o == account.ForAdminsOnly }

// onceClaimed leads to set-up for as long as the server has no administrator.
func (p *pages) onceClaimed(h handler) handler {
	return func(v *visit) error {
		opening, err := p.accounts.Opening(v.Context(), v.Caller, account.Setup{})
		switch {
		case err != nil:
			return err
		case !claimed(opening):
			return v.goTo("/setup", noNotice)
		}
		return h(v)
	}
}

func (p *pages) showSetup(v *visit) error {
	token := v.fields.Get("token")
	opening, err := p.accounts.Opening(v.Context(), v.Caller, v.Setup(token))
	switch {
	case err != nil:
		return err
	case claimed(opening):
		return v.goTo("/login", noNotice)
	case opening == account.ForOperator:
		return v.show("setup", setupPage{Form: v.form(mainForm, nameInput, newAccountEmailInput, firstPasswordInput), Token: token})
	case token != "" && v.refused == nil:
		v.refuse(mainForm, refusal.SetupRequired)
	}
	return v.show("setup", setupPage{Form: v.form(mainForm, setupTokenInput, nameInput, newAccountEmailInput, firstPasswordInput)})
}

func (p *pages) setUp(v *visit) error {
	setup := v.Setup(v.fields.Get("token"))
	opening, err := p.accounts.Opening(v.Context(), v.Caller, setup)
	if err != nil {
		return err
	}
	// A form left open would otherwise make an ordinary account, and say nothing of it.
	if claimed(opening) {
		return v.goTo("/login", noNotice)
	}
	u, err := p.accounts.Register(v.Context(), v.Caller, v.details(), setup)
	if err != nil {
		v.refuse(mainForm, err)
		return p.showSetup(v)
	}
	if !u.IsAdmin() {
		return v.afterRegistering(u)
	}
	// Mail may not work yet, so this browser must not be asked for a mailed code.
	v.Introduce(u)
	v.returnTo = v.link("/account", serverClaimed)
	return p.signIn(v)
}

func (v *visit) showRegisterForm() error {
	if !v.Tenant().Policy.RegistrationOpen {
		return v.show("closed", nil)
	}
	return v.show("register", registerPage{v.form(mainForm, nameInput, newAccountEmailInput, firstPasswordInput), v.providers()})
}

type registerPage struct {
	Form      form
	Providers providers
}

func (p *pages) register(v *visit) error {
	if c, routed := v.routed(); routed && c.Enforced {
		return p.leaveWithAddress(v, c.Slug)
	}
	u, err := p.accounts.Register(v.Context(), v.Caller, v.details(), account.Setup{})
	if err != nil {
		v.refuse(mainForm, err)
		return v.showRegisterForm()
	}
	return v.afterRegistering(u)
}

// afterRegistering signs nobody in. Where taken addresses are concealed, a sign-in
// that failed would give them away.
func (v *visit) afterRegistering(u *user.User) error {
	v.rememberErrand(u.Email)
	if u.MustVerify(v.Tenant()) {
		return v.goTo("/verify-email", noNotice)
	}
	return v.goTo("/login", accountCreated)
}

func (v *visit) details() account.Details {
	return account.Details{Name: v.fields.Get("name"), Email: v.fields.Get("email"), Password: v.fields.Get("password")}
}
