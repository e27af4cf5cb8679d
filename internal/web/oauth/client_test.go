package oauth_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func itself(app App, changed ...string) *servertest.Response {
	return app.Post("/oauth/token", form(append([]string{"grant_type", "client_credentials"}, changed...)...))
}

func TestClientCredentialsAskNoDatabaseAndAreCounted(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, _ *servertest.Client) {
		token := itself(app).Want(200).WantField("@keys", `["access_token","token_type","expires_in","scope"]`).Field("access_token")
		servertest.Equal(t, "claims", claim(token, "[sub,aud,scope,sid]"), fmt.Sprintf(`["%[1]s","%[1]s","notes:read notes:write"]`, app.ID))
		other := itself(app, "scope", "notes:read").WantField("scope", "notes:read").Field("access_token")
		itself(app, "scope", "openid").WantError(400, "invalid_scope")
		itself(app, "resource", notes).WantError(400, "invalid_target")
		itself(app, "grant_type", "password").WantError(400, "unsupported_grant_type")
		public := s.AddClient(own(client.Change{Public: new(true)}))
		itself(public).WantError(400, "unauthorized_client")
		public.Post("/oauth/introspect", form("token", token)).WantError(401, "invalid_client")
		app.Bearing(token).Get("/oauth/userinfo").Want(403)

		public.Post("/oauth/revoke", form("token", token)).WantError(400, "invalid_grant")
		for _, gone := range []string{token, token, "nonsense"} {
			app.Post("/oauth/revoke", form("token", gone)).Want(200)
		}
		servertest.Equal(t, "active", fmt.Sprint(active(app, token), active(app, other), active(app, s.SignIn(ann).Access)), "false true true")
		s.Clock.Advance(15 * time.Minute)
		servertest.Equal(t, "expired", app.Post("/oauth/introspect", form("token", other)).Body, "{\"active\":false}\n")

		testenv.Must(t, s.Audit.Flush(t.Context()))
		sums := s.Events(audit.ClientTokensIssued)
		servertest.Equal(t, "the trail", fmt.Sprint(len(sums), sums[0].Count, sums[0].Reason), "1 2"+app.ID)

		by, err := s.Clients.InUse(t.Context(), s.Tenant(), app.ID)
		testenv.Must(t, err)
		_, before := s.DB.Calls()
		_, err = s.Grants.Exchange(t.Context(), caller.Caller{Tenant: s.Tenant()}, by, form("grant_type", "client_credentials"), grant.Proof{})
		_, after := s.DB.Calls()
		servertest.Equal(t, "transactions", fmt.Sprint(after-before, err), "0 <nil>")
	})
}

func TestSecretsAreTakenInEverySpellingRotateAndCannotBeGuessed(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, _ App, _ *servertest.Client) {
		const secret = "a secret: 100%+/& more"
		app, nobody := s.AddClient(own(client.Change{ID: "notes@home", Secret: new(secret)})), App{Client: s.Client()}
		itself(app).Want(200)
		itself(s.AsClient(url.QueryEscape(app.ID), url.QueryEscape(secret))).Want(200)
		itself(nobody, "client_id", app.ID, "client_secret", secret).Want(200)
		itself(app, "client_secret", secret).WantError(400, "invalid_request")
		refused := itself(nobody, "client_id", app.ID).WantError(401, "invalid_client")
		servertest.Equal(t, "the challenge", refused.Header.Get("WWW-Authenticate"),
			`Basic realm="client", error="invalid_client", error_description="`+refused.Field("error_description")+`"`)

		rotated, err := s.Admin().Clients.RotateSecret(t.Context(), app.ID, false)
		testenv.Must(t, err)
		s.Clock.Advance(24*time.Hour - time.Second)
		itself(app).Want(200)
		s.Clock.Advance(time.Second)
		itself(app).Want(401)

		for range 10 {
			itself(nobody, "client_id", app.ID, "client_secret", "a guess").Want(401)
		}
		servertest.Equal(t, "Retry-After", itself(nobody, "client_id", app.ID, "client_secret", rotated.Secret).Want(429).Header.Get("Retry-After"), "300")
		itself(s.AsClient(app.ID, rotated.Secret)).Want(200)
	})
}

