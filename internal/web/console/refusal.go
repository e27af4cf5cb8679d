package console

import (
	"net/http"
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// refuse answers a request that has no authority, or no route.
func (con *console) refuse(c *wire.Call, r *refusal.Error) {
	v, answer := &visit{Call: c, con: con}, (*visit).showRefusal
	if r.Class == refusal.NotSignedIn {
		answer = (*visit).askToSignIn
	}
	if err := answer(v, r); err != nil {
		http.Error(c.W, c.Refusal(err).Detail, http.StatusInternalServerError)
	}
}

// signInPage lets someone say whose administrator they are. Tenant is empty if that
// tenant is suspended.
type signInPage struct{ Tenant, Installation string }

// askToSignIn leads to a sign-in page, and from there back here.
func (v *visit) askToSignIn(r *refusal.Error) error {
	page := signInPage{Installation: v.installationSignIn()}
	if at := v.Path; !v.Tenant().Suspended || page.Installation == "" {
		if !v.AtHome() {
			at = v.Tenant().URL
		}
		page.Tenant = at("/login") + "?" + url.Values{"returnTo": {at(v.here())}}.Encode()
	}
	if page.Installation == "" {
		look.Redirect(v.Call, page.Tenant)
		return nil
	}
	return v.con.templates.Show(v.Call, wire.Status(r), "sign_in", view{Frame: v.con.assets.Frame(v.Call), Page: page, v: v})
}

// installationSignIn returns the default tenant's sign-in page, for a request that may be
// from one of its administrators: the browser has had a session there, or the tenant's own
// people cannot sign in at this address. Others are spared the choice.
func (v *visit) installationSignIn() string {
	t := v.Tenant()
	if t.IsDefault() || !v.AtPublicURL() || v.AdminCookies().Default.Cookie == "" && v.AtHome() && !t.Suspended {
		return ""
	}
	// Without "again", a session that is no administrator's would lead straight back.
	return v.DefaultPath("/login") + "?" + url.Values{"again": {"1"}, "returnTo": {v.Path(v.here())}}.Encode()
}

// here returns the route of the request, with its query.
func (v *visit) here() string {
	return (&url.URL{Path: v.R.URL.Path, RawQuery: v.R.URL.RawQuery}).String()
}

type refusalPage struct {
	Title, Reason string
	Status        int
	// Stranger says that someone is signed in who is no administrator, and DeadEnd that
	// there is no tenant to go on to.
	Stranger, DeadEnd bool
	// Installation is another place to sign in at, if one could help.
	Installation string
}

func (v *visit) showRefusal(r *refusal.Error) error {
	page := refusalPage{Title: "console.error.refused", Reason: r.Detail, Status: wire.Status(r)}
	switch {
	case r.Is(refusal.Forbidden) && v.by == nil:
		page.Title, page.Reason = "console.error.stranger", v.say("console.error.stranger_text", "Tenant", v.Tenant().Name)
		page.Stranger, page.Installation = true, v.installationSignIn()
	case r.Is(refusal.TenantSuspended):
		page.Installation = v.installationSignIn()
	case r.Class == refusal.Missing:
		page.Title = "console.error.missing"
	}
	// An unknown tenant's call is the default one's, whose console is not the one that was sought.
	page.DeadEnd = v.by == nil && (r == tenant.ErrNotFound || v.Tenant().Suspended)
	v.refused, v.blamed = r, true
	return v.show("refusal", page)
}
