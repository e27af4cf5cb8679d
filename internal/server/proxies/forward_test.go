package proxies

import (
	"net/http"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

// eachProxy runs a test with each proxy before a server of its own, whose tenant of that slug it asks.
func eachProxy(t *testing.T, slug string, test func(*testing.T, *servertest.Server, *proxy)) {
	t.Parallel()
	for name, start := range map[string]func(*proxy){"nginx": (*proxy).startNginx, "Caddy": (*proxy).startCaddy, "Traefik": (*proxy).startTraefik} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newProxy(t)
			s := servertest.Start(t, testenv.SQLite, servertest.Settings{"FORWARD_AUTH_ORIGINS": p.origin("wiki") + "," + p.origin("billing")})
			s.AddUser(servertest.AdminEmail, "admin")
			p.swaps = append(p.swaps, "127.0.0.1:8000", s.Addr().String())
			if slug != "default" {
				s = s.AddTenant(slug)
				p.swaps = append(p.swaps, "/forward-auth", "/t/"+slug+"/forward-auth")
			}
			start(p)
			test(t, s, p)
		})
	}
}

// signedIn returns a caller with a site's cookie, which it gets as a browser would.
func (p *proxy) signedIn(s *servertest.Server, site, email string) *servertest.Client {
	p.t.Helper()
	cookieIn := func(r *servertest.Response) string {
		pair, _, _ := strings.Cut(r.Header.Get("Set-Cookie"), ";")
		return pair
	}
	c := p.client(site)
	start := c.With("Accept", "text/html").Get("/").Want(http.StatusFound)
	route, atTenant := strings.CutPrefix(start.Header.Get("Location"), s.URL("/"))
	servertest.Equal(p.t, start.Header.Get("Location")+" is the tenant's", atTenant, true)
	back := s.Browser(email).Get("/" + route).Want(http.StatusSeeOther)
	callback := strings.TrimPrefix(back.Header.Get("Location"), p.origin(site))
	return c.With("Cookie", cookieIn(c.With("Cookie", cookieIn(start)).Get(callback).Want(http.StatusFound)))
}

// deepLink has what a proxy could decode on the way, or take for a parameter of Doorward's.
const deepLink = "/pages/a%20b%2Fc?q=1%262+3&role=nobody&redirect=false&odd=%zz"

func TestOneSignInOpensEverySiteUntilSigningOut(t *testing.T) {
	eachProxy(t, "default", func(t *testing.T, s *servertest.Server, p *proxy) {
		u, tab := s.AddUser(ann, "finance"), startBrowser(t)
		s.AddUser(bob, "user")
		wiki, billing := p.origin("wiki"), p.origin("billing")

		tab.Open(wiki + deepLink)
		servertest.Equal(t, "the wiki", signIn(t, tab, s, ann), http.StatusOK)
		tab.WantURL(wiki + deepLink)
		wantShown(t, tab.Text(), "SITE", "wiki", "X_AUTH_USER", u.ID, "X_AUTH_EMAIL", ann, "X_AUTH_USERNAME", u.Username, "X_AUTH_ROLES", "finance,user", "X_AUTH_TENANT", "default")

		servertest.Equal(t, "billing", tab.Open(billing+"/invoices?year=2026"), http.StatusOK)
		tab.WantURL(billing + "/invoices?year=2026")
		wantShown(t, tab.Text(), "SITE", "billing", "REQUEST", "GET /invoices?year=2026", "X_AUTH_USER", u.ID)

		const script = `fetch("/data").then((r) => r.status)`
		tab.ExpectRefusals("/data")
		servertest.Equal(t, "a script's request", browser.Evaluate[int](tab, script), http.StatusOK)
		signOut(tab.NewTab(), s)
		servertest.Equal(t, "a script's request after signing out", browser.Evaluate[int](tab, script), http.StatusUnauthorized)
		tab.Open(wiki)
		wantSignInPage(t, tab, s)

		tab.Open(billing)
		servertest.Equal(t, "billing without the role", signIn(t, tab, s, bob), http.StatusForbidden)
		tab.WantURL(billing + "/")
		tab.Open(wiki)
		wantShown(t, tab.Text(), "X_AUTH_EMAIL", bob)
	})
}