func TestAssertionIsGoodOnceFromItsKeyAndForThisIssuer(t *testing.T) {
	run(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1", "RATE_LIMIT_GUESS_ATTEMPTS": "100"}, func(t *testing.T, s *Server, withSecret App, _ *servertest.Client) {
		key, now := newSigner(t), s.Clock.Now().Unix()
		keys := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, key.jwks()) }))
		defer keys.Close()
		send := func(assertion string) *servertest.Response {
			return itself(App{Client: s.Client()}, "client_assertion_type", client.AssertionType, "client_assertion", assertion)
		}
		for _, app := range []App{s.AddClient(own(client.Change{JWKS: new(key.jwks())})), s.AddClient(own(client.Change{JWKSURI: &keys.URL}))} {
			assert := func(k signer, changed JSON) string {
				return k.sign("JWT", JSON{"iss": app.ID, "sub": app.ID, "aud": s.URL(""), "exp": now + 60}, changed)
			}
			good := assert(key, nil)
			send(good).Want(200)
			send(assert(key, JSON{"aud": []string{s.URL("/oauth/token")}})).Want(200)
			for _, bad := range []string{
				good, assert(newSigner(t), nil), assert(key, JSON{"iss": "another"}), assert(key, JSON{"aud": []string{s.URL(""), "https://other.example"}}),
				assert(key, JSON{"exp": now - 61}), assert(key, JSON{"exp": now + 7200}), assert(key, JSON{"exp": nil}), assert(key, JSON{"jti": ""}),
				assert(key, JSON{"iss": withSecret.ID, "sub": withSecret.ID}), "eyJhbGciOiJub25lIn0." + strings.Split(good, ".")[1] + ".",
			} {
				send(bad).WantError(401, "invalid_client")
			}
			itself(app).WantError(401, "invalid_client")
		}
	})
}

func TestTokensThatAreBoundToAKeyAreOfNoUseWithoutIt(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		const route = "/oauth/token"
		app, key, thief := s.AddClient(own(client.Change{Public: new(true)})), newSigner(t), newSigner(t)
		uri := key.proving(s, app, "/oauth/par", nil).Post("/oauth/par", app.Request()).Want(201).Field("request_uri")
		code := app.Code(browser, "request_uri", uri)
		app.Redeem(code).WantError(400, "invalid_grant")
		thief.proving(s, app, route, nil).Redeem(code).WantError(400, "invalid_grant")
		for _, wrong := range []JSON{{"htm": "GET"}, {"htu": "https://other.example/oauth/token"}, {"iat": s.Clock.Now().Unix() - 301}, {"iat": s.Clock.Now().Unix() + 301}, {"jti": ""}} {
			key.proving(s, app, route, wrong).Redeem(code).WantError(400, "invalid_dpop_proof")
		}
		once := key.proving(s, app, route, nil)
		tokens := once.Redeem(code).Want(200).WantField("token_type", "DPoP")
		access, refresh := tokens.Field("access_token"), tokens.Field("refresh_token")
		once.Refresh(refresh).WantError(400, "invalid_dpop_proof")
		wantDead(t, app, tokens)
		thief.proving(s, app, route, nil).Refresh(refresh).WantError(400, "invalid_grant")
		key.proving(s, app, route, nil).Refresh(refresh).Want(200)

		userinfo := func(k signer, ath string) *servertest.Response {
			return k.proving(s, app, "/oauth/userinfo", JSON{"ath": ath}).With("Authorization", "DPoP "+access).Post("/oauth/userinfo", nil)
		}
		userinfo(key, hashOf(access)).Want(200)
		userinfo(key, "").WantError(401, "invalid_dpop_proof")
		userinfo(thief, hashOf(access)).WantError(401, "invalid_token")
		app.With("Authorization", "DPoP "+access).Get("/oauth/userinfo").WantError(401, "invalid_dpop_proof")
		itself(s.AddClient(own(client.Change{RequireDPoP: new(true)}))).WantError(400, "invalid_dpop_proof")
	})
}

