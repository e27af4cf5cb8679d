package wire

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// tenantPath opens the path of a tenant below the public URL.
const tenantPath = "/t/"

// site is the tenant that a request is for, and the address that it came by.
type site struct {
	tenant *tenant.Tenant
	base   *url.URL
}

type siteKey struct{}

// locate returns a request's site, and its path below the site's base. With an error,
// the site is the default tenant's, and good only for wording the refusal.
//
// It accepts paths with or without the public URL's own, since some proxies take it off
// and others leave it.
func (f *Front) locate(r *http.Request, p string) (site, string, error) {
	ctx := r.Context()
	root := site{f.tenants.Default(ctx), f.public}
	// Whether the process is alive depends on no tenant, and so on no query.
	if p == "/healthz" {
		return root, p, nil
	}
	switch t, err := f.tenants.ByHost(ctx, r.Host); {
	case err != nil:
		return root, p, err
	case !t.IsDefault():
		return site{t, t.Base}, p, nil
	}
	if base := f.public.Path; base != "" && strings.HasPrefix(p+"/", base+"/") {
		if inner := path.Join("/", p[len(base):]); f.knows(r, inner) || !f.knows(r, p) {
			p = inner
		}
	}
	slug, p := cutTenant(p)
	if slug == "" {
		return root, p, nil
	}
	t, err := f.tenants.BySlug(ctx, slug)
	// A second address for the default tenant would be a way around a proxy's rules.
	if err != nil || t.IsDefault() {
		return root, p, cmp.Or(err, error(tenant.ErrNotFound))
	}
	return site{t, t.Below(f.public)}, p, nil
}

// The paths of a tenant's discovery document.
const (
	OpenIDConfiguration = "/.well-known/openid-configuration"
	ServerMetadata      = "/.well-known/oauth-authorization-server"
)

// wellKnownLast turns round the paths of RFC 8414, which have an issuer's own path at their end.
func wellKnownLast(p string) string {
	for _, document := range []string{OpenIDConfiguration, ServerMetadata} {
		if issuer, found := strings.CutPrefix(p, document); found && strings.HasPrefix(issuer, "/") {
			return issuer + document
		}
	}
	return p
}

func cutTenant(p string) (slug, rest string) {
	below, found := strings.CutPrefix(p, tenantPath)
	if !found {
		return "", p
	}
	slug, rest, _ = strings.Cut(below, "/")
	return slug, "/" + rest
}

func (f *Front) knows(r *http.Request, p string) bool {
	_, p = cutTenant(p)
	_, pattern := f.mux.Handler(at(r, site{}, p))
	return pattern != "/"
}

// at returns a copy of r for a path of a site.
func at(r *http.Request, s site, p string) *http.Request {
	moved := r.WithContext(context.WithValue(r.Context(), siteKey{}, s))
	if r.URL.Path != p {
		u := *r.URL
		u.Path, u.RawPath = p, ""
		moved.URL = &u
	}
	return moved
}

// Path returns the address of one of the tenant's routes. It names no host, so a browser
// that came by 127.0.0.1 and not by localhost stays with its cookies.
func (c *Call) Path(route string) string { return c.base.EscapedPath() + route }

// URL is Path with the scheme and host, for an address that is come back to from another site.
func (c *Call) URL(route string) string { return c.base.String() + route }

// DefaultPath is Path for the default tenant. It is of use where AtPublicURL holds.
func (c *Call) DefaultPath(route string) string { return c.front.public.EscapedPath() + route }

// TenantPath is DefaultPath for any tenant.
func (c *Call) TenantPath(t *tenant.Tenant, route string) string {
	return t.Below(c.front.public).EscapedPath() + route
}

// AtPublicURL reports whether the request came by the public URL's host, which all
// tenants share, and not by the tenant's own.
func (c *Call) AtPublicURL() bool { return c.base.Host == c.front.public.Host }

// AtHome reports whether the request came by the tenant's Base.
func (c *Call) AtHome() bool { return c.base.Host == c.Tenant().Base.Host }

// sendHome leads a browser to the same page at the tenant's own host.
func (c *Call) sendHome() error {
	if c.R.Method != http.MethodGet && c.R.Method != http.MethodHead {
		return refusal.NotFound.Saying("This tenant's pages are at %s.", c.Tenant().Base)
	}
	home := *c.Tenant().Base
	home.Path, home.RawQuery = c.R.URL.Path, c.R.URL.RawQuery
	c.W.Header().Set("Location", home.String())
	c.W.WriteHeader(http.StatusFound)
	return nil
}
