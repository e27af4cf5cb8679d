package oauth_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type object = map[string]any

const callback = "https://doorward.example/callback"

var (
	allTypes = []oauth.Type{oauth.OIDC, oauth.OAuth2, oauth.Google, oauth.GitHub, oauth.Microsoft, oauth.Apple, oauth.GitLab}
	loopback = outbound.NewGuarded([]netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")})
)

// rig is a client, a mock and the connection between them.
type rig struct {
	*oauthtest.Provider
	t       testing.TB
	clock   *testenv.Clock
	client  *oauth.Client
	config  oauth.Config
	attempt oauth.Attempt
}

func newAttempt() oauth.Attempt {
	random := func() string { return (rand.Text() + rand.Text())[:43] }
	return oauth.Attempt{RedirectURI: callback, State: random(), Nonce: random(), Verifier: random()}
}

func start(t testing.TB, typ oauth.Type) *rig {
	clock := testenv.NewClock()
	mock := oauthtest.Start(t, typ, clock.Now)
	return &rig{mock, t, clock, oauth.NewClient(loopback.Client, loopback.CheckURL, clock.Now), mock.Config(), newAttempt()}
}

// at has the mock stand in for the provider at base, with no network between.
func (r *rig) at(base string) *rig {
	r.client, r.config.Issuer = oauth.NewClient(&http.Client{Transport: r.Impersonate(base)}, loopback.CheckURL, r.clock.Now), ""
	return r
}

func eachType(t *testing.T, test func(*testing.T, *rig)) {
	for _, typ := range allTypes {
		t.Run(string(typ), func(t *testing.T) { test(t, start(t, typ)) })
	}
}

// change sets claims, and removes those that are nil.
func change(changes object) func(object) {
	return func(claims object) {
		maps.Copy(claims, changes)
		maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	}
}

func (r *rig) with(changes object) *rig {
	person := r.Person()
	change(changes)(person)
	r.SignsIn(person)
	return r
}

func (r *rig) answers(path string, status int, body string) {
	r.Replace(path, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	})
}

func (r *rig) begin() string {
	r.t.Helper()
	redirect, err := r.client.Begin(r.t.Context(), r.config, r.attempt)
	testenv.Must(r.t, err)
	return redirect.URL
}

func queryOf(t testing.TB, address string) url.Values {
	t.Helper()
	u, err := url.Parse(address)
	testenv.Must(t, err)
	return u.Query()
}

func (r *rig) visit() url.Values {
	r.t.Helper()
	back, form := r.Authorize(r.t, r.begin())
	if form != nil {
		return form
	}
	return queryOf(r.t, back)
}

func (r *rig) finish(answer url.Values) (upstream.Identity, error) {
	return r.client.Finish(r.t.Context(), r.config, r.attempt, answer)
}

func (r *rig) signIn() upstream.Identity {
	r.t.Helper()
	identity, err := r.finish(r.visit())
	testenv.Must(r.t, err)
	return identity
}

func (r *rig) refuses(cause upstream.Cause, says ...string) upstream.Failure {
	r.t.Helper()
	return r.refusesAnswer(r.visit(), cause, says...)
}

func (r *rig) refusesAnswer(answer url.Values, cause upstream.Cause, says ...string) upstream.Failure {
	r.t.Helper()
	identity, err := r.finish(answer)
	same(r.t, identity, upstream.Identity{})
	failure := r.failed(err, cause, says...)
	if code := answer.Get("code"); code != "" && strings.Contains(failure.Detail, code) {
		r.t.Errorf("%q has the code", failure.Detail)
	}
	return failure
}

func (r *rig) cannotBegin(cause upstream.Cause, says ...string) {
	r.t.Helper()
	_, err := r.client.Begin(r.t.Context(), r.config, r.attempt)
	r.failed(err, cause, says...)
}

