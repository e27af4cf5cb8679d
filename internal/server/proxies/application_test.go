package proxies

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

func TestMain(m *testing.M) { browser.Main(m) }

var punctuation = regexp.MustCompile(`[^A-Z0-9]`)

// startApplication returns the address of one that shows what it is sent. It reads headers as
// PHP does, to which X-Auth-User, X_Auth_User and X.Auth.User are the same.
func startApplication(t *testing.T, name string) string {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := io.Copy(io.Discard, r.Body)
		page := fmt.Sprintf("SITE=%s\nREQUEST=%s %s\nBODY=%d\n", name, r.Method, r.RequestURI, size)
		for header, values := range r.Header {
			page += punctuation.ReplaceAllString(strings.ToUpper(header), "_") + "=" + strings.Join(values, ";") + "\n"
		}
		if r.Header.Get("Upgrade") == "" {
			w.Header().Set("Content-Type", "text/plain")
			_, _ = io.WriteString(w, page)
		} else if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n"+page)
			_ = conn.Close()
		}
	}))
	t.Cleanup(app.Close)
	return app.Listener.Addr().String()
}

// wantShown ends the test unless the application's page has each name with just that value.
func wantShown(t *testing.T, page string, pairs ...string) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		var values []string
		for line := range strings.Lines(page) {
			if value, found := strings.CutPrefix(line, pair[0]+"="); found {
				values = append(values, strings.TrimSpace(value))
			}
		}
		if got := strings.Join(values, ";"); got != pair[1] {
			t.Fatalf("the application got %s=%q, want %q:\n%s", pair[0], got, pair[1], page)
		}
	}
}

const (
	ann = "ann@example.com"
	bob = "bob@example.com"
)

// startBrowser overlooks the icon, which Chromium asks for even where it was refused the page.
func startBrowser(t *testing.T) *browser.Tab {
	tab := browser.Start(t)
	tab.ExpectRefusals("/favicon.ico")
	return tab
}

func wantSignInPage(t *testing.T, tab *browser.Tab, s *servertest.Server) {
	t.Helper()
	if !strings.HasPrefix(tab.URL(), s.URL("/login?")) {
		t.Fatalf("the browser is at %s, and not asked to sign in:\n%s", tab.URL(), tab.Text())
	}
}

// signIn returns the status of the page that signing in leads to.
func signIn(t *testing.T, tab *browser.Tab, s *servertest.Server, email string) int {
	t.Helper()
	wantSignInPage(t, tab, s)
	return tab.Submit("email", email, "password", servertest.Password)
}

func signOut(tab *browser.Tab, s *servertest.Server) {
	tab.Open(s.URL("/account"))
	tab.Press("Sign out")
	tab.WantText("You are signed out")
}
