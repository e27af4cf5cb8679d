package console_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

const otherWay = "Sign in as an administrator of the installation"

func signInFor(base, returnTo string) string {
	return base + "/login?returnTo=" + url.QueryEscape(returnTo)
}

func TestAPageAtAnotherOriginCannotPostEvenIfTheAPIsTrustIt(t *testing.T) {
	const listed = "https://app.example.com"
	s := start(t, Settings{"CORS_ORIGINS": listed})
	c, role := signedIn(s, root), fields("name", "billing")
	for origin, site := range map[string]string{listed: "same-site", "https://elsewhere.example": "cross-site", "null": "cross-site"} {
		for _, site := range []string{site, ""} {
			c.With("Origin", origin).With("Sec-Fetch-Site", site).Post("/admin/roles", role).Want(403)
		}
	}
	equal(t, "roles saved", len(s.Events(audit.RoleSaved)), 0)
	equal(t, "who may read a page", c.With("Origin", listed).Get("/admin/users").Header.Get("Access-Control-Allow-Origin"), "")
	c.With("Origin", s.URL("")).Post("/admin/roles", role).WantRedirect("/admin/roles")
}

func TestTheConsoleTakesNoTokenAndNoKey(t *testing.T) {
	s := start(t, nil)
	for _, token := range []string{s.SignInAsAdmin().Access, s.AddKey(authority.NewKey{Scopes: authority.Scopes(), AllTenants: true})} {
		c := s.Client().Bearing(token)
		c.Get("/api/v1/admin/users").Want(200)
		c.Get("/admin/users?search=a").WantRedirect(signInFor("", "/admin/users?search=a"))
	}
	signedIn(s, root).Bearing("nonsense").Get("/admin/users").Want(200)
}

func TestSomeoneWhoIsNoAdministratorIsToldSoAndShownNoMenu(t *testing.T) {
	s := start(t, nil)
	s.AddUser(ann)
	page := signedIn(s, ann).Get("/admin/users").Want(403)
	page.WantIn("For administrators only", `action="/logout"`, `href="/account"`)
	page.WantNotIn(root, "Audit log", otherWay)
}

func TestATenantsAdministratorSeesNoOtherTenant(t *testing.T) {
	s := start(t, nil)
	acme, globex := s.AddTenant("acme"), s.AddTenant("globex")
	theirs := globex.AddUser(bob)
	c := signedIn(acme, root)
	for _, route := range c.Get("/admin").All(`<a href="/t/acme(/admin[^"]*)"`) {
		c.Get(route).Want(200).WantNotIn("globex", "GLOBEX", bob, "/admin/tenants")
	}
	for _, route := range []string{"/admin/tenants", "/admin/tenants/globex", "/admin/tenants/globex/delete", "/admin/new-tenant"} {
		c.Get(route).Want(403).WantNotIn("GLOBEX")
	}
	c.Get("/admin/users/" + theirs.ID).Want(404)

	// What guards the things that tenants share is shown, and cannot be set.
	c.Get("/admin/branding").WantIn("Only the installation&#39;s administrators")
	c.Post("/admin/branding", fields("mailFrom", "ceo@globex.example")).Want(403)
	c.Post("/admin/policy/save", fields("policy.rateLimitEnabled", "false")).Want(403)

	browser := s.Client()
	browser.Jar = c.Jar
	browser.Get("/t/globex/admin").WantRedirect(signInFor("/t/globex", "/t/globex/admin"))
	browser.Get("/admin").WantRedirect(signInFor("", "/admin"))
}

