package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

func TestAPolicyIsReviewedBeforeItIsSaved(t *testing.T) {
	s := start(t, nil)
	b := enter(t, s, "/admin/policy")
	b.DisableScripts()
	b.LookAt("policy", "Shortest password")
	b.Click("NIST")
	b.Choose("Who can create accounts", "Only administrators (admin)")
	b.Fill("Shortest password", "many")
	equal(t, "the status for a word in place of a number", b.Press("Review changes"), 400)
	b.LookAt("policy-refused", "Shortest password must")

	b.Fill("Shortest password", "14")
	b.Press("Review changes")
	b.LookAt("policy-review", "falls short of its preset, NIST")
	b.WantText("Require a digit")
	equal(t, "rules saved before the review is confirmed", len(s.Tenant().Overrides), 0)

	b.Press("Keep editing")
	b.Fill("Shortest password", "16")
	b.Press("Review changes")
	b.Press("Save policy")
	b.WantText("The policy was saved")
	saved := s.Tenant()
	equal(t, "the tenant's own rules", len(saved.Overrides), 3)
	equal(t, "the preset", saved.Policy.Preset, "nist")
	equal(t, "the shortest password", saved.Policy.Password.MinLength, 16)
	s.Client().Register(ann).Want(403)
}

func TestThePreviewOfABrandFollowsItsFormUntilItIsSaved(t *testing.T) {
	s := start(t, nil)
	b := enter(t, s, "/admin/branding")
	b.Fill("Name", "Northwind")
	b.Fill("Colour", "#0f766e")
	b.Upload("Logo", logo(t))
	look := func(scope string) string {
		return browser.Evaluate[string](b, `{
			const within = (selector) => document.querySelector("`+scope+` " + selector);
			[within(".brand").innerText, within(".logo")?.naturalWidth, getComputedStyle(within(".button.primary")).backgroundColor].join(" ") }`)
	}
	const northwind = "Northwind 96 rgb(15, 118, 110)"
	testenv.Eventually(t, "the preview has the brand", func() bool { return look(".preview") == northwind })
	b.LookAt("branding", "Preview")
	equal(t, "the console around the preview", look("body"), "Doorward 96 rgb(23, 26, 33)")
	equal(t, "the name before it is saved", s.Tenant().Name, "Doorward")

	b.Press("Save")
	b.LookAt("branding-saved", "Saved")
	equal(t, "the console", look("body"), northwind)
	equal(t, "the logo", s.Client().Get(s.Tenant().LogoRoute()).Body, string(logo(t)))

	b.Click("Remove the logo")
	b.Press("Save")
	equal(t, "the logo's hash", s.Tenant().LogoHash, "")
}

func TestATenantIsCreatedVisitedSuspendedAndDeleted(t *testing.T) {
	s := start(t, nil)
	s.AddTenant("globex").Configure(tenant.Change{Name: new("Globex Corporation"), Host: new("login.globex.example")})
	b := enter(t, s, "/admin/tenants")
	b.Press("Create tenant")
	b.Fill("Name", "Acme Industries")
	b.Fill("Slug", "Not a slug")
	equal(t, "the status for a bad slug", b.Press("Create tenant"), 400)
	b.LookAt("tenant-new", "Slug must")
	b.Fill("Slug", "acme")
	b.Press("Create tenant")
	b.LookAt("tenant", "invite its first administrator")
	acme := s.In("acme")

	b.Press("Invite an administrator")
	b.Fill("Email address", ann)
	b.Press("Send invitation")
	accepted := acme.Client().Post("/api/v1/auth/accept-invitation", servertest.JSON{"token": s.WaitForLink(ann, "Acme").Token, "password": servertest.Password})
	accepted.Want(201).WantIn(`"admin"`)

	// The session idles out, and the account is not in this tenant.
	s.Clock.Advance(time.Hour)
	equal(t, "the status without a session", b.Press("Dashboard"), 401)
	b.LookAt("sign-in", "Sign in to Acme Industries")
	b.Press("Sign in as an administrator of the installation")
	signIn(b)
	b.WantURL(acme.URL("/admin"))
	b.LookAt("tenant-visited", "You are managing Acme Industries")

	b.Press("All tenants")
	b.Press("Acme Industries")
	b.Press("Suspend")
	b.Press("Suspend")
	acme.Client().Login(ann, servertest.Password).WantProblem(403, "tenant_suspended")
	b.Press("Tenants")
	b.LookAt("tenants", "Suspended")
	b.Press("Acme Industries")
	b.Press("Resume")
	acme.SignIn(ann)

	b.Press("Delete tenant")
	b.Fill("Type acme", "globex")
	b.Press("Delete tenant")
	b.LookAt("tenant-delete", "not this tenant's slug")
	b.Fill("Type acme", "acme")
	b.Press("Delete tenant")
	b.WantText("The tenant was deleted")
	equal(t, "the status of its console", b.Open(s.URL("/t/acme/admin")), 404)
	b.LookAt("not-found", "Not found")
}

