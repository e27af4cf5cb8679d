package pages

import (
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/session"
)

var userCodeInput = input{
	Name: "user_code", Type: "text", Autocomplete: "off", Shape: "XXXX-XXXX",
	Label: "pages.device.code", invalid: "pages.device.invalid",
}

type deviceCodePage struct {
	Owner owner
	Form  form
}

type deviceDonePage struct {
	Name    string
	Allowed bool
}

// showDevice only fills in a code that the address has. Looking it up counts as a guess, which
// another site must not be able to make for someone.
func (p *pages) showDevice(v *visit) error {
	typed := echo(v.fields.Get("user_code"))
	// This page is the destination, so its address must not carry an earlier one along.
	v.returnTo = ""
	v.returnTo = allowedReturn(v.Tenant(), v.address(grant.UserCodeRoute, "user_code", typed))
	return p.asOwner(func(v *visit, who session.Principal) error {
		return v.show("device_code", deviceCodePage{viewOwner(who.User), v.form(mainForm, userCodeInput.holding(typed))})
	})(v)
}

func (p *pages) decideDevice(v *visit, who session.Principal) error {
	typed, decision := v.fields.Get("user_code"), v.fields.Get("decision")
	d, err := p.grants.FindDevice(v.Context(), v.Caller, who, typed)
	if err == nil && decision != "" {
		err = p.grants.DecideDevice(v.Context(), v.Caller, who, d, decision == "allow")
	}
	switch {
	case endsSession(err):
		return err
	case err != nil:
		v.refuse(mainForm, err)
		return p.showDevice(v)
	case decision != "":
		return v.show("device_done", deviceDonePage{d.Client.Name, decision == "allow"})
	}
	page := v.consentPage(d.Authorization, who, v.Path(grant.UserCodeRoute))
	page.Code, page.IP = d.Code, d.IP
	return v.show("consent", page)
}
