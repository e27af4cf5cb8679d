package oauth_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestCodeGivesTokensThatSayWhatTheScopesAllowAndOpenNoAPIOfOurs(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, _ *servertest.Client) {
		admin := s.Browser(servertest.AdminEmail)
		all := app.Tokens(admin).WantField("[token_type,expires_in,scope]", `["Bearer",900,"openid profile email roles"]`)
		access, id := all.Field("access_token"), all.Field("id_token")
		servertest.Equal(t, "the access token", claim(access, "[aud,client_id,email,roles]"), fmt.Sprintf(`["%[1]s","%[1]s","%s",["admin","user"]]`, app.ID, servertest.AdminEmail))
		servertest.Equal(t, "the ID token", claim(id, "[iss,aud,nonce,acr,amr]"), fmt.Sprintf(`["%s","%s","the nonce","basic",["pwd"]]`, s.URL(""), app.ID))

		// An address that stands in for a username is no part of the profile.
		few := app.Tokens(admin, "scope", "openid profile unknown").WantField("scope", "openid profile")
		for _, token := range []string{few.Field("access_token"), few.Field("id_token")} {
			servertest.Equal(t, "what it tells", claim(token, "[email,username,preferred_username,roles]"), "[]")
		}
		app.Bearing(few.Field("access_token")).Get("/oauth/userinfo").Want(200).WantField("@keys", `["sub"]`)
		app.Bearing(app.Tokens(admin, "scope", "email").WantField("id_token", "").Field("access_token")).Get("/oauth/userinfo").WantError(403, "insufficient_scope")

		for _, token := range []string{access, id, all.Field("refresh_token")} {
			for _, route := range []string{"/api/v1/me", "/api/v1/admin/users", "/api/auth/me"} {
				app.Bearing(token).Get(route).Want(401)
			}
			s.Client().Exchange(token).Want(401)
		}
		firstParty := s.SignIn(ann)
		for _, token := range []string{id, all.Field("refresh_token"), firstParty.Access} {
			app.Bearing(token).Get("/oauth/userinfo").Want(401)
		}
		app.Refresh(firstParty.Refresh).WantError(400, "invalid_grant")
		servertest.Equal(t, "an ID token is active", active(app, id), false)
	})
}

func TestBadClientOrAddressShowsAPageAndNeverRedirects(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		off := s.AddClient(own(client.Change{Disabled: new(true)}))
		addresses := []string{app.AuthorizeURL("client_id", ""), app.AuthorizeURL("client_id", "nobody\x00"), off.AuthorizeURL(), app.AuthorizeURL() + "&redirect_uri=https://evil.example"}
		for _, to := range []string{"", servertest.Callback + "/", servertest.Callback + "?x=1", servertest.Callback + "#", "https://APP.example.com/callback", "https://app.example.com:443/callback", "https://app.example.com.evil.example/callback"} {
			addresses = append(addresses, app.AuthorizeURL("redirect_uri", to))
		}
		for _, address := range append(addresses, "/oauth/consent?request=AAAA", "/oauth/consent?request=.AAAA") {
			if r := browser.Get(address); r.Status != 400 || r.Header.Get("Location") != "" || !strings.Contains(r.Body, "This request cannot go on") {
				t.Errorf("%s: %d to %q", address, r.Status, r.Header.Get("Location"))
			}
		}
	})
}

func TestOnlyThePortOfALoopbackAddressMayDiffer(t *testing.T) {
	t.Parallel()
	registered := []string{"http://127.0.0.1/cb", "http://[::1]:80/cb", "http://localhost", "https://localhost/tls", "com.example.app:/cb"}
	for address, want := range map[string]bool{
		"http://127.0.0.1:49152/cb": true, "http://[::1]:5/cb": true, "http://localhost:3000": true, "com.example.app:/cb": true,
		"http://localhost:49152/cb": false, "http://127.0.0.1:49152/cb/": false, "https://localhost:8443/tls": false, "http://127.0.0.1:/cb": false,
		"http://127.0.0.1:80@evil.example/cb": false, "http://localhost:80.evil.example": false, "http://localhost.evil.example": false, "http://127.0.0.1:1/cb\n": false,
	} {
		servertest.Equal(t, address, client.Matches(registered, address), want)
	}
}