func TestTheAuditLogIsFilteredAndVerified(t *testing.T) {
	s := start(t, nil)
	addStaff(t, s)
	guesser := s.Client().With("User-Agent", firefox)
	for range 5 {
		guesser.Login(bob, "wrong").Want(401)
	}
	b := enter(t, s, "/admin/audit")
	b.LookAt("audit", "mfa.factor_added")
	shown := func() string {
		return browser.Evaluate[string](b, `[...new Set([...document.querySelectorAll("tbody td > code")].map((e) => e.textContent))].sort().join(" ")`)
	}

	b.Choose("Event", "login.failed")
	b.Press("Find")
	equal(t, "the events of a type", shown(), "login.failed")
	b.Press("Clear")
	b.Fill("IP address", guesser.IP())
	b.Press("Find")
	equal(t, "the events from an address", shown(), "account.locked login.failed")
	b.Click("Only security alerts")
	b.Press("Find")
	equal(t, "the alerts", shown(), "account.locked")
	b.Fill("IP address", "somewhere")
	equal(t, "the status for a bad filter", b.Press("Find"), 400)
	b.LookAt("audit-refused", "That is not an IP address")
	equal(t, "readings in the trail", len(s.Events(audit.TrailRead)), 5)

	b.Press("Verify the log")
	b.LookAt("verify", "No event has been changed")
}

func TestAnAPIKeyIsShownOnceAndWorksUntilItIsRevoked(t *testing.T) {
	s := start(t, nil)
	b := enter(t, s, "/admin/keys")
	b.Press("Create API key")
	b.Fill("Name", "Nightly audit export")
	b.Click("audit:read")
	b.LookAt("key-new", "Scopes")
	b.Press("Create API key")
	b.LookAt("key-secret", "never shown again")
	secret := b.Within(".secret").Text()
	script := s.Client().Bearing(secret)
	script.Get("/api/v1/admin/audit").Want(200)
	script.Get("/api/v1/admin/users").WantProblem(403, "insufficient_scope")

	b.Reload()
	b.LookAt("keys", "Nightly audit export")
	equal(t, "a reload shows the secret", strings.Contains(b.Text(), secret), false)
	equal(t, "keys made", len(s.Events(audit.APIKeyCreated)), 1)

	b.Press("Revoke")
	b.Press("Revoke")
	script.Get("/api/v1/admin/audit").Want(401)

	b.Press("Rotate")
	b.Press("Rotate")
	b.Within("#signing").WantText("Next")
	b.Within("#signing tbody tr:has(.success)").WantText(s.Tenant().CreatedAt.UTC().Format("2 Jan 2006"))
}

// waitForFailures waits until so many deliveries have failed, and no attempt is under way.
func waitForFailures(t *testing.T, s *Server, n int) {
	t.Helper()
	testenv.Eventually(t, "the list of failures is complete", func() bool {
		failed, err := s.Admin().Failures(t.Context(), paging.Request{})
		testenv.Must(t, err)
		return len(failed.Items) == n && dbtest.Value[int](t, s.DB, `SELECT COUNT(*) FROM river_job WHERE state = 'running'`) == 0
	})
}

func TestAFailedMailAndAFailedWebhookCallAreTriedAgain(t *testing.T) {
	strict := mailtest.Start(t, mailtest.Options{RefuseRecipient: mailtest.Reply{Code: 550, Text: "5.1.1 no such mailbox here"}})
	s := start(t, Settings{"SMTP_URL": strict.URL(), "OUTBOUND_ALLOW": "127.0.0.1"})
	s.ExpectErrors = true
	_, err := s.Operator().Invite(t.Context(), bob, nil)
	testenv.Must(t, err)
	waitForFailures(t, s, 1)
	s.Restart(Settings{"SMTP_URL": s.Relay.URL()})

	var calls atomic.Int32
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1) == 1 {
			w.WriteHeader(http.StatusGone)
		}
	}))
	defer endpoint.Close()
	b := enter(t, s, "/admin/webhooks/new")
	b.Fill("URL", endpoint.URL)
	b.Fill("Description", "Alerts for the security team")
	b.Click("Security alerts")
	b.LookAt("webhook-new", "Single events")
	b.Press("Add webhook")
	b.WantText("whsec_")
	b.Press("I have stored it")
	b.Press("Send a test")
	waitForFailures(t, s, 2)

	// An answer of 410 has turned it off.
	b.Press("Webhooks")
	b.LookAt("webhooks", "Disabled")
	b.Press("127.0.0.1")
	b.Click("Disabled")
	b.Press("Save")
	b.LookAt("webhook", "Saved")

	b.Press("Failed deliveries")
	b.LookAt("deliveries", "no such mailbox here")
	b.WantText("410")
	b.Within("tbody tr:last-child").Press("Retry now")
	waitForFailures(t, s, 1)
	b.Reload()
	b.Press("Retry now")
	waitForFailures(t, s, 0)
	s.WaitForLink(bob, "invited")
	equal(t, "calls of the endpoint", calls.Load(), 2)
	b.Reload()
	b.WantText("No delivery has failed")
}
