package pages_test

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// startWithAdmin is for a test in which the kind of database plays no part.
func startWithAdmin(t *testing.T, settings servertest.Settings) *servertest.Server {
	t.Helper()
	s := servertest.Start(t, testenv.SQLite, settings)
	s.AddUser(servertest.AdminEmail, user.RoleAdmin)
	return s
}

func TestEveryAddressAndCookieOfATenantStaysUnderItsPath(t *testing.T) {
	t.Parallel()
	acme := startWithAdmin(t, nil).AddTenant("acme")
	acme.AddUser(ann)
	owner := signedIn(acme.Client(), servertest.AdminEmail)
	pages := []*servertest.Response{owner.Get("/account"), owner.Get("/approve"), owner.Get("/account/factors/push"), owner.Get("/account/factors/add?method=passkey")}
	for _, path := range publicPages {
		pages = append(pages, acme.Client().Get(path))
	}
	for _, page := range pages {
		for _, address := range page.Want(200).All(` [a-z-]+="(/[^"]*)"`) {
			if !strings.HasPrefix(address, "/t/acme/") {
				t.Errorf("%s is outside the tenant", address)
			}
		}
	}
	owner.Get("/manifest.webmanifest").WantField("scope", "/t/acme/").WantField("id", "/t/acme/approve").WantField("start_url", "/t/acme/approve")
	owner.Get("/push-worker.js").WantIn(`"page":"/t/acme/approve"`)

	for name, r := range map[string]*servertest.Response{
		"doorward_errand_acme": acme.Client().Post("/forgot-password", fields("email", ann)),
		"doorward_notice_acme": owner.Post("/account/devices/sign-out-all", fields()),
	} {
		if cookie := r.Want(303).Cookie(name); cookie == nil || cookie.Path != "/t/acme" {
			t.Errorf("want %s under the tenant's path, got %q", name, r.Header.Values("Set-Cookie"))
		}
	}
}

func TestAdministratorsAreLedToTheirOwnTenantsConsole(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	for base, in := range map[string]*servertest.Server{"": s, "/t/acme": s.AddTenant("acme")} {
		in.AddUser(ann)
		signedIn(in.Client(), ann).Get("/account").Want(200).WantNotIn("/admin")
		c, target := in.Client(), base+"/admin/users?q=ann"
		c.Get("/login?returnTo=" + url.QueryEscape(target)).WantIn(`name="returnTo" value="` + target + `"`)
		c.Post("/login", fields("email", servertest.AdminEmail, "password", servertest.Password, "returnTo", target)).WantRedirect(target)
		c.Get("/account").WantIn(`href="` + base + `/admin"`)
	}
}

func TestAnUnknownOrSuspendedTenantGetsAPageThatLeadsInNoCircle(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	unknown := s.Client().Get("/t/nobody/login").Want(404)
	unknown.WantIn("Organisation not found")
	unknown.WantNotIn("<a ")
	s.Client().Get("/nowhere").WantIn("Go to your account")

	acme := s.AddTenant("acme")
	c := signedIn(acme.Client(), servertest.AdminEmail)
	acme.Configure(tenant.Change{Suspended: new(true), Color: new(yellow), Logo: wordmark(t, 1)})
	for _, r := range []*servertest.Response{c.Get("/login"), c.Get("/account"), c.Post("/login", fields("email", ann, "password", "wrong"))} {
		r.Want(403).WantIn("Sign-in is suspended")
		r.WantNotIn("<a ", "<form")
	}
	c.Get("/nowhere").Want(404).WantNotIn("<a ")
	for _, file := range c.Get("/login").All(` (?:href|src)="/t/acme([^"]+)"`) {
		c.Get(file).Want(200)
	}
}

func TestSetUpMakesNoAdministratorOfANewTenant(t *testing.T) {
	t.Parallel()
	// Not even while the installation itself is unclaimed.
	s := servertest.Start(t, testenv.SQLite, nil)
	installation, err := s.Admin().Installation(authority.TenantsWrite)
	testenv.Must(t, err)
	_, err = installation.Create(t.Context(), "acme", tenant.Change{Name: new("Acme")})
	testenv.Must(t, err)
	acme := s.In("acme")
	for _, token := range []string{"", s.Tenant().SetupToken(), acme.Tenant().SetupToken()} {
		c := acme.Client().With("X-Forwarded-For", "")
		c.Get("/setup?token=" + token).WantRedirect("/t/acme/login")
		c.Post("/setup", fields("token", token, "email", ann, "password", servertest.Password)).WantRedirect("/t/acme/login")
	}
	servertest.Equal(t, "users", s.Rows("users"), 0)
}

func TestAPasskeySignsInToItsOwnTenantAlone(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	acme, globex := s.AddTenant("acme"), s.AddTenant("globex")
	key := acme.NewPasskey()
	key.AddTo(acme.SignIn(servertest.AdminEmail))
	for in, status := range map[*servertest.Server]int{acme: 303, globex: 401, s: 401} {
		c := in.Client()
		credential, err := json.Marshal(key.Assert(c.Post("/api/v1/auth/passkey/options", nil)))
		testenv.Must(t, err)
		c.Post("/login/passkey", fields("credential", string(credential))).Want(status)
	}
}