func TestOtherRefusalsGoBackToTheClientWithStateAndIssuer(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		public, pushing := s.AddClient(own(client.Change{Public: new(true)})), s.AddClient(own(client.Change{RequirePAR: new(true)}))
		for address, want := range map[string]string{
			app.AuthorizeURL("response_type", ""):                                  "invalid_request",
			app.AuthorizeURL("response_type", "token"):                             "unsupported_response_type",
			app.AuthorizeURL("response_mode", "web_message"):                       "invalid_request",
			app.AuthorizeURL("code_challenge_method", "plain"):                     "invalid_request",
			app.AuthorizeURL("code_challenge_method", ""):                          "invalid_request",
			app.AuthorizeURL("code_challenge", "short"):                            "invalid_request",
			public.AuthorizeURL("code_challenge", "", "code_challenge_method", ""): "invalid_request",
			app.AuthorizeURL() + "&scope=email":                                    "invalid_request",
			app.AuthorizeURL("scope", "admin"):                                     "invalid_scope",
			app.AuthorizeURL("resource", notes):                                    "invalid_target",
			app.AuthorizeURL("resource", s.URL("")):                                "invalid_target",
			app.AuthorizeURL("prompt", "none login"):                               "invalid_request",
			app.AuthorizeURL("max_age", "-1"):                                      "invalid_request",
			app.AuthorizeURL("nonce", strings.Repeat("n", 513)):                    "invalid_request",
			app.AuthorizeURL("id_token_hint", s.SignIn(ann).Access):                "invalid_request",
			app.AuthorizeURL("prompt", "none", "acr_values", "unknown mfa"):        "login_required",
			app.AuthorizeURL("request_uri", "https://app.example.com/request"):     "request_uri_not_supported",
			pushing.AuthorizeURL():                                                 "invalid_request",
		} {
			got := answerTo(t, browser.Get(address))
			servertest.Equal(t, address, got.Get("error")+got.Get("code")+" "+got.Get("state")+" "+got.Get("iss"), want+" the state "+s.URL(""))
		}
	})
}

func TestCodeWorksOnceForAMinuteAndOnlyAsItWasAskedFor(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		other, code := s.AddClient(own(client.Change{})), app.Code(browser)
		other.Redeem(code).WantError(400, "invalid_grant")
		for _, wrong := range [][]string{{"code_verifier", ""}, {"code_verifier", servertest.Challenge}, {"redirect_uri", ""}, {"redirect_uri", servertest.Callback + "2"}, {"code", code + "x"}} {
			app.Redeem(code, wrong...).WantError(400, "invalid_grant")
		}
		s.Clock.Advance(59 * time.Second)
		first, kept := app.Redeem(code).Want(200), app.Tokens(browser)

		// Someone who has only seen the code ends nothing.
		app.Redeem(code, "code_verifier", servertest.Challenge).Want(400)
		renewed := app.Refresh(first.Field("refresh_token")).Want(200)
		s.Clock.Advance(5 * time.Minute)
		app.Redeem(code).WantError(400, "invalid_grant")
		wantDead(t, app, first)
		wantDead(t, app, renewed)
		servertest.Equal(t, "another grant is active", active(app, kept.Field("access_token")), true)
		servertest.Equal(t, "alert", s.Events(audit.GrantReplayed)[0].Alert, true)

		plain := app.Code(browser, "code_challenge", "", "code_challenge_method", "")
		app.Redeem(plain).WantError(400, "invalid_grant")
		app.Redeem(plain, "code_verifier", "").Want(200)

		late, orphan := app.Code(browser), s.Browser(ann)
		s.Clock.Advance(time.Minute)
		app.Redeem(late).WantError(400, "invalid_grant")
		code = app.Code(orphan)
		orphan.Post("/logout", form()).Want(303)
		app.Redeem(code).WantError(400, "invalid_grant")

		s.Clock.Advance(25 * time.Hour)
		testenv.Must(t, s.Sweep(t.Context()))
		servertest.Equal(t, "rows left", s.Rows("authorizations"), 0)
	})
}

