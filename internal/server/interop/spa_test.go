package interop_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

func TestMain(m *testing.M) { browser.Main(m) }

const (
	signedInAsAnn = "Signed in as " + annEmail
	signedOut     = "Signed out"
)

// spa is the app of docs/guide-spa.md, on another port of Doorward's host.
type spa struct {
	*Server
	url string
}

func startSPA(t *testing.T) spa {
	t.Helper()
	t.Parallel()
	mux := http.NewServeMux()
	site := httptest.NewServer(mux)
	t.Cleanup(site.Close)
	app := spa{url: strings.Replace(site.URL, "127.0.0.1", "localhost", 1)}
	app.Server = servertest.Start(t, testenv.SQLite, Settings{"CORS_ORIGINS": app.url})
	app.AddUser(servertest.AdminEmail, "admin")
	addAnn(t, app.Server)

	serve := func(pattern, kind, content string) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", kind)
			_, _ = io.WriteString(w, content)
		})
	}
	serve("/{$}", "text/html", `<!doctype html><link rel="icon" href="data:,"><p id="status"></p><script type="module" src="/app.js"></script>`)
	mux.HandleFunc("/api/v1/expired", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	for _, file := range regexp.MustCompile("(?s)```js\n// (\\S+)\n(.*?)```").FindAllStringSubmatch(doc(t, "guide-spa.md"), -1) {
		serve("/"+file[1], "text/javascript", strings.ReplaceAll(file[2], "https://login.example.com", app.URL("")))
	}
	return app
}

func (app spa) openSignedOut(tab *browser.Tab) *browser.Tab {
	tab.ExpectRefusals("/api/v1/")
	tab.Open(app.url)
	tab.WaitForText(signedOut)
	return tab
}

// ask returns the value of an expression in which auth is the guide's module.
func ask(tab *browser.Tab, format string, values ...any) string {
	return browser.Evaluate[string](tab, `import("/auth.js").then(async (auth) => String(await (`+fmt.Sprintf(format, values...)+`)))`)
}

func signInAsAnn(tab *browser.Tab, field string) string {
	return ask(tab, `(await auth.signIn(%q, %q)).%s`, annEmail, servertest.Password, field)
}

// calls is an expression for the statuses of three calls at once.
func (app spa) calls() string {
	return fmt.Sprintf(`Promise.all([1, 2, 3].map(async () => (await auth.call(%q)).status))`, app.URL("/api/v1/me"))
}

func TestSPAGuideKeepsSeveralTabsInOneSession(t *testing.T) {
	app := startSPA(t)
	first := app.openSignedOut(browser.Start(t))
	second := app.openSignedOut(first.NewTab())
	equal(t, "a wrong password", ask(first, `auth.signIn(%q, "wrong").catch((error) => error.code)`, annEmail), "invalid_credentials")
	equal(t, "who has signed in", signInAsAnn(first, "user.email"), annEmail)
	first.WaitForText(signedInAsAnn)
	second.WaitForText(signedInAsAnn)
	first.Reload()
	first.WaitForText(signedInAsAnn)
	equal(t, "what is stored for scripts", ask(first, `document.cookie + (localStorage.length + sessionStorage.length)`), "0")

	before := len(app.Events(audit.TokenRefreshed))
	app.Clock.Advance(16 * time.Minute)
	ask(second, `new BroadcastChannel("start").onmessage = () => window.statuses = %s`, app.calls())
	equal(t, "the first tab's calls", ask(first, `new BroadcastChannel("start").postMessage(""), %s`, app.calls()), "200,200,200")
	testenv.Eventually(t, "the second tab's calls succeed", func() bool { return ask(second, `window.statuses`) == "200,200,200" })
	refreshes := app.Events(audit.TokenRefreshed)
	equal(t, "refreshes for two tabs", len(refreshes)-before, 2)
	for _, refresh := range refreshes {
		equal(t, "the reason to forgive a refresh", refresh.Reason, "")
	}

	ask(second, `auth.signOut()`)
	first.WaitForText(signedOut)
	second.WaitForText(signedOut)
	equal(t, "logouts", len(app.Events(audit.LoggedOut)), 1)
	equal(t, "calls after signing out", ask(first, `auth.signOut().then(() => %s)`, app.calls()), "401,401,401")
}

func TestSPAGuideTakesASecondStepOutlastsAnOutageAndFeelsALogoutElsewhere(t *testing.T) {
	app := startSPA(t)
	elsewhere := app.SignIn(annEmail)
	authenticator := app.AddApp(elsewhere)
	tab := app.openSignedOut(browser.Start(t))
	ask(tab, `auth.verify(%q, %q)`, signInAsAnn(tab, "challengeId"), authenticator.Next())
	tab.WaitForText(signedInAsAnn)

	app.Stop()
	// This URL stands for the app's own API, which has found the token expired.
	equal(t, "a refresh during an outage", ask(tab, `auth.call(%q).catch((error) => error.name)`, app.url+"/api/v1/expired"), "TypeError")
	app.Start()
	equal(t, "calls after it", ask(tab, "%s", app.calls()), "200,200,200")

	elsewhere.Post("/api/v1/auth/logout-all", nil).Want(200)
	equal(t, "calls after a logout elsewhere", ask(tab, "%s", app.calls()), "401,401,401")
	tab.WaitForText(signedOut)

	for range 10 {
		ask(tab, `fetch(%q, {method: "POST", credentials: "include"})`, app.URL("/api/v1/auth/refresh"))
	}
	app.openSignedOut(tab)
}
