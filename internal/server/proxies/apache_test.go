package proxies

import (
	"net/http"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

func TestApacheSignsInByOpenIDConnectAndHearsOfALogout(t *testing.T) {
	t.Parallel()
	tab, p := startBrowser(t), newProxy(t)
	s := servertest.Start(t, testenv.SQLite, servertest.Settings{"OUTBOUND_ALLOW": "127.0.0.1/32"})
	s.AddUser(servertest.AdminEmail, "admin")
	u, wiki := s.AddUser(ann, "finance"), p.origin("wiki")
	s.AddUser(bob, "user")

	// Only a browser takes wiki.localhost for loopback without asking the DNS.
	const backChannel = `"backchannelLogoutUri": "`
	description := strings.NewReplacer(backChannel+"https://wiki.example.com", backChannel+"http://"+p.addr, "https://wiki.example.com", wiki).Replace(documented(t, "{"))
	secret := s.SignInAsAdmin().Post("/api/v1/admin/clients", description).Want(http.StatusCreated).Field("clientSecret")
	p.swaps = append(p.swaps, "https://auth.example.com", s.URL(""), "CLIENT_SECRET", secret)
	p.startApache()

	const page = "/pages/a%20b?q=1%262"
	tab.Open(wiki + page)
	servertest.Equal(t, "the wiki", signIn(t, tab, s, ann), http.StatusOK)
	tab.WantURL(wiki + page)
	servertest.Equal(t, "billing", tab.Open(wiki+"/billing"), http.StatusOK)
	forged := browser.Evaluate[string](tab, `fetch("/", {headers: {"OIDC_CLAIM_sub": "x", "OIDC-CLAIM-email": "x", "OIDC.CLAIM.roles": "x"}}).then((r) => r.text())`)
	wantShown(t, forged, "OIDC_CLAIM_SUB", u.ID, "OIDC_CLAIM_EMAIL", ann, "OIDC_CLAIM_ROLES", "finance,user", "OIDC_CLAIM_ISS", s.URL(""))

	// Apache asks Doorward nothing while it has a session, so only the call can end that.
	tab.ExpectRefusals("/data")
	signOut(tab.NewTab(), s)
	testenv.Eventually(t, "Apache has ended its session", func() bool {
		return browser.Evaluate[int](tab, `fetch("/data").then((r) => r.status)`) == http.StatusUnauthorized
	})

	tab.Open(wiki + "/billing")
	servertest.Equal(t, "billing without the role", signIn(t, tab, s, bob), http.StatusForbidden)
}
