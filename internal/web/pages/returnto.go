package pages

import (
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const maxReturnTo = 2048

// allowedReturn returns target if a sign-in may lead there, and otherwise "". It
// may lead to a path within the tenant's base, or to a URL at the tenant's own
// origin or a listed one.
//
// Browsers repair addresses that Go does not: they drop tabs and line breaks, read
// a backslash as a slash and resolve "%2e%2e". So whatever has two readings is
// refused, and what passes is returned untouched.
func allowedReturn(t *tenant.Tenant, target string) string {
	if len(target) > maxReturnTo || strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return ""
	}
	u, err := url.Parse(target)
	if err != nil || u.User != nil || !plainPath(u.Path) {
		return ""
	}
	if u.Scheme == "" && u.Host == "" && withinBase(t.Base, target) || atKnownOrigin(t, u, target) {
		return target
	}
	return ""
}

// plainPath reports whether a decoded path means the same to a browser, a proxy
// and a server.
func plainPath(path string) bool {
	if strings.HasPrefix(path, "//") || strings.Contains(path, `\`) || strings.ContainsFunc(path, unicode.IsControl) {
		return false
	}
	for segment := range strings.SplitSeq(path, "/") {
		// Java servers read "..;" as "..".
		if name, _, _ := strings.Cut(segment, ";"); name == "." || name == ".." {
			return false
		}
	}
	return true
}

func withinBase(base *url.URL, target string) bool {
	if end := strings.IndexAny(target, "?#"); end >= 0 {
		target = target[:end]
	}
	return target != "" && !strings.HasPrefix(target, "//") && strings.HasPrefix(target+"/", base.EscapedPath()+"/")
}

func atKnownOrigin(t *tenant.Tenant, u *url.URL, target string) bool {
	// Go decodes escapes in a host, so the origin is compared as it was written too.
	origin := strings.ToLower(wire.Origin(u))
	if !strings.HasPrefix(strings.ToLower(target), origin) {
		return false
	}
	switch u.Scheme {
	case "http":
		origin = strings.TrimSuffix(origin, ":80")
	case "https":
		origin = strings.TrimSuffix(origin, ":443")
	}
	return origin == wire.Origin(t.Base) || slices.Contains(t.Policy.CORSOrigins, origin)
}