func TestVisitorsCannotSayWhoOrWhereTheyAre(t *testing.T) {
	eachProxy(t, "default", func(t *testing.T, s *servertest.Server, p *proxy) {
		u := s.AddUser(bob, "user")
		forging := func(c *servertest.Client) *servertest.Client {
			for _, prefix := range []string{"X-Auth-", "X_Auth_", "X-Auth_", "X_Auth-", "X.Auth."} {
				for _, name := range []string{"User", "Email", "Username", "Roles", "Tenant"} {
					c = c.With(prefix+name, "finance")
				}
			}
			return c
		}
		forging(p.client("wiki")).Get("/").Want(http.StatusUnauthorized)
		wantShown(t, forging(p.signedIn(s, "wiki", bob)).Get("/").Want(http.StatusOK).Body,
			"X_AUTH_USER", u.ID, "X_AUTH_EMAIL", bob, "X_AUTH_USERNAME", u.Username, "X_AUTH_ROLES", "user", "X_AUTH_TENANT", "default")
		wantShown(t, p.signedIn(s, "wiki", bob).With("Connection", "keep-alive, x-auth-user, X-Auth-Roles").Get("/").Body, "X_AUTH_USER", u.ID, "X_AUTH_ROLES", "user")
		forging(p.signedIn(s, "billing", bob)).Get("/?role=user").Want(http.StatusForbidden)

		s.AddUser(ann, "finance")
		atWiki := p.signedIn(s, "wiki", ann)
		atBilling := p.client("billing").With("Cookie", atWiki.Header.Get("Cookie"))
		atBilling.With("X-Forwarded-Host", atWiki.Header.Get("Host")).Get("/").Want(http.StatusUnauthorized)
		// Doorward would refuse the cookie if it heard any of these.
		atWiki.With("X-Forwarded-Host", "other.localhost").With("X-Forwarded-Proto", "https").
			With("X-Forwarded-Uri", "/.doorward/callback?ticket=x").Get("/").Want(http.StatusOK)
	})
}

func TestProgramsPassWithATokenAndKeepTheirBodiesAndUpgrades(t *testing.T) {
	eachProxy(t, "default", func(t *testing.T, s *servertest.Server, p *proxy) {
		app := s.AddClient(client.Change{Resources: &[]string{p.origin("wiki")}})
		token := app.Post("/oauth/token", servertest.Form("grant_type", "client_credentials", "resource", p.origin("wiki"))).Want(http.StatusOK).Field("access_token")
		nobody, program := p.client("wiki"), p.client("wiki").Bearing(token)

		servertest.Equal(t, "the challenge", nobody.Get("/").Want(http.StatusUnauthorized).Header.Get("WWW-Authenticate"), "Bearer")
		nobody.Post("/notes", "a note").Want(http.StatusUnauthorized)
		nobody.With("Sec-Fetch-Mode", "navigate").Post("/notes", "a note").Want(http.StatusFound)
		p.client("billing").Bearing(token).Get("/").Want(http.StatusUnauthorized)
		wantShown(t, program.Post("/notes?role=x", strings.Repeat("x", 500_000)).Want(http.StatusOK).Body,
			"REQUEST", "POST /notes?role=x", "BODY", "500000", "X_AUTH_USER", app.ID, "X_AUTH_ROLES", "-")

		upgrade := func(c *servertest.Client) *servertest.Response {
			return c.With("Connection", "Upgrade").With("Upgrade", "websocket").Get("/live")
		}
		upgrade(nobody).Want(http.StatusUnauthorized)
		wantShown(t, upgrade(program).Want(http.StatusSwitchingProtocols).Body, "X_AUTH_USER", app.ID)

		s.Stop()
		servertest.Equal(t, "the class of the answer without Doorward", program.Get("/").Status/100, 5)
	})
}

func TestSiteOfATenantAdmitsOnlyItsUsers(t *testing.T) {
	eachProxy(t, "acme", func(t *testing.T, s *servertest.Server, p *proxy) {
		u := s.AddUser(ann)
		for _, host := range []string{"", "acme.localhost"} {
			s.Configure(tenant.Change{Host: &host})
			wantShown(t, p.signedIn(s, "wiki", ann).Get("/").Want(http.StatusOK).Body, "X_AUTH_USER", u.ID, "X_AUTH_TENANT", "acme")
			p.client("wiki").Bearing(s.In("default").SignIn(servertest.AdminEmail).Access).Get("/").Want(http.StatusUnauthorized)
		}
	})
}
