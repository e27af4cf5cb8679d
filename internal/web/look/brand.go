package look

import (
	"net/http"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/color"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const (
	stylesheetPath = "/brand/"
	previewPath    = "/brand/preview/"
)

// Brand is what sets a tenant's pages apart.
type Brand struct {
	Name string
	// Logo and Stylesheet are routes, for wire.Call.Path. Each is empty if the tenant has none.
	Logo, Stylesheet string
}

// BrandOf returns a tenant's brand.
func BrandOf(t *tenant.Tenant) Brand {
	return Brand{Name: t.Name, Logo: t.LogoRoute(), Stylesheet: colorRoute(stylesheetPath, t.Color)}
}

// PreviewRoute returns the route of a stylesheet that gives any colour, as #rrggbb, to the
// elements of the class "preview" alone: /brand/preview/rrggbb.css. No colour has no route.
func PreviewRoute(hex string) string { return colorRoute(previewPath, hex) }

func colorRoute(prefix, hex string) string {
	if hex == "" {
		return ""
	}
	return prefix + strings.TrimPrefix(hex, "#") + ".css"
}

// MountBrand adds the routes that a Brand names. One door does so for all: the pages.
func MountBrand(door *wire.Door, tenants *tenant.Directory) {
	door.HandleAlways(http.MethodGet, "/logo/{hash}", serveLogo(tenants))
	door.HandleAlways(http.MethodGet, stylesheetPath+"{file}", serveStylesheet(":root"))
	door.HandleAlways(http.MethodGet, previewPath+"{file}", serveStylesheet(".preview"))
}

// serveLogo answers for any hash, so that a mail from before a change of logo still
// has one. It is public, since mail clients send no cookie.
func serveLogo(tenants *tenant.Directory) wire.Handler {
	return func(c *wire.Call) error {
		if c.Tenant().LogoHash == "" {
			return refusal.NotFound
		}
		logo, err := tenants.Logo(c.Context(), c.Tenant())
		if err != nil {
			return err
		}
		caching := Briefly
		if c.R.PathValue("hash") == c.Tenant().LogoHash {
			caching = Forever
		}
		// An upload can be an image and a page at once, and tenants share an origin.
		c.W.Header().Set("Content-Security-Policy", "default-src 'none'; sandbox")
		write(c, logo.ContentType(), caching, logo.Bytes())
		return nil
	}
}

// serveStylesheet takes the colour from the address and from no tenant, so that one can
// be tried before it is saved.
func serveStylesheet(selector string) wire.Handler {
	return func(c *wire.Call) error {
		digits, isCSS := strings.CutSuffix(c.R.PathValue("file"), ".css")
		hex, err := tenant.ParseColor("#" + digits)
		brand, ok := color.Parse(hex)
		if !isCSS || err != nil || !ok {
			return refusal.NotFound
		}
		// The next release may derive other shades from the same colour.
		ServeFile(c, CSS, ForADay, stylesheet(selector, brand))
		return nil
	}
}
