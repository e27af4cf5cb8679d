package pages

import (
	"cmp"

	"github.com/doorward-auth/doorward/internal/core/refusal"
)

// mailedPage takes the answer to a mail: the token of its link, or its code.
type mailedPage struct {
	Form  form
	Token string
	// Email is where the mail went, if that is known.
	Email string
}

// deadLinkPage says why a mailed link does not work, and where to get another.
type deadLinkPage struct {
	Title, Reason string
	Renew         string
	// Used makes signing in the likelier next step.
	Used bool
}

// secret returns the token that came with a link, or else the typed code.
func (v *visit) secret() string { return cmp.Or(v.fields.Get("token"), v.fields.Get("code")) }

// deadLink returns the page for a link that was refused for good.
func (v *visit) deadLink(renew string) (page deadLinkPage, dead bool) {
	switch {
	case v.refusedAs(refusal.LinkExpired):
		return deadLinkPage{Title: "pages.link.expired.title", Reason: "pages.link.expired.lead", Renew: renew}, true
	case v.refusedAs(refusal.LinkUsed):
		return deadLinkPage{Title: "pages.link.used.title", Reason: "pages.link.used.lead", Renew: renew, Used: true}, true
	case v.refusedAs(refusal.InvalidLink) || v.refusedAs(refusal.InvalidInput) && v.refused.Field == "token":
		return deadLinkPage{Title: "pages.link.invalid.title", Reason: "pages.link.invalid.lead", Renew: renew}, true
	}
	return deadLinkPage{}, false
}

// showMailed shows the page behind a mailed link, given what a look at its token has
// found. A link that is dead leads to renew instead.
func (v *visit) showMailed(name, renew, email string, err error, inputs ...input) error {
	if err != nil {
		v.refuse(mainForm, err)
	}
	v.resumeErrand(email)
	if page, dead := v.deadLink(renew); dead {
		return v.show("dead_link", page)
	}
	return v.show(name, mailedPage{Form: v.form(mainForm, inputs...), Token: echo(v.fields.Get("token")), Email: email})
}

// showVerify only looks at the token, as mail scanners open links before people do.
func (p *pages) showVerify(v *visit) error {
	token := v.fields.Get("token")
	if token == "" {
		return v.show("verify_code", mailedPage{Form: v.form(mainForm, codeInput), Email: v.errand().email})
	}
	email, err := p.accounts.PeekVerification(v.Context(), v.Tenant(), token)
	return v.showMailed("verify", "/resend-verification", email, err)
}

func (p *pages) verify(v *visit) error {
	u, err := p.accounts.VerifyEmail(v.Context(), v.Caller, v.secret())
	if err != nil {
		v.refuse(mainForm, err)
		return p.showVerify(v)
	}
	v.Introduce(u)
	v.resumeErrand(u.Email)
	// The link is spent, so a fault here must not read as if it had failed.
	if who, signedIn, _ := p.principal(v); signedIn && who.User.ID == u.ID {
		v.forgetErrand()
		return v.goTo("/account", addressVerified)
	}
	v.rememberErrand(u.Email)
	return v.goTo("/login", addressVerified)
}

func (p *pages) showResend(v *visit) error {
	return v.show("resend", formPage{v.form(mainForm, emailInput)})
}

func (p *pages) resend(v *visit) error {
	email := v.fields.Get("email")
	if err := p.accounts.ResendVerification(v.Context(), v.Caller, email); err != nil {
		v.refuse(mainForm, err)
		return p.showResend(v)
	}
	v.rememberErrand(email)
	return v.goTo("/verify-email", mailResent)
}

func (p *pages) showForgot(v *visit) error {
	return v.show("forgot", formPage{v.form(mainForm, emailInput)})
}

func (p *pages) forgot(v *visit) error {
	email := v.fields.Get("email")
	if err := p.accounts.ForgotPassword(v.Context(), v.Caller, email); err != nil {
		v.refuse(mainForm, err)
		return p.showForgot(v)
	}
	v.rememberErrand(email)
	return v.goTo("/reset-password", noNotice)
}

func (p *pages) showReset(v *visit) error {
	token := v.fields.Get("token")
	if token == "" {
		return v.show("reset_code", mailedPage{Form: v.form(mainForm, codeInput, newPasswordInput), Email: v.errand().email})
	}
	email, err := p.accounts.PeekReset(v.Context(), v.Tenant(), token)
	return v.showMailed("reset", "/forgot-password", email, err, newPasswordInput)
}

func (p *pages) reset(v *visit) error {
	u, err := p.accounts.ResetPassword(v.Context(), v.Caller, v.secret(), v.fields.Get("newPassword"))
	if err != nil {
		v.refuse(mainForm, err)
		return p.showReset(v)
	}
	v.Introduce(u)
	v.resumeErrand(u.Email)
	v.rememberErrand(u.Email)
	return v.goTo("/login", passwordReset)
}
