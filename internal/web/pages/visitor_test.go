package pages_test

import (
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

const (
	annsPhone     = "+447400123456"
	recoveryCodes = `<li>([0-9A-Z]{4}-[0-9A-Z]{4}-[0-9A-Z]{4})</li>`
)

// visitor is a tab without JavaScript. It follows redirects, and only the links and
// forms that its page has. Visitors with one client are tabs of one browser.
type visitor struct {
	t      *testing.T
	client *servertest.Client
	at     string
	page   *servertest.Response
	// gotSession says that some answer has set the session cookie.
	gotSession bool
}

func browse(t *testing.T, c *servertest.Client, address string) *visitor {
	t.Helper()
	return (&visitor{t: t, client: c}).open(address)
}

func (v *visitor) open(address string) *visitor {
	v.t.Helper()
	// Another site is left for the test to play.
	if v.at = address; strings.HasPrefix(address, "http") {
		return v
	}
	address, _, _ = strings.Cut(address, "#")
	return v.arrive(address, v.client.Get(address))
}

func (v *visitor) arrive(address string, r *servertest.Response) *visitor {
	v.t.Helper()
	v.at, v.page, v.gotSession = address, r, v.gotSession || r.Cookie("doorward_session") != nil
	if r.Status == 303 {
		return v.open(r.Header.Get("Location"))
	}
	return v
}

// element returns the first of the page's links or forms that has those words.
func (v *visitor) element(tag, words string) string {
	v.t.Helper()
	for _, found := range regexp.MustCompile(`(?s)<`+tag+` .*?</`+tag+`>`).FindAllString(v.page.Body, -1) {
		if strings.Contains(found, words) {
			return found
		}
	}
	v.t.Fatalf("%s has no <%s> with %q:\n%s", v.at, tag, words, v.page.Body)
	return ""
}

func attribute(element, name string) string {
	_, rest, _ := strings.Cut(element, " "+name+`="`)
	value, _, _ := strings.Cut(rest, `"`)
	return html.UnescapeString(value)
}

func (v *visitor) follow(words string) *visitor {
	v.t.Helper()
	return v.open(attribute(v.element("a", words), "href"))
}

// press sends the form that has a button, with its hidden fields and what is typed.
func (v *visitor) press(button string, typed ...string) *visitor {
	v.t.Helper()
	form, sent := v.element("form", button+"</button>"), fields(typed...)
	for _, hidden := range regexp.MustCompile(`<input type="hidden"[^>]*>`).FindAllString(form, -1) {
		if name := attribute(hidden, "name"); !sent.Has(name) {
			sent.Set(name, attribute(hidden, "value"))
		}
	}
	action := attribute(form, "action")
	return v.arrive(action, v.client.Post(action, sent))
}

func (v *visitor) signIn(email string) *visitor {
	v.t.Helper()
	return v.press("Sign in", "email", email, "password", servertest.Password)
}

func (v *visitor) sees(status int, parts ...string) *visitor {
	v.t.Helper()
	v.page.Want(status).WantIn(parts...)
	return v
}

func (v *visitor) isAt(address string) *visitor {
	v.t.Helper()
	servertest.Equal(v.t, "the address", v.at, address)
	return v
}

func (v *visitor) hasNoSession() *visitor {
	v.t.Helper()
	if v.gotSession {
		v.t.Fatalf("a session cookie was set on the way to %s", v.at)
	}
	v.client.Get("/account").WantRedirect("/login")
	return v
}

// scan returns an app that has read the page's key.
func (v *visitor) scan(s *servertest.Server) *servertest.App {
	v.t.Helper()
	secret := strings.Join(v.page.All(`<span>([A-Z2-7]{4})</span>`), "")
	v.sees(200, "data:image/png;base64,", `href="otpauth://totp/Doorward:`, "secret="+secret+"&")
	return s.NewApp(secret)
}

// annWithApp adds Ann, with an authenticator app.
func annWithApp(s *servertest.Server) *servertest.App {
	s.AddUser(ann)
	return s.AddApp(s.SignIn(ann))
}
