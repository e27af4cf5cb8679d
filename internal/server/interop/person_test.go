package interop_test

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type (
	Server   = servertest.Server
	Settings = servertest.Settings
	JSON     = servertest.JSON
)

const (
	annEmail = "ann@example.com"
	annName  = "Ann Example"
	callback = servertest.Callback
	notesAPI = "https://notes.example.com/api"
	filesAPI = "https://files.example.com/"
)

// start runs the test in parallel with others, on a server of its own.
func start(t *testing.T, settings Settings) *Server {
	t.Helper()
	t.Parallel()
	s := servertest.New(t, testenv.SQLite, settings)
	s.Settings["PUBLIC_URL"] = cmp.Or(s.Settings["PUBLIC_URL"], "http://{addr}")
	s.Start()
	s.AddUser(servertest.AdminEmail, "admin")
	return s
}

// addAnn returns her id.
func addAnn(t *testing.T, s *Server) string {
	t.Helper()
	details := account.Details{Email: annEmail, Password: servertest.Password, Name: annName, Username: "ann"}
	u, err := s.Operator().Create(t.Context(), account.NewUser{Details: details, EmailVerified: true})
	testenv.Must(t, err)
	return u.ID
}

// person is Ann with a browser that runs no scripts. She knows no route: she follows redirects and
// fills in the forms that she is shown, until one of them leads away from the server.
type person struct {
	t       *testing.T
	browser *servertest.Client
	server  string
	// decision is the button that she presses when she is asked for consent.
	decision string
}

func newPerson(t *testing.T, s *Server) *person {
	return &person{t, servertest.NewClient(t, ""), s.Addr().String(), "allow"}
}

// arrival is where a visit ends: with a request that is for the client, or on a page.
type arrival struct {
	URL string `json:"url"`
	// Form is nil unless the request is a POST.
	Form url.Values `json:"form,omitempty"`

	page *servertest.Response
	// asked names the forms that she has filled in on the way, with spaces between.
	asked string
	// offered is the address that the sign-in form came with.
	offered string
}

func (p *person) visit(address string) arrival {
	p.t.Helper()
	return p.send(address, nil)
}

// send begins with a POST if there is a form.
func (p *person) send(address string, form url.Values) (a arrival) {
	p.t.Helper()
	at := parse(p.t, address)
	for range 20 {
		if at.Host != p.server {
			a.URL, a.Form = at.String(), form
			return a
		}
		var page *servertest.Response
		if form == nil {
			page = p.browser.Get(at.String())
		} else {
			page = p.browser.Post(at.String(), form)
		}
		next := page.Header.Get("Location")
		if form = nil; next == "" {
			if next, form = firstForm(p.t, page.Body); form == nil || page.Status != http.StatusOK {
				a.page = page
				return a
			}
			p.fill(form, &a)
		}
		at = at.ResolveReference(parse(p.t, next))
	}
	p.t.Fatalf("the visit goes round in circles, by %s", at)
	return a
}

func (p *person) fill(form url.Values, a *arrival) {
	var name string
	switch {
	case form.Has("password"):
		name, a.offered = "password", form.Get("email")
		form.Set("email", annEmail)
		form.Set("password", servertest.Password)
	case form.Has("decision"):
		name = "consent"
		form.Set("decision", p.decision)
	case form.Has("user_code"):
		name = "code"
	case len(form) == 0:
		name = "confirmation"
	}
	a.asked = strings.TrimSpace(a.asked + " " + name)
}

// firstForm returns the action and the fields of the first form that a page would post.
func firstForm(t *testing.T, page string) (action string, fields url.Values) {
	t.Helper()
	document, err := html.Parse(strings.NewReader(page))
	testenv.Must(t, err)
	for form := range document.Descendants() {
		if form.Data != "form" || attribute(form, "method") != "post" {
			continue
		}
		fields = url.Values{}
		for control := range form.Descendants() {
			if name := attribute(control, "name"); name != "" && attribute(control, "type") != "checkbox" {
				fields.Add(name, attribute(control, "value"))
			}
		}
		return attribute(form, "action"), fields
	}
	return "", nil
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func parse(t *testing.T, address string) *url.URL {
	t.Helper()
	u, err := url.Parse(address)
	testenv.Must(t, err)
	return u
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	servertest.Equal(t, what, got, want)
}
