package oauthtest

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

// grant is what a code, and then an access token, stands for.
type grant struct {
	request url.Values
	person  map[string]any
	at      time.Time
}

func (g *grant) has(scope string) bool {
	return slices.Contains(strings.Fields(g.request.Get("scope")), scope)
}

var (
	formAction = regexp.MustCompile(`action="([^"]*)"`)
	formField  = regexp.MustCompile(`name="([^"]*)" value="([^"]*)"`)
)

// Authorize plays the browser's visit. It returns where the browser is sent back to and,
// for Apple, the form that it posts there.
func (p *Provider) Authorize(t testing.TB, authorizationURL string) (callbackURL string, form url.Values) {
	t.Helper()
	var base string
	if p.set(func() { base = p.base }); !strings.HasPrefix(authorizationURL, base+"/") {
		t.Fatalf("the browser was sent to %s, and the provider is at %s", authorizationURL, base)
	}
	w := httptest.NewRecorder()
	p.serve(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, authorizationURL, nil))
	if w.Code == http.StatusFound {
		return w.Header().Get("Location"), nil
	}
	action := formAction.FindStringSubmatch(w.Body.String())
	if action == nil {
		t.Fatalf("the provider showed an error of its own: %d %s", w.Code, w.Body)
	}
	form = url.Values{}
	for _, field := range formField.FindAllStringSubmatch(w.Body.String(), -1) {
		form.Set(field[1], html.UnescapeString(field[2]))
	}
	return html.UnescapeString(action[1]), form
}

func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	g := &grant{r.URL.Query(), maps.Clone(p.person), p.now()}
	back, err := url.Parse(g.request.Get("redirect_uri"))
	if err != nil || back.Host == "" || g.request.Get("client_id") != ClientID {
		http.Error(w, "unknown client, or no redirect_uri", http.StatusBadRequest)
		return
	}
	posts := g.request.Get("response_mode") == "form_post"
	if p.typ == oauth.Apple && (!posts && (g.has("name") || g.has("email")) || strings.Contains(r.URL.RawQuery, "+")) {
		http.Error(w, "a scope needs response_mode=form_post, and %20 for its spaces", http.StatusBadRequest)
		return
	}
	answer := p.decide(g)
	answer.Set("state", g.request.Get("state"))
	if p.namesItself {
		answer.Set("iss", p.issuer(""))
	}
	if posts {
		post(w, back.String(), answer)
		return
	}
	query := back.Query()
	maps.Copy(query, answer)
	back.RawQuery = query.Encode()
	http.Redirect(w, r, back.String(), http.StatusFound) //nolint:gosec // the mock has no register of clients
}

func (p *Provider) decide(g *grant) url.Values {
	switch prompt := g.request.Get("prompt"); {
	case g.request.Get("response_type") != "code":
		return url.Values{"error": {"unsupported_response_type"}}
	case g.request.Get("code_challenge_method") != "S256", prompt != "" && !slices.Contains(p.prompts, prompt):
		return url.Values{"error": {"invalid_request"}}
	case p.denies && p.typ == oauth.Apple:
		return url.Values{"error": {"user_cancelled_authorize"}}
	case p.denies:
		return url.Values{"error": {"access_denied"}, "error_description": {"The person said no."}}
	}
	code := rand.Text()
	p.codes[code] = g
	answer := url.Values{"code": {code}}
	if sub := g.person["sub"]; p.typ == oauth.Apple && g.has("name") && !p.met[sub] {
		p.met[sub] = true
		user, _ := json.Marshal(map[string]any{
			"name": map[string]any{"firstName": g.person["given_name"], "lastName": g.person["family_name"]}, "email": g.person["email"],
		})
		answer.Set("user", string(user))
	}
	return answer
}

func post(w http.ResponseWriter, action string, form url.Values) {
	var fields strings.Builder
	for name := range form {
		fmt.Fprintf(&fields, `<input type="hidden" name="%s" value="%s">`, name, html.EscapeString(form.Get(name)))
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	fmt.Fprintf(w, `<!doctype html><title>Provider</title><form method="post" action="%s">%s<button>Continue</button></form><script>document.forms[0].submit()</script>`,
		html.EscapeString(action), &fields)
}
