package pages_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

// withApp runs a test on each database, with Ann and a client that asks for consent.
func withApp(t *testing.T, c client.Change, test func(*testing.T, *Server, servertest.OAuthClient)) {
	t.Helper()
	c.IDTokenAlgorithm = new("ES256")
	servertest.Run(t, withLoopback(nil), func(t *testing.T, s *Server) { test(t, s, s.AddClient(c)) })
}

// bringsBack returns a parameter of the client's address that the browser has been sent to.
func (v *visitor) bringsBack(name string) string {
	v.t.Helper()
	to, err := url.Parse(v.at)
	if err != nil || !to.Query().Has(name) {
		v.t.Fatalf("no %s at %s", name, v.at)
	}
	return to.Query().Get(name)
}

func (v *visitor) allow() *visitor { return v.press("Allow", "decision", "allow") }

func TestConsentIsAskedForOnceAndAgainForMoreOrAfterItIsWithdrawn(t *testing.T) {
	withApp(t, client.Change{Name: new("<b>Notes</b>"), Scopes: &[]string{"notes:write"}}, func(t *testing.T, s *Server, app servertest.OAuthClient) {
		s.AddUser(ann)
		v := browse(t, s.Client(), app.AuthorizeURL("login_hint", ann)).sees(200, `value="`+ann+`"`).signIn(ann).sees(200, "Allow &lt;b&gt;Notes", "See your email address", "sent to app.example.com")
		v.client.With("Origin", "https://evil.example").With("Sec-Fetch-Site", "cross-site").Post(v.at, fields("decision", "allow", "user", v.me().Field("id"))).Want(403)
		servertest.Equal(t, "cancelled", v.press("Cancel", "decision", "deny").bringsBack("error"), "access_denied")
		servertest.Equal(t, "in silence", v.open(app.AuthorizeURL("prompt", "none")).bringsBack("error"), "consent_required")

		app.Redeem(v.open(app.AuthorizeURL()).allow().bringsBack("code")).Want(200)
		app.Code(s.Browser(ann), "scope", "openid")
		v.open(app.AuthorizeURL("prompt", "consent")).sees(200, "Allow")
		// The button agrees for nobody but the person whom the page named.
		v.open(app.AuthorizeURL("scope", "notes:write")).sees(200, "notes:write")
		signedIn(v.client, servertest.AdminEmail)
		v.allow().sees(200, servertest.AdminEmail)

		owner := browse(t, s.Browser(ann), "/account").sees(200, "Connected apps", "&lt;b&gt;Notes")
		owner.client.Get("/api/v1/me/apps").WantField("items.0.scopes", `["email","openid","profile","roles"]`)
		owner.client.Get("/api/v1/me/export").WantIn(app.ID)
		unspent, tokens := app.Code(owner.client), app.Tokens(owner.client)
		owner.press("Remove").sees(200, "no longer has access")
		app.Refresh(tokens.Field("refresh_token")).Want(400)
		app.Redeem(unspent).Want(400)
		owner.open(app.AuthorizeURL()).sees(200, "Allow")
	})
}

func TestPublicClientThatAnotherProgramCouldPassForIsAlwaysAskedAbout(t *testing.T) {
	withApp(t, client.Change{Public: new(true), RedirectURIs: &[]string{"http://127.0.0.1/cb"}}, func(t *testing.T, s *Server, app servertest.OAuthClient) {
		const here = "http://127.0.0.1:50123/cb"
		v := browse(t, s.Browser(servertest.AdminEmail), "/account")
		for range 2 {
			app.Redeem(v.open(app.AuthorizeURL("redirect_uri", here)).allow().bringsBack("code"), "redirect_uri", here).Want(200)
		}
	})
}

func TestEveryTabFinishesItsOwnRequestHoweverLongItIsOrItWaited(t *testing.T) {
	withApp(t, client.Change{SkipConsent: new(true)}, func(t *testing.T, s *Server, app servertest.OAuthClient) {
		c, long := s.Client(), strings.Repeat("é&", 2000)
		first, second, third := browse(t, c, app.AuthorizeURL("state", "first")), browse(t, c, app.AuthorizeURL("state", long)), browse(t, c, app.AuthorizeURL())
		servertest.Equal(t, "rows for a visitor", s.Rows("authorizations"), 1)
		s.Clock.Advance(time.Hour)
		servertest.Equal(t, "the first", first.signIn(servertest.AdminEmail).bringsBack("state"), "first")
		servertest.Equal(t, "the second", second.open(second.at).bringsBack("state"), long)
		second.bringsBack("code")
		s.Clock.Advance(23 * time.Hour)
		servertest.Equal(t, "after a day", third.signIn(servertest.AdminEmail).bringsBack("error"), "login_required")
	})
}

