package pages_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	ada     = "ada@example.com"
	corp    = "/api/v1/auth/oauth/corp"
	appHome = "https://app.example.com/home?tab=1"
)

type (
	Server   = servertest.Server
	Settings = servertest.Settings
)

func withLoopback(more Settings) Settings {
	settings := Settings{"OUTBOUND_ALLOW": "127.0.0.1", "CORS_ORIGINS": "https://app.example.com"}
	maps.Copy(settings, more)
	return settings
}

// federated runs a test on each database, with a connection "corp" to a mock.
func federated(t *testing.T, settings, values Settings, test func(*testing.T, *Server, *oauthtest.Provider)) {
	t.Helper()
	servertest.Run(t, withLoopback(settings), func(t *testing.T, s *Server) { test(t, s, s.AddProvider("corp", connection.OIDC, values)) })
}

// local returns the path and query of one of the server's own addresses.
func local(address string) string {
	u, _ := url.Parse(address)
	return u.RequestURI()
}

// postAcross posts as a provider's page does: from another site, and without cookies.
func (v *visitor) postAcross(address string, form url.Values) *visitor {
	v.t.Helper()
	from := v.client.WithoutCookies().With("Origin", "https://provider.example").With("Sec-Fetch-Site", "cross-site")
	return v.arrive(local(address), from.Post(local(address), form))
}

// comeBack plays the visit to the provider that the browser was sent to.
func (v *visitor) comeBack(mock *oauthtest.Provider) *visitor {
	v.t.Helper()
	callback, form := mock.Authorize(v.t, v.at)
	if form != nil {
		return v.postAcross(callback, form)
	}
	return v.open(local(callback))
}

func viaCorp(t *testing.T, s *Server, mock *oauthtest.Provider) *visitor {
	t.Helper()
	return browse(t, s.Client(), corp).comeBack(mock)
}

func (v *visitor) me() *servertest.Response {
	v.t.Helper()
	return v.client.Me().Want(200)
}

func person(subject, email string, verified any, more ...any) map[string]any {
	claims := map[string]any{"sub": subject, "email": email, "email_verified": verified}
	for pair := range slices.Chunk(more, 2) {
		claims[pair[0].(string)] = pair[1]
	}
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil || value == "" })
	return claims
}

// wantRefused checks the page, the audit event, and that nothing came of the sign-in.
func (v *visitor) wantRefused(s *Server, status int, reason, words string) {
	v.t.Helper()
	v.sees(status, words, "Back to sign").hasNoSession()
	event := s.Events(audit.LoginFailed)[0]
	servertest.Equal(v.t, "the reason in the trail", event.Reason, reason)
	servertest.Equal(v.t, "the trail names the connection", strings.HasPrefix(event.Detail, "connection: "), true)
}

func TestEveryTypeSignsInAndLeavesTheApplicationItsTokensInACookie(t *testing.T) {
	servertest.Run(t, withLoopback(nil), func(t *testing.T, s *Server) {
		for _, kind := range slices.DeleteFunc(connection.Types(), func(kind connection.Type) bool { return kind == connection.SAML }) {
			mock, email := s.AddProvider(string(kind), kind, nil), string(kind)+"@example.com"
			who := mock.Person()
			who["email"] = email
			mock.SignsIn(who)
			var first string
			for range 2 {
				v := browse(t, s.Client(), "/login?returnTo="+url.QueryEscape(appHome)).follow("Continue with " + cmp.Or(kind.Brand(), string(kind))).comeBack(mock).isAt(appHome)
				me := v.me().WantField("[email,emailVerified,name,roles]", `["`+email+`",true,"Ada Lovelace",["user"]]`)
				first = cmp.Or(first, me.Field("id"))
				app := v.client.With("Origin", "https://app.example.com").With("Sec-Fetch-Site", "same-site")
				token := app.Post("/api/v1/auth/refresh", nil).Want(200).Field("accessToken")
				servertest.Equal(t, "the token", servertest.Claim(token, "sub")+servertest.Claim(token, "amr"), first+`["fed"]`)

				v.open("/account").press("Sign out").sees(200, "You are signed out")
				app.Bearing(token).Me().Want(401)
				app.Post("/api/v1/auth/refresh", nil).Want(401)
			}
		}
	})
}

func TestTwoVariablesAreEnoughForAPreset(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.SQLite, nil)
	mock := oauthtest.Start(t, oauth.GitLab, s.Clock.Now)
	s.Restart(Settings{"GITLAB_CLIENT_ID": oauthtest.ClientID, "GITLAB_CLIENT_SECRET": oauthtest.ClientSecret, "GITLAB_URL": mock.URL, "GOOGLE_CLIENT_ID": "id", "GOOGLE_CLIENT_SECRET": "secret"})
	browse(t, s.Client(), "/api/v1/auth/oauth/gitlab").hasNoAccountYet(s)
	s.AddUser(servertest.AdminEmail, "admin")
	servertest.Equal(t, "calls before the first sign-in", mock.Requests(""), 0)
	browse(t, s.Client(), "/register").sees(200, "Continue with Google").follow("Continue with GitLab").comeBack(mock).me().WantField("email", ada)
	s.AddTenant("acme").Client().Get("/login").WantNotIn("Continue with")
	s.SignInAsAdmin().Do("DELETE", "/api/v1/admin/connections/google", nil).WantField("field", "slug")
}

