package config

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/memo"
)

// OAuthPolicy holds the rules for the applications that a tenant protects.
type OAuthPolicy struct {
	// Registration lets clients register themselves, and ask for Scopes and Resources.
	Registration      bool
	Scopes, Resources []string
	ReuseGrace        time.Duration
	// ForwardOrigins are written as browsers write them, but that a host may begin with "*.".
	ForwardOrigins []string
}

// Forwards reports whether forward auth may sign people in to an origin.
func (p OAuthPolicy) Forwards(origin string) bool {
	scheme, host, _ := strings.Cut(origin, "://")
	_, parent, _ := strings.Cut(host, ".")
	return slices.Contains(p.ForwardOrigins, origin) || slices.Contains(p.ForwardOrigins, scheme+"://*."+parent)
}

func (d *draft) clientSettings() []setting {
	p := &d.Policy.OAuth
	return []setting{{
		name: "OAUTH_REGISTRATION", owner: tenantAdmins, fallback: "false", kind: boolean(&p.Registration),
		meaning: "Anyone can register a client, as MCP clients do. Such a client always asks for consent.",
	}, {
		name: "OAUTH_SCOPES", owner: tenantAdmins, example: "notes:read,notes:write", kind: list(&p.Scopes, "scopes", passing(CheckScope)),
		meaning: "The scopes, beyond the standard ones, that clients which registered themselves may ask for.",
	}, {
		name: "OAUTH_RESOURCES", owner: tenantAdmins, example: "https://mcp.example.com/mcp", kind: list(&p.Resources, "URIs", passing(CheckResource)),
		meaning: "The APIs that those clients may ask for tokens to.",
	}, {
		name: "OAUTH_REUSE_GRACE_SECONDS", owner: tenantAdmins, fallback: "10", kind: delay(&p.ReuseGrace, seconds, 3600),
		meaning: "For this long, a client that sends the refresh token just replaced gets the same successor again.",
	}, {
		name: "FORWARD_AUTH_ORIGINS", owner: tenantAdmins, example: "https://wiki.example.com,https://*.tools.example.com", kind: list(&p.ForwardOrigins, "origins", parseForwardOrigin),
		meaning: "The sites that forward auth signs people in to. `*` stands for one label.",
	}}
}

func passing(check func(string) error) func(string) (string, error) {
	return func(text string) (string, error) { return text, check(text) }
}

// scopeToken is that of RFC 6749, less the marks that separate entries in a setting.
var scopeToken = memo.Regexp(`^[!#-&(-+\--\[\]-~]{1,100}$`)

// CheckScope refuses what cannot be a scope. Its error, like CheckResource's, continues a sentence.
func CheckScope(text string) error {
	if !scopeToken().MatchString(text) {
		return errors.New("must be up to 100 ASCII characters, without spaces, commas, quotes or backslashes")
	}
	return nil
}

// CheckResource refuses what RFC 8707 does not take for a resource.
func CheckResource(text string) error {
	u, err := url.Parse(text)
	if err != nil || !u.IsAbs() || len(text) > 300 || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' || r == '#' }) {
		return errors.New("must be an absolute URI of up to 300 ASCII characters, without a fragment")
	}
	return nil
}

func parseForwardOrigin(text string) (string, error) {
	plain := strings.Replace(text, "://*.", "://", 1)
	if strings.Contains(plain, "*") {
		return "", errors.New("may have * only as its first label")
	}
	origin, err := ParseOrigin(plain)
	if err != nil {
		return "", err
	}
	u, err := url.Parse(origin)
	switch {
	case err != nil || u.Scheme != "https" && (u.Scheme != "http" || !IsLoopback(u.Hostname())):
		return "", errors.New("must be https, or http on loopback")
	case plain == text:
		return origin, nil
	case !strings.Contains(u.Hostname(), ".") && u.Hostname() != "localhost":
		return "", errors.New("must have a domain of your own after the *")
	}
	return strings.Replace(origin, "://", "://*.", 1), nil
}