func TestClientThatRegistersItselfGetsNoMoreThanThePolicyLists(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, first App, browser *servertest.Client) {
		register := func(changed JSON) *servertest.Response {
			body := JSON{"client_name": "Agent", "redirect_uris": []string{servertest.Callback}, "id_token_signed_response_alg": "ES256", "skipConsent": true, "scope": "notes:write"}
			maps.Copy(body, changed)
			return s.Client().With("Origin", "https://any.example").With("Sec-Fetch-Site", "cross-site").Post("/oauth/register", body)
		}
		register(nil).WantError(403, "access_denied")
		s.Client().Get("/.well-known/openid-configuration").WantField("registration_endpoint", "")
		s.SetPolicy(Settings{"oauthRegistration": "true", "oauthScopes": "notes:read", "oauthResources": notes})
		for _, uri := range []string{"javascript:alert(1)", "JavaScript:alert(1)", "http://app.example.com/", "https://app.example.com/#x", "https://*.example.com/", "/relative"} {
			register(JSON{"redirect_uris": []string{uri}}).WantError(400, "invalid_redirect_uri")
		}
		for _, bad := range []JSON{
			{"grant_types": []string{"client_credentials"}}, {"response_types": []string{"token"}}, {"token_endpoint_auth_method": "private_key_jwt"},
			{"backchannel_logout_uri": "https://10.0.0.1/"}, {"client_name": "A\u202eB"}, {"redirect_uris": "one"},
		} {
			register(bad).WantError(400, "invalid_client_metadata")
		}
		made := register(nil).Want(201).WantField("[client_secret_expires_at,scope]", `[0,"openid profile email roles offline_access notes:read"]`)
		servertest.Equal(t, "CORS", made.Header.Get("Access-Control-Allow-Origin"), "*")
		app := s.AsClient(made.Field("client_id"), made.Field("client_secret"))
		servertest.Equal(t, "another's token is active", active(app, itself(first).Field("access_token")), false)

		// It is asked about, and a link that is made to fail leads nowhere by itself.
		consent := browser.Get(app.AuthorizeURL("scope", "notes:read notes:write", "resource", notes)).Want(303).Header.Get("Location")
		for _, failing := range []string{app.AuthorizeURL("prompt", "none"), app.AuthorizeURL("code_challenge", "", "code_challenge_method", "")} {
			servertest.Equal(t, "a link to it", strings.Contains(browser.Get(failing).Want(400).Body, `href="`+servertest.Callback+"?error="), true)
		}
		code := answerTo(t, browser.Post(consent, form("decision", "allow", "user", browser.Me().Field("id")))).Get("code")
		servertest.Equal(t, "the token", claim(app.Redeem(code).Field("access_token"), "[aud,scope]"), `["`+notes+`","notes:read"]`)

		register(nil).Want(201)
		s.Clock.Advance(8 * 24 * time.Hour)
		testenv.Must(t, s.Sweep(t.Context()))
		servertest.Equal(t, "clients left", s.Rows("clients"), 2)
	})
}

func TestSharedSecretSignsNoClientsToken(t *testing.T) {
	run(t, Settings{"SECRET_KEY": strings.Repeat("k", 32)}, func(t *testing.T, s *Server, app App, _ *servertest.Client) {
		var claims JSON
		testenv.Must(t, json.Unmarshal([]byte(claim(itself(app).Field("access_token"), "@this")), &claims))
		forged, err := jwt.Sign(*s.Tenant().Shared, jwt.Access, claims)
		testenv.Must(t, err)
		servertest.Equal(t, "active", fmt.Sprint(active(app, forged), active(app, s.SignIn(ann).Access)), "false true")
	})
}