func TestOnlyABrowserThatKnowsTheInstallationIsOfferedItsSignIn(t *testing.T) {
	s := start(t, nil)
	s.AddTenant("acme").AddUser(ann)
	s.Client().Get("/t/acme/admin").WantRedirect(signInFor("/t/acme", "/t/acme/admin"))

	c := signedIn(s, root)
	s.Clock.Advance(time.Hour)
	c.Get("/t/acme/admin/keys").Want(401).WantIn(
		`href="`+signInFor("/t/acme", "/t/acme/admin/keys"), `href="/login?again=1&amp;returnTo=%2Ft%2Facme%2Fadmin%2Fkeys"`)

	c.Post("/t/acme/login", fields("email", ann, "password", servertest.Password)).Want(303)
	c.Get("/t/acme/admin").Want(403).WantIn("For administrators only", otherWay)
}

func TestASuspendedTenantsConsoleOpensOnlyToTheInstallation(t *testing.T) {
	s := start(t, nil)
	acme := s.AddTenant("acme")
	theirs := signedIn(acme, root)
	acme.Configure(tenant.Change{Suspended: new(true)})

	theirs.Get("/admin").Want(403).WantNotIn("Audit log", "Go to the dashboard")
	stranger := acme.Client().Get("/admin").Want(401)
	stranger.WantIn("ACME is suspended", otherWay)
	stranger.WantNotIn("/t/acme/login")

	c := signedIn(s, root)
	page := c.Get("/t/acme/admin/users").Want(200)
	page.WantIn("Suspended", `action="/logout"`)
	c.Get(page.All(`<link rel="stylesheet" href="([^"]*)"`)[0]).Want(200)
}

func TestATenantWithAHostHasItsConsoleThereAndUnderItsPath(t *testing.T) {
	s := start(t, nil)
	acme := s.AddTenant("acme")
	acme.Configure(tenant.Change{Host: new("login.acme.example")})

	acme.Client().Get("/admin").WantRedirect(signInFor("", "/admin"))
	page := signedIn(acme, root).Get("/admin/users").Want(200)
	page.WantIn("ACME console", `href="/admin/audit"`)
	page.WantNotIn("/t/acme", "/admin/tenants")

	// The installation's cookie is not sent to that host.
	c := signedIn(s, root)
	c.Get("/admin/tenants/acme").WantIn(`href="/t/acme/admin"`)
	c.Get("/t/acme/admin").Want(200).WantIn("You are managing ACME")
	s.Client().Get("/t/acme/admin").Want(401).WantIn(signInFor(acme.URL(""), acme.URL("/admin")), otherWay)
}

// crawl follows every link from a page of the console, and hands over each page that it
// comes to. prefix is the path that the client puts before a route.
func crawl(c *servertest.Client, prefix, from string, visit func(*servertest.Response)) (pages int) {
	seen := map[string]bool{from: true}
	for queue := []string{from}; len(queue) > 0; queue = queue[1:] {
		page := c.Get(queue[0]).Want(200)
		visit(page)
		for _, route := range page.All(`<a [^>]*href="` + prefix + `(` + from + `[^"]*)"`) {
			if !seen[route] {
				seen[route], queue = true, append(queue, route)
			}
		}
	}
	return len(seen)
}

func TestEveryAddressStaysUnderAPublicURLWithAPath(t *testing.T) {
	s := start(t, Settings{"PUBLIC_URL": "http://{addr}/auth"})
	s.AddTenant("acme")
	s.Client().Get("/admin").WantRedirect(signInFor("/auth", "/auth/admin"))
	c := signedIn(s, root)
	for _, console := range []string{"/admin", "/t/acme/admin"} {
		pages := crawl(c, "/auth", console, func(page *servertest.Response) {
			for _, address := range page.All(` (?:href|src|action|formaction|data-folder)="(/[^"]*)"`) {
				if !strings.HasPrefix(address, "/auth/") {
					t.Errorf("%s is outside the public URL", address)
				}
			}
		})
		equal(t, "the links lead to every screen", pages > 20, true)

		c.Post(console+"/roles", fields("name", "billing")).WantRedirect("/auth" + console + "/roles")
		c.Get(console + "/roles").WantIn("The role was saved")
		c.Get(console + "/roles").WantNotIn("The role was saved")
	}
}
