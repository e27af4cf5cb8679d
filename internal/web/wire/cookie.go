package wire

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/user"
)

const (
	// deviceLifetime is within the 400 days that browsers allow.
	deviceLifetime = 365 * 24 * time.Hour
	// maxTrust is how many accounts can trust one browser.
	maxTrust = 8
)

// Cookie is one of the cookies that Doorward sets.
type Cookie struct {
	Name string
	// Path continues the tenant's own.
	Path     string
	SameSite http.SameSite
	// HostOnly asks for the __Host- prefix where browsers allow it. That keeps a
	// sibling domain from planting its own value.
	HostOnly bool
}

// The cookies that more than one door knows.
var (
	RefreshCookie = Cookie{Name: "refreshToken", Path: "/api/v1/auth", SameSite: http.SameSiteStrictMode}
	SessionCookie = Cookie{Name: "doorward_session", SameSite: http.SameSiteLaxMode, HostOnly: true}
	trustCookie   = Cookie{Name: "doorward_trust", SameSite: http.SameSiteLaxMode, HostOnly: true}
	browserCookie = Cookie{Name: "doorward_browser", SameSite: http.SameSiteLaxMode, HostOnly: true}
	deviceCookie  = Cookie{Name: "doorward_device", SameSite: http.SameSiteLaxMode, HostOnly: true}
)

// Cookie returns the value that the request has for a cookie, or "".
func (c *Call) Cookie(kind Cookie) string {
	sent, err := c.R.Cookie(c.describe(kind).Name)
	if err != nil {
		return ""
	}
	return sent.Value
}

// SetCookie sets a cookie. With a lifetime of zero it ends with the browser.
func (c *Call) SetCookie(kind Cookie, value string, lifetime time.Duration) {
	cookie := c.describe(kind)
	cookie.Value, cookie.MaxAge = value, int((lifetime+time.Second-1)/time.Second)
	http.SetCookie(c.W, cookie)
}

// ClearCookie deletes a cookie.
func (c *Call) ClearCookie(kind Cookie) {
	cookie := c.describe(kind)
	cookie.MaxAge = -1
	http.SetCookie(c.W, cookie)
}

// Device returns what the browser's device cookie says, or is about to.
func (c *Call) Device() login.Device {
	return login.ParseDevice(cmp.Or(c.device, c.Cookie(deviceCookie)))
}

func (c *Call) setDevice(d login.Device) {
	c.device = d.String()
	c.SetCookie(deviceCookie, c.device, deviceLifetime)
}

// Client returns what the browser has kept from earlier sign-ins.
func (c *Call) Client() login.Client {
	trust := strings.FieldsFunc(c.Cookie(trustCookie), func(r rune) bool { return r == '.' })
	return login.Client{Device: c.Device(), Trust: trust[:min(len(trust), maxTrust)], Browser: c.Cookie(browserCookie), Session: c.Cookie(SessionCookie)}
}

// SignIn names the waiting sign-in with that challenge, as this caller.
func (c *Call) SignIn(challengeID string) login.Ref {
	return login.Ref{ChallengeID: challengeID, Client: c.Client(), Door: c.Caller.Door}
}

// Keep sets the cookies that Client reads, and that of a cookie session.
func (c *Call) Keep(r login.Result) {
	if r.Step != nil {
		if r.Step.Browser != "" {
			c.KeepBrowser(r.Step.Browser)
		}
		return
	}
	if r.Cookie != "" {
		c.SetCookie(SessionCookie, r.Cookie, r.CookieLifetime)
		if r.Tokens.Refresh != "" {
			c.SetCookie(RefreshCookie, r.Tokens.Refresh, min(r.CookieLifetime, r.Tokens.RefreshLifetime))
		}
	}
	c.setDevice(r.Device)
	if r.Trust != "" {
		trust := append([]string{r.Trust}, c.Client().Trust...)
		c.SetCookie(trustCookie, strings.Join(trust[:min(len(trust), maxTrust)], "."), c.Tenant().Policy.MFA.TrustLifetime)
	}
}

// KeepBrowser sets the cookie that Client reads as Browser.
func (c *Call) KeepBrowser(id string) { c.SetCookie(browserCookie, id, 0) }

// Introduce makes the browser known to a user whose password it has just set, or
// whose mail it has read. A new password voids every device cookie, and strangers
// could then lock its owner out.
func (c *Call) Introduce(u *user.User) { c.setDevice(c.Device().Introduce(c.Tenant(), u)) }

// describe names a cookie after its tenant, where tenants share a host.
func (c *Call) describe(kind Cookie) *http.Cookie {
	if c.AtPublicURL() && !c.Tenant().IsDefault() {
		return kind.at(c.front.public, c.Tenant().Slug)
	}
	return kind.at(c.base, "")
}

// at returns the cookie of the tenant at base or, with a slug, of the one below it.
func (kind Cookie) at(base *url.URL, slug string) *http.Cookie {
	// Safari drops Secure cookies on http://localhost.
	cookie := &http.Cookie{Name: kind.Name, Path: base.EscapedPath(), HttpOnly: true, Secure: base.Scheme == "https", SameSite: kind.SameSite}
	// The prefix needs the whole host for its path, which costs nothing: a path keeps
	// no cookie from the rest of its origin.
	prefixed := kind.HostOnly && cookie.Secure && cookie.Path+kind.Path == ""
	if slug != "" {
		cookie.Name, cookie.Path = cookie.Name+"_"+slug, cookie.Path+tenantPath+slug
	}
	if cookie.Path = cmp.Or(cookie.Path+kind.Path, "/"); prefixed {
		cookie.Name, cookie.Path = "__Host-"+cookie.Name, "/"
	}
	return cookie
}
