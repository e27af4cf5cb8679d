package pages

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const (
	upstreamRoute = "/api/v1/auth/oauth/"
	samlRoute     = "/saml/{slug}"
	companyRoute  = "/login/sso"
)

// mountUpstream adds the way to other providers and back. Their answers come from another
// site, some by GET, so these routes rest on the flow's own binding to its browser.
func (p *pages) mountUpstream() {
	p.get(upstreamRoute+"{slug}", p.onceClaimed(p.leaveByLink))
	p.get(upstreamRoute+"{slug}/callback", p.callback)
	p.fromProvider(upstreamRoute+"{slug}/callback", p.takePosted)
	p.fromProvider(samlRoute+"/acs", p.takeAssertion)
	p.get(samlRoute+"/acs", backTo("/login"))
	p.get(samlRoute+"/metadata", p.serveMetadata)
	p.get(samlRoute+"/slo", p.takeLogout)
	p.fromProvider(samlRoute+"/slo", p.takeLogout)
	p.page(companyRoute, showCompany, p.leaveForCompany)
}

func (p *pages) fromProvider(path string, h handler) {
	p.handle(http.MethodPost, path, (*wire.Call).ReadForm, h)
	p.door.AdmitOtherSites(path)
}

func (v *visit) slug() string { return v.R.PathValue("slug") }

// provider is a connection as pages show it.
type provider struct{ Name, Icon, Address string }

func viewProvider(c tenant.Connection, address string) provider {
	return provider{Name: c.Name, Icon: look.ProviderIcon(c.Type), Address: address}
}

// providers are the other ways in that a sign-in or registration page offers.
type providers struct {
	Buttons []provider
	// Company is the page that asks for an address, if any domain leads somewhere.
	Company string
}

func (v *visit) providers() (all providers) {
	t, again := v.Tenant(), v.fields.Get("again")
	for _, c := range t.Buttons() {
		all.Buttons = append(all.Buttons, viewProvider(c, v.address(upstreamRoute+c.Slug, "again", echo(again))))
	}
	if slices.ContainsFunc(t.Connections, func(c tenant.Connection) bool { return c.InUse && !c.Button && len(c.Domains) > 0 }) {
		all.Company = v.address(companyRoute, "again", echo(again))
	}
	return all
}

func (p *pages) leaveByLink(v *visit) error {
	return p.leaveFor(v, v.slug(), v.fields.Get("loginHint"), v.fields.Get("rememberMe") != "false")
}

// routed returns the connection that the posted address is led to.
func (v *visit) routed() (c tenant.Connection, ok bool) {
	return v.Tenant().Route(user.Normalize(echo(v.fields.Get("email"))))
}

func (p *pages) leaveWithAddress(v *visit, slug string) error {
	return p.leaveFor(v, slug, v.fields.Get("email"), v.sessionOptions().Remember)
}

func (p *pages) leaveFor(v *visit, slug, hint string, remember bool) error {
	start := v.start(slug)
	start.Hint, start.Remember, start.Fresh = hint, remember, v.fields.Get("again") != "" || strings.HasSuffix(v.returnTo, wantsFresh)
	to, err := p.federation.Begin(v.Context(), v.Caller, start)
	if err != nil {
		return v.showFailure(federation.Outcome{Connection: slug}, err)
	}
	return v.sendTo(to)
}

func (v *visit) start(slug string) federation.Start {
	browser := v.Client().BrowserID()
	v.KeepBrowser(browser)
	return federation.Start{Connection: slug, Browser: browser, ReturnTo: v.returnTo}
}

func (v *visit) sendTo(to upstream.Redirect) error {
	if to.Form != nil {
		return v.show("onward", to)
	}
	return v.redirect(to.URL)
}

type companyPage struct {
	Form  form
	Again bool
}

func showCompany(v *visit) error {
	return v.show("company", companyPage{v.form(mainForm, workEmailInput), v.fields.Get("again") != ""})
}

