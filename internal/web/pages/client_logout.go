package pages

import (
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

type logoutPage struct {
	Owner  owner
	Name   string
	Action string
}

// logoutQuery returns the parameters of a client's logout request.
func (v *visit) logoutQuery() string {
	query := url.Values{}
	for _, name := range []string{"id_token_hint", "client_id", "post_logout_redirect_uri", "state"} {
		if v.fields.Get(name) != "" {
			query[name] = v.fields[name]
		}
	}
	return "?" + query.Encode()
}

// forwardLogout has a browser come again by GET, with the cookie that another site's POST lacks.
func (p *pages) forwardLogout(v *visit) error {
	if _, err := p.grants.ReadLogout(v.Context(), v.Tenant(), v.fields); err != nil {
		return v.answerClient(nil, err)
	}
	return v.redirect(v.Path(grant.LogoutRoute) + v.logoutQuery())
}

func (p *pages) showLogout(v *visit) error    { return p.logOutForClient(v, false) }
func (p *pages) confirmLogout(v *visit) error { return p.logOutForClient(v, true) }

// logOutForClient asks first, unless the request has an ID token of this very session. Otherwise
// any link could sign people out.
func (p *pages) logOutForClient(v *visit, confirmed bool) error {
	v.returnTo = ""
	l, err := p.grants.ReadLogout(v.Context(), v.Tenant(), v.fields)
	if err != nil {
		return v.answerClient(nil, err)
	}
	who, signedIn, err := p.principal(v)
	wasOwn := false
	switch {
	case err != nil:
		return err
	case !signedIn:
		wasOwn, err = p.grants.EndHinted(v.Context(), v.Caller, l, v.SessionCookie().Cookie)
	case !confirmed && l.SessionID != who.SessionID:
		page := logoutPage{Owner: viewOwner(who.User), Action: v.Path(grant.LogoutRoute+"/confirm") + v.logoutQuery()}
		if l.Client != nil {
			page.Name = l.Client.Name
		}
		return v.show("client_logout", page)
	default:
		if l.RedirectURI != "" {
			// Signing out of another provider may come between, and then leads here again.
			again := url.Values{"client_id": {l.Client.ID}, "post_logout_redirect_uri": {l.RedirectURI}, "state": {l.State}}
			v.returnTo = allowedReturn(v.Tenant(), v.Path(grant.LogoutRoute)+"?"+again.Encode())
		}
		v.afterSignOut = l.Destination()
		return p.signOut(v)
	}
	switch {
	case err != nil:
		return err
	case l.RedirectURI == "":
		return v.goTo("/login", signedOut)
	// Anyone can register a client, and so make a link to this host that would end at theirs.
	case l.Client.SelfRegistered && !wasOwn:
		return v.show("client_return", clientErrorPage{Back: &upstream.Redirect{URL: l.Destination()}, Host: destinationOf(l.RedirectURI)})
	}
	return v.redirect(l.Destination())
}

// signedOut ends a sign-out that went well.
func (v *visit) signedOut() error {
	switch {
	case v.afterSignOut != "":
		return v.redirect(v.afterSignOut)
	case strings.HasPrefix(v.returnTo, v.Path(grant.LogoutRoute)+"?"):
		return v.goOn()
	}
	return v.goTo("/login", signedOut)
}