func (v *visitor) hasNoAccountYet(s *Server) {
	v.t.Helper()
	v.isAt("/setup")
	servertest.Equal(v.t, "users", s.Rows("users"), 0)
}

func TestStateWorksOnceAndOnlyInItsBrowserBeforeAnyCodeIsExchanged(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		other, c := s.AddProvider("other", connection.OIDC, nil), s.Client()
		// Two tabs begin, and the first is finished.
		first, second := browse(t, c, corp), browse(t, c, corp)
		callback, _ := mock.Authorize(t, first.at)
		callback = local(callback)
		spare := func() string {
			address, _ := mock.Authorize(t, browse(t, c, corp).at)
			return local(address)
		}
		for _, tab := range []*visitor{
			browse(t, s.Client(), spare()),
			browse(t, browse(t, s.Client(), corp).client, spare()),
			browse(t, c, strings.Replace(callback, "state=", "state=x", 1)),
			browse(t, c, strings.Replace(callback, "state=", "other=", 1)),
			browse(t, c, strings.Replace(callback, "/corp/", "/other/", 1)),
		} {
			tab.wantRefused(s, 400, "wrong_state", "began in another browser")
		}
		servertest.Equal(t, "codes exchanged", mock.Requests(mock.Paths().Token)+other.Requests(""), 0)

		first.open(callback).isAt("/account")
		second.comeBack(mock).isAt("/account")
		browse(t, c, callback).sees(400, "was used already")
		servertest.Equal(t, "codes exchanged", mock.Requests(mock.Paths().Token), 2)

		late := browse(t, s.Client(), corp+"?returnTo="+url.QueryEscape(appHome))
		s.Clock.Advance(15 * time.Minute)
		late.comeBack(mock).wantRefused(s, 400, "wrong_state", "has expired")
		late.follow("Continue with corp").comeBack(mock).isAt(appHome)
		testenv.Must(t, s.Sweep(t.Context()))
		servertest.Equal(t, "flows left", s.Rows("upstream_flows"), 0)
	})
}

func TestWhoeverBeganASignInCannotCollectAnAnswerThatAnotherPosted(t *testing.T) {
	servertest.Run(t, withLoopback(nil), func(t *testing.T, s *Server) {
		apple := s.AddProvider("corp", connection.Apple, nil)
		lurer := browse(t, s.Client(), corp)
		callback, form := apple.Authorize(t, lurer.at)
		(&visitor{t: t, client: s.Client()}).postAcross(callback, form).wantRefused(s, 400, "wrong_state", "another browser")
		lurer.open(corp+"/callback?state="+form.Get("state")).wantRefused(s, 400, "wrong_state", "another browser")
		servertest.Equal(t, "users", s.Rows("users"), 1)
	})
}

func TestBadAnswerEndsOnAPageThatSaysWhyAndMakesNoAccount(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		claim := func(name string, value any) func() {
			return func() { mock.AlterToken(func(claims map[string]any) { claims[name] = value }) }
		}
		for _, fault := range []struct {
			cause, words string
			status       int
			make         func()
		}{
			{"denied", "cancelled or refused", 400, mock.Deny},
			{"wrong_issuer", "did not come from corp", 400, claim("iss", "https://other.example")},
			{"wrong_audience", "another application", 400, claim("aud", "other")},
			{"wrong_time", "wrong time", 400, claim("exp", s.Clock.Now().Add(-time.Hour).Unix())},
			{"replayed", "used already", 400, claim("nonce", "another")},
			{"wrong_signature", "valid signature", 400, mock.SignWithWrongKey},
			{"unreachable", "not answering", 503, mock.Down},
		} {
			v := browse(t, s.Client(), corp)
			fault.make()
			v.comeBack(mock).sees(fault.status, "Continue with corp").wantRefused(s, fault.status, fault.cause, fault.words)
			mock.Recover()
		}
		servertest.Equal(t, "users and identities", s.Rows("users")+s.Rows("identities"), 1)
		s.Client().Get("/api/v1/auth/oauth/nobody").Want(404)
	})
}

func TestBrokenProviderStopsNeitherAStartNorOtherSignIns(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		hanging, down := s.AddProvider("hanging", connection.OIDC, nil), s.AddProvider("down", connection.OIDC, nil)
		hanging.Hang()
		down.Down()
		s.Restart(nil)
		ctx, hangUp := context.WithCancel(t.Context())
		var waiting sync.WaitGroup
		waiting.Go(func() {
			_, _ = s.Federation.Begin(ctx, s.Admin().Caller(), federation.Start{Connection: "hanging"})
		})
		testenv.Eventually(t, "the provider has been asked", func() bool { return hanging.Requests("") == 1 })
		browse(t, s.Client(), "/api/v1/auth/oauth/down").wantRefused(s, 503, "unreachable", "not answering")
		browse(t, s.Client(), "/login").signIn(servertest.AdminEmail).isAt("/account")
		viaCorp(t, s, mock).isAt("/account")
		hangUp()
		waiting.Wait()
	})
}

