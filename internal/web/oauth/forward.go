package oauth

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/forward"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const forwardRoute = "/forward-auth"

// site is the request that a proxy is asking about.
type site struct {
	*wire.Call
	// origin is empty if the proxy does not say.
	origin, target string
}

func siteOf(c *wire.Call) site {
	// Each proxy on the way may have added to these, and the browser spoke to the first.
	first := func(name string) string {
		value, _, _ := strings.Cut(c.R.Header.Get(name), ",")
		return strings.TrimSpace(value)
	}
	origin, _ := config.ParseOrigin(first("X-Forwarded-Proto") + "://" + first("X-Forwarded-Host"))
	return site{c, origin, c.R.Header.Get("X-Forwarded-Uri")}
}

// cookie describes one of the site's own. Browsers send a host's cookies to all its ports.
func (s site) cookie(name string) *http.Cookie {
	cookie := &http.Cookie{Name: name, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(s.origin, "https:")}
	if u, err := url.Parse(s.origin); err == nil && u.Port() != "" {
		cookie.Name += "_" + u.Port()
	}
	if !s.Tenant().IsDefault() {
		cookie.Name += "_" + s.Tenant().Slug
	}
	if cookie.Secure {
		cookie.Name = "__Host-" + cookie.Name
	}
	return cookie
}

func (s site) read(name string) string {
	if sent, err := s.R.Cookie(s.cookie(name).Name); err == nil {
		return sent.Value
	}
	return ""
}

// redirect sends the browser on with a cookie. That may end with the browser, since one round trip
// gets another.
func (s site) redirect(location, name, value string) error {
	cookie := s.cookie(name)
	cookie.Value = value
	http.SetCookie(s.W, cookie)
	s.W.Header().Set("Location", location)
	s.W.WriteHeader(http.StatusFound)
	return nil
}

// navigates reports whether a person is opening a page, and could be led to sign in.
func (s site) navigates() bool {
	if mode := s.R.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	return strings.Contains(s.R.Header.Get("Accept"), "text/html")
}

const (
	siteCookie  = "doorward_site"
	nonceCookie = "doorward_site_nonce"
)

func (d *door) forwardAuth(c *wire.Call) error {
	query, err := c.Query()
	if err != nil {
		return err
	}
	// nginx takes no redirect for an answer. It asks again without this, and passes that on.
	s, t, mayRedirect := siteOf(c), c.Tenant(), query.Get("redirect") != "false"
	if ticket, isCallback := strings.CutPrefix(s.target, forward.CallbackPath+"?ticket="); isCallback {
		cookie, address, err := d.forwards.Collect(t, s.origin, ticket, s.read(nonceCookie))
		if err != nil || !mayRedirect {
			return cmp.Or(err, error(refusal.Unauthenticated))
		}
		return s.redirect(address, siteCookie, cookie)
	}
	v, err := d.forwards.Check(c.Context(), t, s.origin, forward.Credentials{SiteCookie: s.read(siteCookie), SessionCookie: c.Cookie(wire.SessionCookie), Token: c.Bearer()})
	switch {
	case refusal.From(err) != nil && mayRedirect && s.navigates():
		// One nonce serves all tabs, so that none undoes another.
		nonce := s.read(nonceCookie)
		if nonce == "" {
			nonce = keys.NewToken()
		}
		address, err := forward.SignInURL(t, s.origin, s.target, nonce)
		if err != nil {
			return err
		}
		return s.redirect(address, nonceCookie, nonce)
	case err != nil:
		return err
	case !v.HasRoles(query["role"]):
		return refusal.Forbidden.Saying("Your account lacks the role that this site asks for. Its administrator can give it to you.")
	}
	// None is ever left out or empty, as some proxies would then pass on the visitor's own.
	for name, value := range map[string]string{"User": v.ID, "Email": v.Email, "Username": v.Username, "Roles": strings.Join(v.Roles, ","), "Tenant": t.Slug} {
		c.W.Header().Set("X-Auth-"+name, cmp.Or(value, "-"))
	}
	return nil
}

// writeVerdict answers in plain text, since a proxy shows it at the site's origin, where no page's files are.
func writeVerdict(c *wire.Call, r *refusal.Error) {
	if r.Class == refusal.NotSignedIn {
		c.W.Header().Set("WWW-Authenticate", "Bearer")
	}
	http.Error(c.W, r.Detail, wire.Status(r))
}