func (p *pages) leaveForCompany(v *visit) error {
	if c, ok := v.routed(); ok {
		return p.leaveWithAddress(v, c.Slug)
	}
	v.refuse(mainForm, refusal.Invalid("email", "leads to no connection"))
	return showCompany(v)
}

func (p *pages) callback(v *visit) error {
	out, err := p.federation.Callback(v.Context(), v.Caller, v.slug(), v.fields, federation.Visitor{Client: p.firstStepClient(v), Session: v.SessionCookie()})
	return p.follow(v, out, err)
}

func (p *pages) takePosted(v *visit) error {
	out, err := p.federation.Posted(v.Context(), v.Caller, v.slug(), v.fields)
	return p.follow(v, out, err)
}

func (p *pages) takeAssertion(v *visit) error {
	relayState := v.fields.Get("RelayState")
	out, err := p.federation.Assertion(v.Context(), v.Caller, v.slug(), v.fields.Get("SAMLResponse"), relayState, allowedReturn(v.Tenant(), relayState))
	return p.follow(v, out, err)
}

// follow leads on from wherever a flow has got to.
func (p *pages) follow(v *visit, out federation.Outcome, err error) error {
	// What was allowed when the flow began need not be any more.
	v.returnTo = allowedReturn(v.Tenant(), out.ReturnTo)
	switch {
	case err != nil:
		out.Connection = cmp.Or(out.Connection, v.slug())
		return v.showFailure(out, err)
	case out.Ticket != "":
		return v.redirect(v.Path(upstreamRoute+out.Connection+"/callback") + "?state=" + out.Ticket)
	case out.Report != "":
		// The console has chosen this address, which may be at another host.
		return v.redirect(out.ReturnTo + "?report=" + out.Report)
	case out.Proof != "":
		return v.redirect(v.address(proofRoute, "flow", out.Proof))
	case out.Login != nil:
		return p.proceed(v, *out.Login)
	}
	return v.goTo("/account", identityLinked)
}

func (p *pages) serveMetadata(v *visit) error {
	metadata, err := p.federation.Metadata(v.Context(), v.Tenant(), v.slug())
	if err == nil {
		look.ServeFile(v.Call, "application/samlmetadata+xml", look.Briefly, metadata)
	}
	return err
}

// leaveProvider follows a sign-out.
func (p *pages) leaveProvider(v *visit, who session.Principal) error {
	switch to, err := p.federation.BeginLogout(v.Context(), v.Caller, who, v.returnTo); {
	case err != nil:
		// This only logs a fault. The session here has ended all the same.
		_ = v.Refusal(err)
		return v.goTo("/login", signedOutHere)
	case to.URL != "":
		return v.sendTo(to)
	}
	return v.signedOut()
}

func (p *pages) takeLogout(v *visit) error {
	message := saml.Message{RawQuery: v.R.URL.RawQuery}
	if v.posted() {
		message = saml.Message{Form: v.fields}
	}
	if message.IsRequest() {
		switch to, err := p.federation.TakeLogout(v.Context(), v.Caller, v.slug(), message); {
		case upstream.FailureIn(err) != nil:
			v.refused = v.Refusal(err)
			return v.show("upstream", failurePage{Title: "pages.upstream.logout.title", Reason: "pages.upstream.logout.lead", Provider: v.Tenant().Connection(v.slug()).Name, ToAccount: true})
		case err != nil:
			return err
		case to.URL != "":
			return v.sendTo(to)
		}
		return v.goTo("/login", signedOut)
	}
	out, err := p.federation.FinishLogout(v.Context(), v.Caller, v.slug(), message)
	switch v.returnTo = allowedReturn(v.Tenant(), out.ReturnTo); {
	case err == nil:
		return v.signedOut()
	case upstream.FailureIn(err) != nil:
		return v.goTo("/login", signedOutHere)
	}
	return err
}