func (r *rig) failed(err error, cause upstream.Cause, says ...string) upstream.Failure {
	r.t.Helper()
	failure, ok := errors.AsType[*upstream.Failure](err)
	if !ok || failure.Cause != cause {
		r.t.Fatalf("got %#v, want the cause %s", err, cause)
	}
	for _, words := range says {
		if !strings.Contains(failure.Detail, words) {
			r.t.Errorf("%q lacks %q", failure.Detail, words)
		}
	}
	for _, private := range []string{oauthtest.ClientSecret, r.attempt.Verifier, r.attempt.Nonce, "ada@", "Lovelace", "eyJ"} {
		if strings.Contains(failure.Detail, private) {
			r.t.Errorf("%q has %q", failure.Detail, private)
		}
	}
	return *failure
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v, want %#v", got, want)
	}
}

func TestEveryTypeSignsSomeoneIn(t *testing.T) {
	subjects := map[oauth.Type]string{
		oauth.OIDC: "ada", oauth.OAuth2: "1815", oauth.Google: "110000000000000001815", oauth.GitHub: "1815",
		oauth.Microsoft: "00000000-0000-4000-8000-000000001815", oauth.Apple: "001815.0a1b2c3d.1210", oauth.GitLab: "1815",
	}
	eachType(t, func(t *testing.T, r *rig) {
		want := upstream.Identity{Issuer: r.URL, Subject: subjects[r.config.Type], Email: "ada@example.com", Assurance: upstream.Verified, Name: "Ada Lovelace"}
		switch r.config.Type {
		case oauth.Microsoft:
			want.Issuer += "/" + oauthtest.Directory + "/v2.0"
		case oauth.GitLab:
			want.Groups = []string{"engines", "engines/analytical"}
		}
		r.attempt.Fresh, r.attempt.LoginHint = true, "ada@example.com"
		answer := r.visit()
		answer.Set("unknown", "ignored")
		got, err := r.finish(answer)
		testenv.Must(t, err)
		same(t, answer.Get("state"), r.attempt.State)
		same(t, got.Claims["email"], []string{"ada@example.com"})
		same(t, got.Claims["nonce"], nil)
		same(t, got.AuthenticatedAt.IsZero(), r.config.Type != oauth.OIDC)
		got.Claims, got.AuthenticatedAt = nil, time.Time{}
		same(t, got, want)
		same(t, r.Requests(r.Paths().Token), 1)
	})
}

func TestRequestIsInEachProvidersWords(t *testing.T) {
	want := map[oauth.Type]string{
		oauth.OIDC:      "login_hint=ada&max_age=0&prompt=login&scope=openid+email+profile",
		oauth.OAuth2:    "login_hint=ada&prompt=login",
		oauth.Google:    "hd=example.com&login_hint=ada&prompt=select_account&scope=openid+email+profile",
		oauth.GitHub:    "login=ada&prompt=select_account&scope=read%3Auser+user%3Aemail",
		oauth.Microsoft: "login_hint=ada&prompt=login&scope=openid+email+profile",
		oauth.Apple:     "response_mode=form_post&scope=name+email",
		oauth.GitLab:    "prompt=login&scope=openid+email+profile",
	}
	eachType(t, func(t *testing.T, r *rig) {
		same(t, queryOf(t, r.begin()).Has("prompt"), false)
		r.attempt.Fresh, r.attempt.LoginHint, r.config.HostedDomains = true, "ada", []string{"example.com"}
		query := queryOf(t, r.begin())
		for _, usual := range []string{"response_type", "client_id", "redirect_uri", "state", "nonce", "code_challenge", "code_challenge_method"} {
			query.Del(usual)
		}
		same(t, query.Encode(), want[r.config.Type])
	})
}

func TestOpenIDIsAddedToChosenScopesWhereItIsNeeded(t *testing.T) {
	for typ, want := range map[oauth.Type]string{oauth.OIDC: "openid email", oauth.Apple: "email", oauth.OAuth2: "email"} {
		r := start(t, typ)
		r.config.Scopes = []string{"email"}
		same(t, queryOf(t, r.begin()).Get("scope"), want)
	}
}

