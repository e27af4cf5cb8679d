package console

import (
	"cmp"
	"encoding/base64"
	"html/template"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/web/look"
)

const brandingRoute = home + "/branding"

// A script keeps the preview current. Without one, a button asks for it.
func mountBranding(r routes) {
	r.page(brandingRoute, showBranding, saveBranding)
	r.page(brandingRoute+"/preview", showBranding, previewBranding)
}

type brandingPage struct {
	Form form
	// Kept is a logo that was chosen and is not saved yet, in base64: a page cannot fill
	// a file's control again.
	Kept    string
	MaxLogo int

	Name, Stylesheet string
	// Logo is a route's address or a data URL of ours, and never a user's text.
	Logo template.URL
}

func showBranding(v *visit) error {
	t := v.Tenant()
	fields := []field{
		v.nameField(t),
		{Kind: line, Name: "color", Label: v.say("console.branding.color"), Hint: v.say("console.branding.color_hint"), Value: t.Color, Placeholder: "#4f46e5", Optional: true},
		{Kind: upload, Accept: "image/png,image/jpeg", Name: "logo", Label: v.say("console.branding.logo"), Hint: v.say("console.branding.logo_hint"), Optional: true},
	}
	page, color, logo := brandingPage{Name: t.Name, MaxLogo: tenant.MaxLogoBytes}, t.Color, ""
	if t.LogoHash != "" {
		logo = v.Path(t.LogoRoute())
	}
	if v.posted() {
		// What cannot be read is refused beside its field, and left out of the preview.
		page.Name = cmp.Or(echo(v.fields.Get("name")), t.Name)
		color, _ = tenant.ParseColor(v.fields.Get("color"))
		if chosen, _ := v.chosenLogo(); chosen != nil {
			if page.Kept, logo = base64.StdEncoding.EncodeToString(chosen.Bytes()), ""; page.Kept != "" {
				logo = "data:" + chosen.ContentType() + ";base64," + page.Kept
			}
		}
	}
	if t.LogoHash != "" || page.Kept != "" {
		fields = append(fields, field{Kind: tick, Name: "removeLogo", Label: v.say("console.branding.remove_logo")})
	}
	if fields = v.remembering(brandingRoute, append(fields, v.senderField(t))); v.posted() {
		page.Form = v.filled(brandingRoute, fields...)
	} else {
		page.Form = v.blank(brandingRoute, fields)
	}
	if color != "" {
		page.Stylesheet = v.Path(look.PreviewRoute(color))
	}
	page.Logo = template.URL(logo) //nolint:gosec // see the field
	return v.show("branding", page)
}

// chosenLogo returns nil if the request leaves the logo as it is.
func (v *visit) chosenLogo() (*tenant.Logo, error) {
	file, kept := v.fields.Get("logo"), v.fields.Get("keptLogo")
	switch {
	case file != "" || v.isTicked("removeLogo"):
		return tenant.ParseLogo([]byte(file))
	case kept == "":
		return nil, nil
	}
	content, err := base64.StdEncoding.DecodeString(kept)
	if err != nil {
		return nil, refusal.Invalid("logo", "must be chosen again")
	}
	return tenant.ParseLogo(content)
}

func (v *visit) brandingChange() (c tenant.Change, err error) {
	c = tenant.Change{Name: v.given("name"), Color: v.given("color"), MailFrom: v.given("mailFrom")}
	c.Logo, err = v.chosenLogo()
	return c, err
}

func previewBranding(v *visit) error {
	c, err := v.brandingChange()
	if err == nil {
		_, _, err = v.by.Preview(v.Context(), c)
	}
	if err != nil {
		return err
	}
	return showBranding(v)
}

func saveBranding(v *visit) error {
	c, err := v.brandingChange()
	if err == nil {
		_, err = v.by.Configure(v.Context(), c)
	}
	return v.finish(err, brandingRoute, "console.done.saved")
}
