// Package oauthtest runs mocks of OAuth 2 and OpenID Connect providers on loopback for
// tests. Each has the paths, checks and answers that its provider documents, and signs
// someone in without asking anything.
//
// A setting holds until it is changed, or until Recover.
package oauthtest

import (
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

// The mock's one client. Its secret has characters that must be escaped.
const (
	ClientID     = "the-client"
	ClientSecret = "the-secret:+/%"
	TeamID       = "TEAM123456"
	KeyID        = "KEY1234567"
)

// Directory is the Microsoft tenant of the default person, and DirectoryDomain its name.
const (
	Directory       = "11111111-2222-4333-8444-555555555555"
	DirectoryDomain = "example.onmicrosoft.com"
	// PersonalDirectory is that of all personal Microsoft accounts.
	PersonalDirectory = "9188040d-6c67-4c5b-b112-36a304b66dad"
)

// Provider is a running mock.
type Provider struct {
	URL string

	typ oauth.Type
	dialect
	now     func() time.Time
	ended   chan struct{}
	handler http.Handler

	mu   sync.Mutex
	base string
	faults
	person   map[string]any
	key      int
	requests map[string]int
	codes    map[string]*grant
	tokens   map[string]*grant
	// met are the subjects who have consented before.
	met map[any]bool
}

type faults struct {
	denies, wrongKey, down, hangs bool
	alterToken, alterUserinfo     func(map[string]any)
	alterDiscovery                func(map[string]any)
	replaced                      map[string]http.HandlerFunc
}

// Start runs a Provider until the test ends. Until SignsIn says otherwise it signs in Ada
// Lovelace, whose address ada@example.com is verified.
func Start(t testing.TB, typ oauth.Type, now func() time.Time) *Provider {
	t.Helper()
	d, ok := dialects[typ]
	if !ok {
		t.Fatalf("there is no mock of %q", typ)
	}
	p := &Provider{
		typ: typ, dialect: d, now: now, ended: make(chan struct{}), person: d.someone,
		requests: map[string]int{}, codes: map[string]*grant{}, tokens: map[string]*grant{}, met: map[any]bool{},
	}
	p.handler = p.routes()
	server := httptest.NewServer(http.HandlerFunc(p.serve))
	p.URL, p.base = server.URL, server.URL
	t.Cleanup(func() {
		close(p.ended)
		server.Close()
	})
	return p
}

// Config returns a connection to the mock.
func (p *Provider) Config() oauth.Config {
	config := oauth.Config{Type: p.typ, Issuer: p.URL, ClientID: ClientID, ClientSecret: ClientSecret}
	switch p.typ {
	case oauth.OAuth2:
		config.Issuer = ""
		config.AuthorizationURL, config.TokenURL, config.UserinfoURL = p.URL+p.paths.Authorize, p.URL+p.paths.Token, p.URL+p.paths.Userinfo
	case oauth.Apple:
		config.ClientSecret, config.TeamID, config.KeyID, config.PrivateKey = "", TeamID, KeyID, ApplePrivateKey()
	}
	return config
}

// Paths returns where the mock's endpoints are.
func (p *Provider) Paths() Paths { return p.paths }

func (p *Provider) set(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

// SignsIn says who the next sign-ins are, in the provider's own field names. Nothing of
// the person before is kept, but for these:
//
//   - Microsoft: tid is Directory unless it is given, and sub is made from oid.
//   - GitHub: "emails" is the answer of /user/emails. Without it, "email" is listed there
//     as primary and verified.
//   - Apple: "given_name" and "family_name" are posted as user, at a sub's first sign-in.
func (p *Provider) SignsIn(claims map[string]any) { p.set(func() { p.person = maps.Clone(claims) }) }

// Person returns a copy of who signs in, to be changed and given to SignsIn.
func (p *Provider) Person() (claims map[string]any) {
	p.set(func() { claims = maps.Clone(p.person) })
	return claims
}

// Deny has people refuse their consent.
func (p *Provider) Deny() { p.set(func() { p.denies = true }) }

// AlterToken has alter change the claims of each ID token before it is signed.
func (p *Provider) AlterToken(alter func(claims map[string]any)) {
	p.set(func() { p.alterToken = alter })
}

// AlterUserinfo has alter change each answer of the userinfo endpoint.
func (p *Provider) AlterUserinfo(alter func(claims map[string]any)) {
	p.set(func() { p.alterUserinfo = alter })
}

// AlterDiscovery has alter change the discovery document, but not how the mock behaves.
func (p *Provider) AlterDiscovery(alter func(document map[string]any)) {
	p.set(func() { p.alterDiscovery = alter })
}

// SignWithWrongKey signs ID tokens with an unpublished key, under the published one's id.
func (p *Provider) SignWithWrongKey() { p.set(func() { p.wrongKey = true }) }

// RotateKeys replaces the signing key. A client that fetched the old one within 10 seconds,
// by its clock, will not ask again.
func (p *Provider) RotateKeys() { p.set(func() { p.key++ }) }

// Down answers 503 to everything but the browser's visit.
func (p *Provider) Down() { p.set(func() { p.down = true }) }

// Hang answers nothing but the browser's visit, until the caller gives up.
func (p *Provider) Hang() { p.set(func() { p.hangs = true }) }

// Replace has handler answer at one of Paths.
func (p *Provider) Replace(path string, handler http.HandlerFunc) {
	p.set(func() {
		if p.replaced == nil {
			p.replaced = map[string]http.HandlerFunc{}
		}
		p.replaced[path] = handler
	})
}

// Recover ends every fault. The person and the key stay.
func (p *Provider) Recover() { p.set(func() { p.faults = faults{} }) }

// Requests counts those that have come for one of Paths, or for any with "".
func (p *Provider) Requests(path string) (n int) {
	p.set(func() { n = p.requests[path] })
	return n
}

// Impersonate has the mock go by another base address, such as its provider's own. The
// transport leads every request to the mock, whatever its host, and uses no network.
func (p *Provider) Impersonate(base string) http.RoundTripper {
	p.set(func() { p.base = base })
	return direct{p}
}

type direct struct{ *Provider }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	d.serve(w, r.Clone(r.Context()))
	return w.Result(), nil
}

func (p *Provider) serve(w http.ResponseWriter, r *http.Request) {
	path := r.URL.Path
	if p.typ == oauth.Microsoft {
		_, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
		path = "/{directory}/" + rest
	}
	var now faults
	var replacement http.HandlerFunc
	p.set(func() {
		p.requests[path]++
		p.requests[""]++
		now, replacement = p.faults, p.replaced[path]
	})
	r.Body = http.MaxBytesReader(w, cmp.Or(r.Body, io.ReadCloser(http.NoBody)), 1<<20)
	// Only once it has read the body does a server notice that its caller has gone.
	_ = r.ParseForm()
	switch visit := path == p.paths.Authorize; {
	case replacement != nil:
		replacement(w, r)
	case now.down && !visit:
		http.Error(w, "down", http.StatusServiceUnavailable)
	case now.hangs && !visit:
		select {
		case <-r.Context().Done():
		case <-p.ended:
		}
		w.WriteHeader(http.StatusGatewayTimeout)
	default:
		p.set(func() { p.handler.ServeHTTP(w, r) })
	}
}

func (p *Provider) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+p.paths.Authorize, p.authorize)
	mux.HandleFunc("POST "+p.paths.Token, p.token)
	for path, handler := range map[string]http.HandlerFunc{p.paths.Discovery: p.discovery, p.paths.Keys: p.keys, p.paths.Userinfo: p.userinfo, p.paths.Emails: p.emails} {
		if path != "" {
			mux.HandleFunc("GET "+path, handler)
		}
	}
	if p.typ == oauth.GitHub {
		mux.HandleFunc("GET api.github.com/user", p.userinfo)
		mux.HandleFunc("GET api.github.com/user/emails", p.emails)
	}
	return mux
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}
