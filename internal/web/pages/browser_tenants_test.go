package pages_test

import (
	"maps"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/push/pushtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

// The tab fails its test on any message in its console, so on a breach of the content policy too.
func TestOneBrowserJoinsAndStaysSignedInToSeveralTenants(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, servertest.Settings{"CAPTCHA_AFTER_FAILURES": "0"})
	acme, globex, hosted := s.AddTenant("acme"), s.AddTenant("globex"), s.AddTenant("initech")
	acme.Configure(tenant.Change{Name: new("Acme Industries"), Color: new(yellow), Logo: wordmark(t, 7)})
	globex.Configure(tenant.Change{Color: new("#000000")})
	hosted.Configure(tenant.Change{Host: new("initech.localhost")})
	for _, in := range []*servertest.Server{s, globex, hosted} {
		in.AddUser(ann)
	}
	b := browser.Start(t)

	b.Open(invite(t, acme, ann, "admin").URL)
	b.LookAt("brand-invitation", ann)
	b.Fill("Password", servertest.NewPassword)
	b.Press("Create account")
	b.LookAt("brand-login", "Your account is ready")
	servertest.Equal(t, "the button's colours and the logo's width", browser.Evaluate[string](b, `{
		const { color, backgroundColor } = getComputedStyle(document.querySelector(".button.primary"));
		[color, backgroundColor, document.querySelector(".logo").naturalWidth].join(" ") }`), "rgb(0, 0, 0) rgb(255, 212, 0) 560")
	servertest.Equal(t, "the status for another tenant's password", signInAs(b, ann, servertest.Password), 401)
	signInAs(b, ann, servertest.NewPassword)
	b.Open(acme.URL("/account"))
	b.LookAt("brand-account", "Admin console")

	for path, in := range map[string]*servertest.Server{"": s, "/t/globex": globex, "/t/initech": hosted} {
		b.Open(s.URL(path + "/account"))
		b.WantURL(in.URL("/login"))
		signInAs(b, ann, servertest.Password)
		b.WantURL(in.URL("/account"))
	}
	b.Open(globex.URL("/account"))
	b.Press("Sign out")
	b.LookAt("brand-black", "You are signed out")
	for in, page := range map[*servertest.Server]string{s: "/account", acme: "/account", hosted: "/account", globex: "/login"} {
		b.Open(in.URL("/account"))
		b.WantURL(in.URL(page))
	}
}

func TestABrowserThatApprovesForTwoTenantsKeepsThemApart(t *testing.T) {
	t.Parallel()
	service := pushtest.Start(t)
	settings := servertest.Settings{"CAPTCHA_AFTER_FAILURES": "0"}
	maps.Copy(settings, service.Settings())
	s := startWithAdmin(t, settings)
	acme := s.AddTenant("acme")
	b, subscription := browser.Start(t), service.Subscribe()
	b.SubscribeAs(subscription)
	b.SetNotifications(true)
	// The default tenant is first, so its worker's scope covers the other's pages.
	for _, in := range []*servertest.Server{s, acme} {
		b.Open(in.URL("/approve"))
		b.WaitForText("not set up")
		b.Press("Set up this device")
		signInAs(b, servertest.AdminEmail, servertest.Password)
		b.Click("Use this browser")
		b.WaitForText("Save your recovery codes")
	}
	servertest.Equal(t, "the workers' scopes", browser.Evaluate[string](b, `navigator.serviceWorker.getRegistrations()
		.then((all) => all.filter((r) => r.active).map((r) => new URL(r.scope).pathname).sort().join(" "))`), "/ /t/acme/")

	c := acme.Client()
	c.Send(c.Login(servertest.AdminEmail, servertest.Password).Challenge(), "push").Want(200)
	b.Open(s.URL("/approve"))
	b.WaitForText("Nothing to approve")
	b.Open(acme.URL("/approve"))
	b.WaitForText(servertest.AdminEmail)
}
