package pages

// showDisown explains the link in the mail about an unusual sign-in. It only looks
// at the token: a mail scanner must not sign anyone out.
func (p *pages) showDisown(v *visit) error {
	token := v.fields.Get("token")
	email, err := p.accounts.PeekDisown(v.Context(), v.Tenant(), token)
	if err != nil {
		v.refuse(mainForm, err)
	}
	if page, dead := v.deadLink("/forgot-password"); dead {
		return v.show("disown_dead", page)
	}
	return v.show("disown", mailedPage{Form: v.form(mainForm), Token: echo(token), Email: email})
}

func (p *pages) disown(v *visit) error {
	email, err := p.accounts.Disown(v.Context(), v.Caller, v.fields.Get("token"))
	if err != nil {
		v.refuse(mainForm, err)
		return p.showDisown(v)
	}
	v.rememberErrand(email)
	return v.goTo("/reset-password", signInDisowned)
}
