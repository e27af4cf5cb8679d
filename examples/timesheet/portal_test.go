package main

import (
	"go/parser"
	"go/token"
	"io"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	erin = "erin@example.com"
	boss = "max@example.com"
)

var form = servertest.Form

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	servertest.Equal(t, what, got, want)
}

// world is a portal and a Doorward on one clock.
type world struct {
	*servertest.Server
	t      *testing.T
	url    string
	bossID string
}

func start(t *testing.T, doorwardSettings servertest.Settings) world {
	t.Helper()
	site := httptest.NewUnstartedServer(nil)
	w := world{Server: servertest.Start(t, testenv.SQLite, doorwardSettings), t: t, url: "http://" + site.Listener.Addr().String()}
	w.AddUser(servertest.AdminEmail, user.RoleAdmin)
	w.AddUser(erin)
	w.bossID = w.AddUser(boss, managerRole).ID
	app := w.AddClient(client.Change{
		RedirectURIs: &[]string{w.url + "/callback"}, PostLogoutRedirectURIs: &[]string{w.url + "/"}, SkipConsent: new(true), IDTokenAlgorithm: new("ES256"),
	})
	p, err := newPortal(t.Context(), settings{issuer: w.URL(""), clientID: app.ID, clientSecret: app.Secret, publicURL: w.url}, w.Clock.Now)
	testenv.Must(t, err)
	site.Config.Handler = p.routes()
	site.Start()
	t.Cleanup(site.Close)
	return w
}

// begin returns a new visitor, and the callback that Doorward gives for their request once it is changed as for form.
func (w world) begin(atDoorward *servertest.Client, changed ...string) (visitor *servertest.Client, callback string) {
	w.t.Helper()
	visitor = servertest.NewClient(w.t, w.url)
	to, err := url.Parse(visitor.Get("/signin").Want(303).Header.Get("Location"))
	testenv.Must(w.t, err)
	var pairs []string
	for name, values := range to.Query() {
		pairs = append(pairs, name, values[0])
	}
	answer := atDoorward.Get(to.Path + "?" + form(append(pairs, changed...)...).Encode()).Want(303)
	return visitor, strings.TrimPrefix(answer.Header.Get("Location"), w.url)
}

func (w world) signIn(email string) *servertest.Client {
	w.t.Helper()
	visitor, callback := w.begin(w.Browser(email))
	visitor.Get(callback).Want(303)
	return visitor
}

func (w world) hours(changed ...string) url.Values {
	return form(append([]string{"day", w.Clock.Now().Format(time.DateOnly), "hours", "8", "task", "Stocktaking"}, changed...)...)
}

func shows(visitor *servertest.Client, words string) bool {
	return strings.Contains(visitor.Get("/").Want(200).Body, words)
}

func TestCallbackTakesOnlyTheAnswerToThisBrowsersOwnRequest(t *testing.T) {
	t.Parallel()
	w := start(t, servertest.Settings{"SESSION_IDLE_MINUTES": "0"})
	atDoorward := w.Browser(erin)
	refused := func(changed ...string) {
		t.Helper()
		visitor, callback := w.begin(atDoorward, changed...)
		equal(t, "a callback", strings.HasPrefix(callback, "/callback?"), true)
		visitor.Get(callback).Want(400)
		equal(t, "signed in after changing "+changed[0], shows(visitor, erin), false)
	}
	refused("state", "another")
	refused("nonce", "another")
	refused("code_challenge", servertest.Challenge)
	refused("code_challenge", "", "code_challenge_method", "")
	refused("response_type", "token")

	visitor, callback := w.begin(atDoorward)
	servertest.NewClient(t, w.url).Get(callback).Want(400)
	equal(t, "HttpOnly", visitor.Get(callback).Want(303).Cookie(sessionCookie).HttpOnly, true)
	visitor.Get(callback).Want(400)
	equal(t, "signed in", shows(visitor, erin), true)

	w.Clock.Advance(32 * time.Minute)
	refused("max_age", "")
}

