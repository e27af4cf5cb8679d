package interop_test

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// errorText is what RFC 6749 allows in an error's description.
var errorText = regexp.MustCompile(`^[ !#-\[\]-~]+$`)

// plan is the client of the Basic and Form Post plans: one that an administrator has added, with
// a secret and without PKCE. It makes the checks that all their cases share.
type plan struct {
	t        *testing.T
	s        *Server
	app      servertest.OAuthClient
	ann      *person
	annID    string
	provider *oidc.Provider
	metadata gjson.Result
	// mode is the response_mode, which the Basic plan leaves out.
	mode string
}

// inBothPlans runs a case for each plan, with a new client and a new browser. Its ID tokens are
// ES256, whose key is quick to make.
func inBothPlans(t *testing.T, test func(*testing.T, *plan)) {
	t.Helper()
	inBothPlansAs(t, client.Change{IDTokenAlgorithm: new("ES256")}, test)
}

func inBothPlansAs(t *testing.T, c client.Change, test func(*testing.T, *plan)) {
	t.Helper()
	s := start(t, nil)
	annID := addAnn(t, s)
	for name, mode := range map[string]string{"basic": "", "form_post": "form_post"} {
		t.Run(name, func(t *testing.T) {
			p := &plan{t: t, s: s, app: s.AddClient(c), ann: newPerson(t, s), annID: annID, provider: discover(t, s), mode: mode}
			var metadata json.RawMessage
			testenv.Must(t, p.provider.Claims(&metadata))
			p.metadata = gjson.ParseBytes(metadata)
			test(t, p)
		})
	}
}

// at returns an endpoint's address from the discovery document.
func (p *plan) at(endpoint string) string { return p.metadata.Get(endpoint + "_endpoint").Str }

func (p *plan) caller() *servertest.Client { return servertest.NewClient(p.t, "") }

// request returns a good authorization request, changed as for servertest.Form.
func (p *plan) request(changed ...string) url.Values {
	return servertest.Form(append([]string{
		"client_id", p.app.ID, "redirect_uri", callback, "response_type", "code", "response_mode", p.mode,
		"scope", "openid", "state", rand.Text(), "nonce", rand.Text(),
	}, changed...)...)
}

func (p *plan) visit(request url.Values) arrival {
	p.t.Helper()
	return p.ann.visit(p.at("authorization") + "?" + request.Encode())
}

// answer returns what Ann has brought back, once it has checked how it came.
func (p *plan) answer(request url.Values, back arrival) url.Values {
	p.t.Helper()
	if back.page != nil {
		p.t.Fatalf("the visit ended on a page: %d %s", back.page.Status, back.page.Body)
	}
	equal(p.t, "the answer is posted", back.Form != nil, p.mode == "form_post")
	to, answer := back.URL, back.Form
	if answer == nil {
		to, _, _ = strings.Cut(back.URL, "?")
		answer = parse(p.t, back.URL).Query()
	}
	equal(p.t, "sent to", to, callback)
	equal(p.t, "state", answer.Get("state"), request.Get("state"))
	equal(p.t, "iss", answer.Get("iss"), p.metadata.Get("issuer").Str)
	return answer
}

// wantRefusal checks that a request is sent back with an error, before any page.
func (p *plan) wantRefusal(code string, changed ...string) {
	p.t.Helper()
	request := p.request(changed...)
	back := p.visit(request)
	answer := p.answer(request, back)
	equal(p.t, "asked for", back.asked, "")
	equal(p.t, "error", answer.Get("error"), code)
	equal(p.t, "parameters", strings.Join(slices.Sorted(maps.Keys(answer)), " "), "error error_description iss state")
	equal(p.t, "the description is plain", errorText.MatchString(answer.Get("error_description")), true)
}

func wantErrorPage(t *testing.T, a arrival, words string) {
	t.Helper()
	if a.page == nil {
		t.Fatalf("the browser was sent to %s", a.URL)
	}
	if !strings.Contains(a.page.Want(400).Body, words) || !strings.HasPrefix(a.page.Header.Get("Content-Type"), "text/html") {
		t.Fatalf("this is no page that says %q: %s", words, a.page.Body)
	}
}

// signedIn is a flow that has ended well.
type signedIn struct {
	arrival
	code             string
	tokens, id, info gjson.Result
}

func (p *plan) signIn(changed ...string) signedIn {
	p.t.Helper()
	request := p.request(changed...)
	return p.finish(request, p.visit(request))
}

// finish exchanges the code, with more fields if there are any, and uses the tokens.
func (p *plan) finish(request url.Values, back arrival, more ...string) signedIn {
	p.t.Helper()
	answer := p.answer(request, back)
	equal(p.t, "error", answer.Get("error_description"), "")
	in := p.use(p.redeem(answer.Get("code"), more...))
	in.arrival, in.code = back, answer.Get("code")
	want(p.t, in.id, "nonce", request.Get("nonce"))
	return in
}

func (p *plan) redeem(code string, more ...string) *servertest.Response {
	p.t.Helper()
	return p.token(append([]string{"grant_type", "authorization_code", "code", code, "redirect_uri", callback}, more...)...)
}

// token authenticates by basic, unless the fields have a secret.
func (p *plan) token(fields ...string) *servertest.Response {
	p.t.Helper()
	form, by := servertest.Form(fields...), p.caller()
	if !form.Has("client_secret") {
		by = by.With("Authorization", p.app.Header.Get("Authorization"))
	}
	r := by.Post(p.at("token"), form)
	wantJSON(p.t, r)
	equal(p.t, "Cache-Control", r.Header.Get("Cache-Control"), "no-store")
	return r
}

func (p *plan) use(r *servertest.Response) (in signedIn) {
	p.t.Helper()
	in.tokens = gjson.Parse(r.Want(200).WantField("token_type", "Bearer").Body)
	equal(p.t, "expires_in is a positive number", in.tokens.Get("expires_in").Num > 0, true)
	id, err := p.provider.Verifier(&oidc.Config{ClientID: p.app.ID, Now: p.s.Clock.Now}).Verify(p.t.Context(), in.tokens.Get("id_token").Str)
	testenv.Must(p.t, err)
	var claims json.RawMessage
	testenv.Must(p.t, id.Claims(&claims))
	in.id = gjson.ParseBytes(claims)
	equal(p.t, "sub", id.Subject, p.annID)
	equal(p.t, "iat", id.IssuedAt.Unix(), p.s.Clock.Now().Unix())
	in.info = p.wantUserinfo(p.caller().Bearing(access(in.tokens)).Get(p.at("userinfo")))
	return in
}

func (p *plan) wantUserinfo(r *servertest.Response) gjson.Result {
	p.t.Helper()
	wantJSON(p.t, r)
	return gjson.Parse(r.Want(200).WantField("sub", p.annID).Body)
}

func wantJSON(t *testing.T, r *servertest.Response) {
	t.Helper()
	kind, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	equal(t, "Content-Type", kind, "application/json")
}

// names returns those of an object's members, in order and with spaces between.
func names(object gjson.Result) string {
	return strings.Join(slices.Sorted(maps.Keys(object.Map())), " ")
}

func lists(array gjson.Result, value string) bool {
	return slices.ContainsFunc(array.Array(), func(one gjson.Result) bool { return one.Str == value })
}

func header(t *testing.T, token string) gjson.Result {
	t.Helper()
	encoded, _, _ := strings.Cut(token, ".")
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	testenv.Must(t, err)
	return gjson.ParseBytes(decoded)
}
