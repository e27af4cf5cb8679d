package pages

import (
	"html/template"
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/forward"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// consentRoute is where an authorization request goes on, once it has been read.
const consentRoute = "/oauth/consent"

func (p *pages) mountClients() {
	p.page(grant.AuthorizeRoute, p.authorize, p.authorize)
	p.door.AdmitOtherSites(grant.AuthorizeRoute)
	p.stage(consentRoute, p.resuming(p.showAuthorization), p.resuming(p.decide))
	p.page(grant.UserCodeRoute, p.showDevice, p.asOwner(p.decideDevice))
	p.page(grant.LogoutRoute, p.showLogout, p.forwardLogout)
	p.door.AdmitOtherSites(grant.LogoutRoute)
	p.stage(grant.LogoutRoute+"/confirm", p.showLogout, p.confirmLogout)
	p.get(forward.StartRoute, p.handOver)
	p.action("/account/apps/remove", p.asOwner(p.removeApp))
}

// consentPage asks whether a client, in a browser or on a device, may have what it wants.
type consentPage struct {
	Owner owner
	Name  string
	// Unvouched says that the name is the client's own choice.
	Unvouched bool
	Wants     []want
	// Host is where the browser goes next. A device has Code and IP instead.
	Host, Code, IP string
	Action, Switch string
	// Choices lead to a second factor, where that is what is lacking.
	Choices []choice
}

// want is one line of what a client asks for. Text is an id in the catalogue.
type want struct{ Icon, Text, Value string }

var standardWants = map[string]want{
	client.Profile: {Icon: "person", Text: "pages.consent.profile"},
	client.Email:   {Icon: "mail", Text: "pages.consent.email"},
	client.Roles:   {Icon: "tag", Text: "pages.consent.roles"},
	client.Offline: {Icon: "clock", Text: "pages.consent.offline"},
}

func wants(scopes, resources []string) []want {
	all := []want{{Icon: "done", Text: "pages.consent.identity"}}
	for _, scope := range scopes {
		if w, standard := standardWants[scope]; standard {
			all = append(all, w)
		} else if scope != client.OpenID {
			all = append(all, want{"key", "pages.consent.scope", scope})
		}
	}
	for _, uri := range resources {
		all = append(all, want{"link", "pages.consent.resource", uri})
	}
	return all
}

func (v *visit) consentPage(a grant.Authorization, who session.Principal, here string) consentPage {
	return consentPage{
		Owner: viewOwner(who.User), Name: a.Client.Name, Unvouched: a.Client.SelfRegistered, Wants: wants(a.Scopes, a.Resources),
		Host: destinationOf(a.RedirectURI), Action: here, Switch: v.again(here),
	}
}

// destinationOf returns the part of an address that says whose it is.
func destinationOf(address string) string {
	u, err := url.Parse(address)
	switch {
	case err != nil || address == "":
		return ""
	case u.Scheme == "http" || u.Scheme == "https":
		return u.Host
	}
	return u.Scheme + ":"
}

// authorize acts on no cookie when it is posted to, as any site may do.
func (p *pages) authorize(v *visit) error {
	v.returnTo = ""
	a, refused, err := p.grants.Begin(v.Context(), v.Caller, v.fields)
	if err != nil || refused != nil {
		return v.answerClient(refused, err)
	}
	if !v.posted() {
		need, answer, err := p.advance(v, a, false)
		if err != nil || need == grant.Nothing {
			return v.answerClient(answer, err)
		}
	}
	ticket, err := p.grants.Ticket(v.Context(), v.Caller, a)
	if err != nil {
		return err
	}
	return v.redirect(v.consentAddress(a, ticket))
}

// wantsFresh ends a returnTo for which a connection's provider is to be asked for a new sign-in.
// It only saves a refusal: the ticket decides what will do.
const wantsFresh = "&fresh=1"

func (v *visit) consentAddress(a grant.Authorization, ticket string) string {
	address := v.Path(consentRoute) + "?request=" + url.QueryEscape(ticket)
	if a.Since != 0 {
		address += wantsFresh
	}
	return address
}

func (p *pages) advance(v *visit, a grant.Authorization, agreed bool) (grant.Need, *grant.Answer, error) {
	who, signedIn, err := p.principal(v)
	if err != nil {
		return grant.Nothing, nil, err
	}
	if !signedIn {
		return p.grants.Advance(v.Context(), v.Caller, a, nil, false)
	}
	// The page may have been open since before someone else signed in here.
	return p.grants.Advance(v.Context(), v.Caller, a, &who, agreed && v.fields.Get("user") == who.User.ID)
}

func (p *pages) resuming(h func(*visit, grant.Authorization) error) handler {
	return func(v *visit) error {
		a, refused, err := p.grants.Resume(v.Context(), v.Tenant(), v.fields.Get("request"))
		if err != nil || refused != nil {
			return v.answerClient(refused, err)
		}
		v.returnTo = v.consentAddress(a, v.fields.Get("request"))
		return h(v, a)
	}
}

func (p *pages) showAuthorization(v *visit, a grant.Authorization) error {
	need, answer, err := p.advance(v, a, v.posted() && v.fields.Get("decision") == "allow")
	switch {
	case err != nil || need == grant.Nothing:
		return v.answerClient(answer, err)
	case need == grant.SignIn:
		return v.redirect(v.address("/login", "hint", a.Hint))
	case need == grant.NewSignIn:
		return v.redirect(v.address("/login", "again", "1", "hint", a.Hint))
	}
	return p.asOwner(func(v *visit, who session.Principal) error {
		page := v.consentPage(a, who, v.returnTo)
		if need == grant.Consent {
			return v.show("consent", page)
		}
		if !who.User.MFAEnabled {
			for _, m := range factor.Enrollable(v.Tenant()) {
				page.Choices = append(page.Choices, addChoice(m, v.address(addRoute, "method", string(m))))
			}
		}
		return v.show("step_up", page)
	})(v)
}

func (p *pages) decide(v *visit, a grant.Authorization) error {
	who, signedIn, err := p.principal(v)
	if err != nil {
		return err
	}
	if !signedIn || v.fields.Get("decision") == "allow" {
		return p.showAuthorization(v, a)
	}
	return v.answerClient(p.grants.Deny(v.Context(), v.Caller, a, who))
}

// clientErrorPage says what is wrong with a client's request, in words for its developer too.
type clientErrorPage struct {
	Code, Detail string
	// Back is set if the person may choose to carry the refusal to Host.
	Back *upstream.Redirect
	Host string
}

// Address vouches for Back's, whose scheme may be the client's own.
func (p clientErrorPage) Address() template.URL {
	return template.URL(p.Back.URL) //nolint:gosec // it is registered, and no scheme that a browser runs can be
}

// answerClient sends the browser back to a client or, if that is not to be trusted, shows why not.
func (v *visit) answerClient(answer *grant.Answer, err error) error {
	var page clientErrorPage
	r := refusal.From(err)
	switch {
	case err == nil && !answer.Doubtful:
		return v.sendTo(answer.Redirect)
	case err == nil:
		r, page.Back, page.Host = answer.Refusal, &answer.Redirect, destinationOf(answer.URL)
	case r == nil || r.Class != refusal.BadInput && !r.Is(refusal.InvalidClient):
		return err
	}
	page.Code, page.Detail, v.refused = r.Code, r.Detail, refusal.InvalidInput
	return v.show("client_error", page)
}

// handOver signs a browser in to a site behind forward auth.
func (p *pages) handOver(v *visit) error {
	site := v.fields.Get("site")
	v.returnTo = allowedReturn(v.Tenant(), v.Path(forward.StartRoute)+"?site="+url.QueryEscape(site))
	return p.asOwner(func(v *visit, who session.Principal) error {
		address, err := p.forwards.HandOver(v.Tenant(), site, who)
		if err != nil {
			return err
		}
		return v.redirect(address)
	})(v)
}