func TestProviderAtAPrivateAddressIsNotCalledUnlessItIsAllowed(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		s.Restart(Settings{"OUTBOUND_ALLOW": ""})
		v := browse(t, s.Client(), corp).hasNoSession()
		servertest.Equal(t, "refused", v.page.Status >= 400, true)
		servertest.Equal(t, "calls", mock.Requests(""), 0)
		s.Connect("corp", "", Settings{"disabled": "true"})
	})
}

func TestUnfinishedSignInsAreLimitedAndFinishedOnesAreNot(t *testing.T) {
	federated(t, Settings{"RATE_LIMIT_LOGIN_IP_ATTEMPTS": "3"}, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		office := s.Client()
		for range 5 {
			browse(t, office, corp).comeBack(mock).isAt("/account")
		}
		for range 3 {
			office.Get(corp).Want(303)
		}
		office.Get(corp).Want(429)
	})
}

func TestAccountStateSecondFactorsAndRiskApplyAsToAnySignIn(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		id := viaCorp(t, s, mock).me().Field("id")
		servertest.Equal(t, "the event", s.Events(audit.LoginSucceeded)[0].Detail, "amr: fed; connection: corp")
		browse(t, s.Client().With("User-Agent", "curl/8"), corp).comeBack(mock)
		s.Relay.Wait(t, ada, "new device")

		// What the provider says of its own second factor counts for nothing.
		mock.SignsIn(person("ada", ada, true, "amr", []string{"mfa"}))
		s.SetPolicy(Settings{"mfaPolicy": "all"})
		v := viaCorp(t, s, mock).hasNoSession()
		v.client.Post("/api/v1/auth/refresh", nil).Want(401)
		app := v.follow("Authenticator app").press("Set up authenticator app").scan(s)
		v.press("Verify and turn on", "code", app.Code(0)).sees(200, "recovery codes")

		v = browse(t, s.Client(), corp+"?returnTo="+url.QueryEscape(appHome)).comeBack(mock).hasNoSession()
		v.press("Verify", "code", app.Next()).isAt(appHome)
		token := v.client.Post("/api/v1/auth/refresh", nil).Want(200).Field("accessToken")
		servertest.Equal(t, "amr", servertest.Claim(token, "amr"), `["fed","otp","mfa"]`)

		_, err := s.Operator().Update(t.Context(), id, account.Update{Disabled: new(true)})
		testenv.Must(t, err)
		viaCorp(t, s, mock).wantRefused(s, 403, "account_disabled", "disabled")
	})
}

func TestSessionCookieOutlastsARefreshTokenThatIsNeverUsed(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		v := viaCorp(t, s, mock)
		v.client.Post("/api/v1/auth/refresh", nil).Want(200)
		s.Clock.Advance(8 * 24 * time.Hour)
		v.me()
		v.client.Post("/api/v1/auth/refresh", nil).Want(401)
		s.Clock.Advance(23 * 24 * time.Hour)
		v.client.Me().Want(401)
	})
}

func TestOneIdentityArrivingManyTimesAtOnceMakesOneAccount(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		tabs, callbacks := make([]*visitor, 6), make([]string, 6)
		for i := range tabs {
			tabs[i] = browse(t, s.Client(), corp)
			callbacks[i], _ = mock.Authorize(t, tabs[i].at)
		}
		answers := testenv.Together(12, func(i int) *servertest.Response { return tabs[i/2].client.Get(local(callbacks[i/2])) })
		servertest.Equal(t, "answers", fmt.Sprint(servertest.Statuses(answers)), "map[303:6 400:6]")
		servertest.Equal(t, "users and identities", fmt.Sprint(s.Rows("users"), s.Rows("identities")), "2 1")
	})
}

func TestIdentityOfOneTenantOpensNothingInAnother(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		acme := s.AddTenant("acme")
		acme.Client().Get(corp).Want(404)
		acme.Connect("corp", connection.OIDC, Settings{"issuer": mock.URL, "clientId": oauthtest.ClientID, "clientSecret": oauthtest.ClientSecret})
		v := browse(t, s.Client(), corp)
		callback, _ := mock.Authorize(t, v.at)
		browse(t, v.client, "/t/acme"+local(callback)).sees(400, "another browser")
		own := v.open(local(callback)).me().Field("id")
		v.open("/t/acme" + corp).comeBack(mock).isAt("/t/acme/account")
		servertest.Equal(t, "one account for both", v.client.Get("/t/acme/api/v1/me").Want(200).Field("id") == own, false)
	})
}