func TestClientGetsAFreshSignInASecondFactorAndThePersonItNamed(t *testing.T) {
	withApp(t, client.Change{SkipConsent: new(true)}, func(t *testing.T, s *Server, app servertest.OAuthClient) {
		s.AddUser(ann)
		v := browse(t, s.Browser(ann), "/account")
		idToken := func(v *visitor) string { return app.Redeem(v.bringsBack("code")).Want(200).Field("id_token") }
		for _, wish := range [][]string{{"prompt", "login"}, {"max_age", "59"}} {
			s.Clock.Advance(time.Minute)
			v.open(app.AuthorizeURL(wish...)).sees(200, "Confirm it")
			// Going straight on leads back here.
			v.open(v.bringsBack("returnTo")).sees(200, "Confirm it")
			servertest.Equal(t, "auth_time", servertest.Claim(idToken(v.signIn(ann)), "auth_time"), fmt.Sprint(s.Clock.Now().Unix()))
		}

		stepUp := app.AuthorizeURL("acr_values", "mfa")
		servertest.Equal(t, "cancelled", v.open(stepUp).press("Cancel", "decision", "deny").bringsBack("error"), "unmet_authentication_requirements")
		v.open(stepUp).press("Cancel", "decision", "allow", "user", v.me().Field("id")).sees(200, "A second step is needed")
		factor := v.follow("Authenticator app").press("Set up authenticator app").scan(s)
		hint := idToken(v.press("Verify and turn on", "code", factor.Code(0)).follow("/oauth/consent"))
		servertest.Equal(t, "acr", servertest.Claim(hint, "acr"), "mfa")

		other := browse(t, s.Browser(servertest.AdminEmail), app.AuthorizeURL("id_token_hint", hint, "prompt", "none"))
		servertest.Equal(t, "in silence", other.bringsBack("error"), "login_required")
		other.open(app.AuthorizeURL("id_token_hint", hint))
		s.Clock.Advance(time.Second)
		servertest.Equal(t, "someone else", other.signIn(servertest.AdminEmail).bringsBack("error"), "login_required")
	})
}

func TestDeviceIsConnectedByItsCodeOnceAndCodesCannotBeGuessed(t *testing.T) {
	withApp(t, client.Change{Public: new(true), SkipConsent: new(true)}, func(t *testing.T, s *Server, app servertest.OAuthClient) {
		begin := func() (started *servertest.Response, poll func() *servertest.Response) {
			started = app.Post("/oauth/device", fields("scope", "openid email")).Want(200)
			return started, func() *servertest.Response {
				return app.Post("/oauth/token", fields("grant_type", client.DeviceCode, "device_code", started.Field("device_code")))
			}
		}
		started, poll := begin()
		code := started.Field("user_code")
		poll().WantError(400, "authorization_pending")
		poll().WantError(400, "slow_down")
		app.Redeem(started.Field("device_code")).WantError(400, "invalid_grant")
		v := browse(t, s.Client(), local(started.Field("verification_uri_complete"))).signIn(servertest.AdminEmail).sees(200, code)
		v.press("Continue", "user_code", strings.ToLower(strings.Replace(code, "-", " ", 1))).sees(200, "shows "+code, app.IP()).allow().sees(200, "Notes is connected")
		servertest.Equal(t, "whose", servertest.Claim(poll().Want(200).Field("id_token"), "email"), servertest.AdminEmail)
		poll().WantError(400, "invalid_grant")
		v.open("/device").press("Continue", "user_code", code).sees(400, "No device is waiting")

		started, poll = begin()
		v.press("Continue", "user_code", started.Field("user_code")).press("Cancel", "decision", "deny").sees(200, "was not connected")
		poll().WantError(400, "access_denied")

		started, poll = begin()
		s.Clock.Advance(10 * time.Minute)
		poll().WantError(400, "expired_token")
		for range 10 {
			v.open("/device").press("Continue", "user_code", started.Field("user_code")).sees(400)
		}
		started, _ = begin()
		v.press("Continue", "user_code", started.Field("user_code")).sees(429)
	})
}

