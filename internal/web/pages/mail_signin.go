package pages

import "github.com/doorward-auth/doorward/internal/core/login"

// askMailPage asks for a sign-in link. It takes a code too, as the mail sends
// people to this address with theirs.
type askMailPage struct{ Form, Code form }

func ifMailSignsIn(h handler) handler {
	return func(v *visit) error {
		if err := login.CheckMailAllowed(v.Tenant()); err != nil {
			return err
		}
		return h(v)
	}
}

// showMailSignIn only looks at a token, as mail scanners open links before people do.
func (p *pages) showMailSignIn(v *visit) error {
	token := v.fields.Get("token")
	switch {
	case token == "" && (v.posted() || v.fields.Has("sent")):
		return v.show("mail_code", mailedPage{Form: v.form(mainForm, codeInput), Email: v.errand().email})
	case token == "":
		return v.showAskMail()
	}
	email, err := p.logins.PeekMail(v.Context(), v.Tenant(), token)
	return v.showMailed("mail_link", "/login/email", email, err)
}

func (v *visit) showAskMail() error {
	return v.show("mail_ask", askMailPage{Form: v.form(mainForm, emailInput), Code: v.form(codeForm, codeInput)})
}

func (p *pages) sendSignInLink(v *visit) error {
	if c, routed := v.routed(); routed && c.Enforced {
		return p.leaveWithAddress(v, c.Slug)
	}
	email := v.fields.Get("email")
	if err := p.accounts.RequestSignInLink(v.Context(), v.Caller, email); err != nil {
		v.refuse(mainForm, err)
		return v.showAskMail()
	}
	v.rememberErrand(email)
	return v.redirect(v.address("/login/email", "sent", "1"))
}

func (p *pages) signInWithMail(v *visit) error {
	// WithMail judges the secret. This only learns whose errand it may be.
	email, _ := p.logins.PeekMail(v.Context(), v.Tenant(), v.secret())
	v.resumeErrand(email)
	result, err := p.logins.WithMail(v.Context(), v.Caller, v.secret(), p.firstStepClient(v), v.sessionOptions())
	if err != nil {
		v.refuse(mainForm, err)
		return p.showMailSignIn(v)
	}
	return p.proceed(v, result)
}