func TestBadHoursAndForgedRequestsAreRefused(t *testing.T) {
	t.Parallel()
	w := start(t, nil)
	employee, manager := w.signIn(erin), w.signIn(boss)
	day := func(offset int) string { return w.Clock.Now().AddDate(0, 0, offset).Format(time.DateOnly) }
	for name, values := range map[string][]string{
		"day":     {"", "today", "2026-02-30", day(3), day(-93)},
		"hours":   {"", "0", "-1", "0.1", "24.25", "NaN", "Inf", "1e999", "eight"},
		"task":    {"", " ", "two\nlines", "\xff", strings.Repeat("é", 201)},
		"padding": {strings.Repeat("x", maxBody)},
	} {
		for _, value := range values {
			employee.Post("/hours", w.hours(name, value)).Want(400)
		}
	}
	employee.WithoutCookies().Post("/hours", w.hours()).Want(403)
	employee.With("Sec-Fetch-Site", "same-site").Post("/hours", w.hours()).Want(403)
	employee.With("Origin", "https://other.example").Post("/signout", nil).Want(403)
	equal(t, "nothing was logged", shows(employee, "logged none yet"), true)

	employee.Post("/hours", w.hours("hours", "24", "task", strings.Repeat("é", 200))).Want(303)
	employee.Post("/hours", w.hours("hours", "0.25")).Want(400)
	manager.Post("/hours", w.hours("task", "Budget")).Want(303)
	equal(t, "an employee sees another's hours", shows(employee, "Budget"), false)
	employee.Post("/hours/2/approve", nil).Want(403)
	for _, id := range []string{"0", "-1", "3", "one", "99999999999999999999"} {
		manager.Post("/hours/"+id+"/approve", nil).Want(404)
	}
	manager.Post("/hours/1/approve", nil).Want(303)
	manager.Post("/hours/1/approve", nil).Want(409)
}

func TestManagerWhoLosesTheRoleStaysSignedInAndCannotApprove(t *testing.T) {
	t.Parallel()
	w := start(t, nil)
	manager := w.signIn(boss)
	w.signIn(erin).Post("/hours", w.hours()).Want(303)
	equal(t, "a manager", shows(manager, "To approve"), true)
	_, err := w.Operator().Update(t.Context(), w.bossID, account.Update{Roles: &[]string{user.RoleUser}})
	testenv.Must(t, err)
	testenv.Eventually(t, "the role is gone", func() bool { return !shows(manager, "To approve") })
	manager.Post("/hours/1/approve", nil).Want(403)
	equal(t, "signed in", shows(manager, boss), true)
}

func TestWorkInThePortalKeepsDoorwardsSessionAwakeWithOneRefreshAtATime(t *testing.T) {
	t.Parallel()
	w := start(t, servertest.Settings{"SESSION_IDLE_MINUTES": "30", "OAUTH_REUSE_GRACE_SECONDS": "0"})
	employee := w.signIn(erin)
	for _, pause := range []time.Duration{10 * time.Minute, 29 * time.Minute, 29 * time.Minute} {
		w.Clock.Advance(pause)
		answers := testenv.Together(8, func(int) *servertest.Response { return employee.Get("/") })
		equal(t, "pages shown", servertest.Statuses(answers)[200], 8)
	}
}

func TestOutageRefusesRequestsAndSignsNobodyOut(t *testing.T) {
	t.Parallel()
	w := start(t, nil)
	employee := w.signIn(erin)
	equal(t, "signed in", shows(employee, erin), true)
	w.Stop()
	w.Clock.Advance(refreshAfter)
	employee.Get("/").Want(503)
	w.Start()
	equal(t, "still signed in", shows(employee, erin), true)
}

func TestSignOutEndsTheSessionEvenForACopyOfItsCookie(t *testing.T) {
	t.Parallel()
	w := start(t, nil)
	visitor, callback := w.begin(w.Browser(erin))
	copied := visitor.WithoutCookies().With("Cookie", sessionCookie+"="+visitor.Get(callback).Cookie(sessionCookie).Value)
	equal(t, "signed in", shows(copied, erin), true)
	visitor.Post("/signout", nil).Want(303)
	copied.Get("/").Want(403)
}

func TestCookiesUnderHTTPSAreSecureAndForOneHost(t *testing.T) {
	c := (&portal{publicURL: "https://hours.example.com"}).newCookie(sessionCookie)
	equal(t, "the cookie", c.String(), "__Host-timesheet_session=; Path=/; HttpOnly; Secure; SameSite=Lax")
}

func TestHalfOfTheSettingsStartsNoDemo(t *testing.T) {
	for _, given := range []string{"TIMESHEET_ISSUER", "TIMESHEET_CLIENT_SECRET"} {
		err := run(t.Context(), func(name string) string {
			return map[string]string{"TIMESHEET_LISTEN_ADDR": "127.0.0.1:0", given: "set"}[name]
		}, io.Discard)
		equal(t, "refused with only "+given, err != nil && strings.HasPrefix(err.Error(), "set both"), true)
	}
}

func TestOnlyTheDemoImportsWhatACopyCouldNot(t *testing.T) {
	names, err := filepath.Glob("*.go")
	testenv.Must(t, err)
	for _, name := range names {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
		testenv.Must(t, err)
		for _, imported := range file.Imports {
			if strings.Contains(imported.Path.Value, "/internal/") && name != "demo.go" && !strings.HasSuffix(name, "_test.go") {
				t.Errorf("%s imports %s", name, imported.Path.Value)
			}
		}
	}
}