func TestAuthorizationURLKeepsItsOwnParameters(t *testing.T) {
	r := start(t, oauth.OAuth2)
	r.config.AuthorizationURL += "?audience=api&state=fixed"
	query := queryOf(t, r.begin())
	same(t, []string{query.Get("audience"), query.Get("state")}, []string{"api", r.attempt.State})
}

func TestRefusalAtTheProviderIsDenied(t *testing.T) {
	eachType(t, func(t *testing.T, r *rig) {
		r.Deny()
		r.refuses(upstream.Denied)
		same(t, r.Requests(r.Paths().Token), 0)
	})
}

func TestCodeWorksOnceAndOnlyWithItsVerifier(t *testing.T) {
	eachType(t, func(t *testing.T, r *rig) {
		answer := r.visit()
		_, err := r.finish(answer)
		testenv.Must(t, err)
		r.refusesAnswer(answer, upstream.Replayed)
		answer = r.visit()
		r.attempt.Verifier = newAttempt().Verifier
		r.refusesAnswer(answer, upstream.Replayed)
		same(t, r.Requests(r.Paths().Token), 3)
	})
}

func TestWrongSecretIsMisconfigured(t *testing.T) {
	eachType(t, func(_ *testing.T, r *rig) {
		r.config.ClientSecret, r.config.KeyID = "another", "another"
		r.refuses(upstream.Misconfigured, "client ID and secret")
	})
}

func TestProviderThatIsDownOrHangsIsUnreachable(t *testing.T) {
	eachType(t, func(t *testing.T, r *rig) {
		answer := r.visit()
		r.Down()
		r.refusesAnswer(answer, upstream.Unreachable, "503")
		r.Recover()
		r.Hang()
		ctx, giveUp := context.WithCancel(t.Context())
		go func() {
			testenv.Eventually(t, "the provider is asked", func() bool { return r.Requests(r.Paths().Token) == 2 })
			giveUp()
		}()
		_, err := r.client.Finish(ctx, r.config, r.attempt, answer)
		r.failed(err, upstream.Unreachable)
		r.Recover()
		r.signIn()
	})
}

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestEveryCallHasTenSecondsAtMost(t *testing.T) {
	eachType(t, func(t *testing.T, r *rig) {
		mock := r.Impersonate(r.URL)
		r.client = oauth.NewClient(&http.Client{Transport: transport(func(request *http.Request) (*http.Response, error) {
			if deadline, ok := request.Context().Deadline(); !ok || time.Until(deadline) > 10*time.Second {
				t.Errorf("%s may take longer", request.URL.Path)
			}
			return mock.RoundTrip(request)
		})}, loopback.CheckURL, r.clock.Now)
		r.signIn()
	})
}

func TestIncompleteConnectionSaysWhatItLacks(t *testing.T) {
	for says, spoil := range map[string]func(*oauth.Config){
		"no type":                  func(c *oauth.Config) { c.Type = "ldap" },
		"no client ID":             func(c *oauth.Config) { c.ClientID = "" },
		"The issuer is missing":    func(c *oauth.Config) { c.Type = oauth.OIDC },
		"The token URL is missing": func(c *oauth.Config) { c.TokenURL = "" },
		"authorization URL must":   func(c *oauth.Config) { c.AuthorizationURL = "javascript:go()" },
		"needs a team ID":          func(c *oauth.Config) { *c = start(t, oauth.Apple).config; c.TeamID = "" },
	} {
		r := start(t, oauth.OAuth2)
		spoil(&r.config)
		r.cannotBegin(upstream.Misconfigured, says)
	}
}

// BenchmarkFinish includes the mock's time, most of which is its RSA signature.
func BenchmarkFinish(b *testing.B) {
	r := start(b, oauth.GitLab)
	r.signIn()
	for b.Loop() {
		b.StopTimer()
		answer := r.visit()
		b.StartTimer()
		_, err := r.finish(answer)
		testenv.Must(b, err)
	}
}