func TestLogoutAsksUnlessItHasThisSessionsIDTokenAndLeadsOnlyToTheClient(t *testing.T) {
	const bye = "https://app.example.com/bye?from=doorward"
	withApp(t, client.Change{SkipConsent: new(true), PostLogoutRedirectURIs: &[]string{bye}}, func(t *testing.T, s *Server, app servertest.OAuthClient) {
		logout := func(pairs ...string) string { return "/oauth/logout?" + fields(pairs...).Encode() }
		v := browse(t, s.Browser(servertest.AdminEmail), "/account")
		own, anothers := app.Tokens(v.client).Field("id_token"), app.Tokens(s.Browser(servertest.AdminEmail)).Field("id_token")
		for _, bad := range []string{
			logout("id_token_hint", own, "post_logout_redirect_uri", "https://evil.example/"), logout("post_logout_redirect_uri", bye),
			logout("id_token_hint", own, "client_id", "another"), logout("id_token_hint", own+"x"),
		} {
			v.open(bad).sees(400, "This request cannot go on").me()
		}
		v.open(logout("id_token_hint", anothers)).sees(200, "Sign out of Doorward?").me()
		v.postAcross("/oauth/logout", fields("id_token_hint", own, "post_logout_redirect_uri", bye, "state", "a b")).isAt(bye + "&state=a%20b")
		v.client.Me().Want(401)

		signedIn(v.client, servertest.AdminEmail)
		v.open(logout("client_id", app.ID, "post_logout_redirect_uri", bye)).sees(200, "Notes asks for this").press("Sign out").isAt(bye)
		v.client.Me().Want(401)

		// By way of the SAML provider that the session came from.
		mock := s.AddSAMLProvider("corp", trusted)
		mock.SignsIn("ada-1", map[string][]string{"mail": {ada}})
		v.open(corp).assert(mock)
		v.open(logout("id_token_hint", app.Tokens(v.client).Field("id_token"), "post_logout_redirect_uri", bye))
		v.carry(mock.AnswerLogout(t, v.outgoing())).isAt(bye)
	})
}

func TestPagesForClientsFitAndLeadBackInABrowser(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, Settings{"CAPTCHA_AFTER_FAILURES": "0"})
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "<title>App</title>%s with a code of %d", r.Method, len(r.FormValue("code")))
	}))
	t.Cleanup(site.Close)
	app := s.AddClient(client.Change{RedirectURIs: &[]string{site.URL}, Scopes: &[]string{"notes:write"}, Resources: &[]string{"https://notes.example.com/api"}})
	b := browser.Start(t)
	b.Open(s.URL(app.AuthorizeURL("redirect_uri", site.URL, "response_mode", "form_post", "scope", "openid profile email offline_access notes:write")))
	signInAs(b, servertest.AdminEmail, servertest.Password)
	b.LookAt("consent", "Allow Notes?")
	b.Click("Allow")
	b.WaitForText("POST with a code of 43")

	b.Open(s.URL(app.AuthorizeURL("redirect_uri", site.URL, "acr_values", "mfa")))
	b.LookAt("step-up", "A second step is needed")
	b.Open(s.URL(app.AuthorizeURL()))
	b.LookAt("client-error", "redirect_uri is missing")
	b.Open(app.Post("/oauth/device", fields("scope", "openid")).Field("verification_uri_complete"))
	b.LookAt("device-code", "Connect a device")
	b.Press("Continue")
	b.LookAt("device-consent", "a device in front of you")
	b.Press("Allow")
	b.LookAt("device-done", "Notes is connected")
	b.Open(s.URL("/account"))
	b.LookAt("apps", "Connected apps")
	b.Open(s.URL("/oauth/logout?client_id=" + app.ID))
	b.LookAt("client-logout", "Sign out of Doorward?")
}

func TestDeviceCodeIsShownAsTheDeviceShowsIt(t *testing.T) {
	withApp(t, client.Change{GrantTypes: &[]string{client.DeviceCode}}, func(t *testing.T, s *Server, app servertest.OAuthClient) {
		var code string
		for !strings.Contains(code, "L") {
			code = app.Post("/oauth/device", servertest.Form()).Want(200).Field("user_code")
		}
		page := s.Browser(servertest.AdminEmail).Post("/device", servertest.Form("user_code", strings.ToLower(code))).Want(200)
		servertest.Equal(t, code, strings.Contains(page.Body, "shows "+code), true)
	})
}
