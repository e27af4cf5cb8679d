package pages_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

func TestMain(m *testing.M) { browser.Main(m) }

func signInAs(b *browser.Tab, login, password string) int {
	b.Fill("Email or username", login)
	b.Fill("Password", password)
	return b.Press("Sign in")
}

// application starts a server at another origin, for sign-ins to return to.
func application(t *testing.T) string {
	t.Helper()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "<!doctype html><p>The application")
	}))
	t.Cleanup(app.Close)
	return app.URL
}

func TestAPersonRegistersSignsInRecoversAndSignsOut(t *testing.T) {
	servertest.Run(t, nil, journey)
}

func TestTheSameWorksUnderAPublicURLWithAPath(t *testing.T) {
	servertest.Run(t, servertest.Settings{"PUBLIC_URL": "http://{addr}/auth"}, journey)
}

func journey(t *testing.T, s *servertest.Server) {
	b := browser.Start(t)
	b.Open(s.URL("/"))
	b.WantURL(s.URL("/login"))
	b.Press("Create an account")
	b.Fill("Email address", ann)
	b.Fill("Password", servertest.Password)
	b.Press("Create account")
	b.WantText("Check your email")
	b.Open(s.WaitForLink(ann, "Verify").URL)
	b.Press("Verify address")
	b.WantText("is verified")

	for range 2 {
		servertest.Equal(t, "the status of a wrong password", signInAs(b, ann, "wrong"), 401)
	}
	if text := b.Text(); strings.Contains(strings.ToLower(text), "security check") {
		t.Fatalf("the CAPTCHA shows before it is required:\n%s", text)
	}
	if status := signInAs(b, ann, "wrong"); status != 401 {
		t.Fatalf("a wrong password got %d", status)
	}
	b.WaitForText("Security check passed")
	b.Fill("Password", servertest.Password)
	b.Press("Sign in")
	b.Press("Skip for now")
	b.WantURL(s.URL("/account"))
	b.WantText(ann)
	b.Press("Sign out")
	b.WantText("You are signed out")

	b.Press("Forgot password?")
	b.Fill("Email address", ann)
	b.Press("Send reset link")
	b.Open(s.WaitForLink(ann, "Reset").URL)
	b.Fill("New password", servertest.NewPassword)
	b.Press("Save password")
	b.Fill("Password", servertest.NewPassword)
	b.Press("Sign in")
	b.WantURL(s.URL("/account"))
	b.Press("Sign out")
	b.Open(s.URL("/account"))
	b.WantURL(s.URL("/login"))
}

func TestTheOperatorSetsUpAndManagesTheirAccount(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, nil)
		b := browser.Start(t)
		b.Open(s.URL("/setup?token=" + s.Tenant().SetupToken()))
		b.Fill("Email address", ann)
		b.Fill("Password", "Üb 1")
		met := browser.Evaluate[[]string](b, `[...document.querySelectorAll(".met")].map((e) => e.dataset.rule)`)
		if !slices.Equal(met, []string{"uppercase", "lowercase", "number", "special"}) {
			t.Errorf("the checklist ticks %q, want all but the length", met)
		}
		b.Click("Show password")
		if kind := browser.Evaluate[string](b, `document.forms[0].password.type`); kind != "text" {
			t.Errorf("the password that is shown is of type %s", kind)
		}
		b.Fill("Password", servertest.Password)
		b.Press("Create administrator")
		b.Press("Skip for now")
		b.WantText("Administrator")

		// All that follows must work with no script at all.
		b.DisableScripts()
		b.Reload()
		b.Fill("Name", "Ann Lindqvist")
		b.Press("Save profile")
		b.Within("h1").WantText("Ann Lindqvist")

		phone := signedIn(s.Client(), ann)
		b.Reload()
		b.Within("#devices").Press("Sign out")
		phone.Get("/account").WantRedirect("/login?notice=session-ended")

		b.Fill("New email address", bob)
		b.Press("Change address")
		b.WantText("Waiting for confirmation")
		b.Press("Enter a code")
		b.Fill("Code", strings.ToLower(s.WaitForLink(bob, "Confirm").Code))
		b.Press("Verify address")
		b.Within("#email").WantText(bob)

		b.Within("#password").Fill("Current password", servertest.Password)
		b.Fill("New password", servertest.NewPassword)
		b.Press("Change password")
		b.WantText("Your password was changed")
		b.Press("Sign out everywhere")
		signInAs(b, bob, servertest.NewPassword)

		s.AddUser(servertest.AdminEmail, "admin")
		b.Within("#delete").Press("Delete account")
		b.Press("Delete my account")
		b.WantText("Your account was deleted")
	})
}

func TestEveryOpenTabReturnsToItsOwnPlaceInTheApplication(t *testing.T) {
	app := application(t)
	servertest.Run(t, servertest.Settings{"CORS_ORIGINS": app, "CAPTCHA_AFTER_FAILURES": "0"}, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		first := browser.Start(t)
		second, restored := first.NewTab(), first.NewTab()
		first.Open(s.URL("/login?returnTo=" + url.QueryEscape(app+"/first?a=1&b=2#c")))
		second.Open(s.URL("/login?returnTo=" + url.QueryEscape(app+"/second")))
		restored.Open(s.URL("/login?returnTo=" + url.QueryEscape(app+"/restored")))

		signInAs(first, ann, servertest.Password)
		first.WantURL(app + "/first?a=1&b=2#c")
		first.WantText("The application")
		signInAs(second, ann, servertest.Password)
		second.WantURL(app + "/second")
		restored.Reload()
		restored.WantURL(app + "/restored")
	})
}

func TestAPageThatCannotKnowOfTheCaptchaStillSendsAFreshOne(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, nil)
	s.AddUser(ann, "admin")
	for range 3 {
		s.Client().Post("/login", url.Values{"email": {ann}, "password": {"wrong"}}).Want(401)
	}
	b := browser.Start(t)
	b.Open(s.URL("/login"))
	// The tab lies open until its own challenge has expired, with a CAPTCHA still owed.
	s.Clock.Advance(11 * time.Minute)
	browser.Evaluate[bool](b, `{ const later = Date.now() + 11 * 60_000; Date.now = () => later; true }`)
	s.Client().Post("/login", url.Values{"email": {ann}, "password": {servertest.Password}}).Want(403)

	signInAs(b, ann, servertest.Password)
	b.WantURL(s.URL("/account"))
}
