package wire

import (
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/session"
)

// SessionCookie returns the credential of the tenant's session cookie.
func (c *Call) SessionCookie() session.Credential {
	return session.Credential{Cookie: c.Cookie(SessionCookie), Foreign: c.foreign()}
}

// Credential returns the request's bearer token or, failing that, its session cookie.
func (c *Call) Credential() session.Credential {
	if token := c.Bearer(); token != "" {
		return session.Credential{AccessToken: token}
	}
	return c.SessionCookie()
}

// AdminCredentials adds to Credential what the request has for the default tenant,
// whose administrators manage all.
func (c *Call) AdminCredentials() authority.Credentials {
	if c.Bearer() != "" {
		return authority.Credentials{Own: c.Credential(), Default: c.Credential()}
	}
	return c.AdminCookies()
}

// AdminCookies is AdminCredentials for a door that takes no token.
func (c *Call) AdminCookies() authority.Credentials {
	both := authority.Credentials{Own: c.SessionCookie(), Default: session.Credential{Foreign: c.foreign()}}
	if sent, err := c.R.Cookie(SessionCookie.at(c.front.public, "").Name); err == nil && c.AtPublicURL() {
		both.Default.Cookie = sent.Value
	}
	return both
}

// foreign reports whether a page at another origin sent the request, and either can read
// the answer or means to change something. Browsers name the origin in both cases.
func (c *Call) foreign() bool {
	origin := c.R.Header.Get("Origin")
	return origin != "" && origin != Origin(c.base) && origin != c.base.Scheme+"://"+c.R.Host && c.R.Header.Get("Sec-Fetch-Site") != "same-origin"
}