func TestOfExchangesInParallelOneSucceedsAndKeepsNothing(t *testing.T) {
	run(t, nil, func(t *testing.T, _ *Server, app App, browser *servertest.Client) {
		code, answers := app.Code(browser), make([]*servertest.Response, 8)
		var all sync.WaitGroup
		for i := range answers {
			all.Go(func() { answers[i] = app.Redeem(code) })
		}
		all.Wait()
		servertest.Equal(t, "statuses", fmt.Sprint(servertest.Statuses(answers)), "map[200:1 400:7]")
		wantDead(t, app, answers[slices.IndexFunc(answers, func(r *servertest.Response) bool { return r.Status == 200 })])
	})
}

func TestResourcesNarrowTheAudienceAndNeverWidenIt(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		const mail = "https://mail.example.com"
		app := s.AddClient(own(client.Change{Resources: &[]string{notes, mail}}))
		both := app.Tokens(browser)
		servertest.Equal(t, "by default", claim(both.Field("access_token"), "aud"), `["`+notes+`","`+mail+`"]`)
		servertest.Equal(t, "narrowed", claim(app.Refresh(both.Field("refresh_token"), "resource", mail+"/").Field("access_token"), "aud"), mail)

		one := app.Tokens(browser, "resource", notes).Field("refresh_token")
		app.Refresh(one, "resource", mail).WantError(400, "invalid_target")
		_, err := s.Admin().Clients.Update(t.Context(), client.Change{ID: app.ID, Resources: &[]string{mail}})
		testenv.Must(t, err)
		servertest.Equal(t, "taken off the list", claim(app.Refresh(one).Field("access_token"), "aud"), app.ID)
	})
}

func TestPushedRequestIsUsedOnceByItsClientAndAsItWasPushed(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server, app App, browser *servertest.Client) {
		push := func() string { return app.Post("/oauth/par", app.Request()).Want(201).Field("request_uri") }
		app.Post("/oauth/par", app.Request("redirect_uri", "https://evil.example")).WantError(400, "invalid_request")
		uri := push()
		browser.Get(s.AddClient(own(client.Change{})).AuthorizeURL("request_uri", uri)).Want(400)
		app.Redeem(strings.TrimPrefix(uri, "urn:ietf:params:oauth:request_uri:")).WantError(400, "invalid_grant")
		app.Tokens(browser, "request_uri", uri, "scope", "openid notes:write").WantField("scope", "openid profile email roles")
		browser.Get(app.AuthorizeURL("request_uri", uri)).Want(400)
		uri = push()
		s.Clock.Advance(90 * time.Second)
		browser.Get(app.AuthorizeURL("request_uri", uri)).Want(400)
	})
}

func TestNothingOfOneTenantsWorksInAnother(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		acme := s.AddTenant("acme")
		acme.AsClient(app.ID, app.Secret).Post("/oauth/token", form("grant_type", "client_credentials")).WantError(401, "invalid_client")
		twin, tokens := acme.AddClient(own(client.Change{ID: app.ID, Secret: &app.Secret})), app.Tokens(browser)
		twin.Redeem(app.Code(browser)).WantError(400, "invalid_grant")
		wantDead(t, twin, tokens)
		servertest.Equal(t, "active there", active(twin, tokens.Field("access_token")), false)
		for _, path := range []string{"/t/acme/.well-known/openid-configuration", "/.well-known/oauth-authorization-server/t/acme"} {
			s.Client().Get(path).Want(200).WantField("issuer", acme.URL(""))
		}
	})
}
