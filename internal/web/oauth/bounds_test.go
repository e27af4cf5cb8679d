package oauth_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

var openToAll = Settings{"OAUTH_REGISTRATION": "true"}

func TestClientCannotPassForAUserInAnySpelling(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		id, admin := browser.Me().Field("id"), s.SignInAsAdmin()
		for _, spelled := range []string{id, strings.ToUpper(id), strings.ReplaceAll(id, "-", "")} {
			refused := admin.Post("/api/v1/admin/clients", JSON{"clientId": spelled, "name": "Twin", "idTokenAlgorithm": "ES256"})
			servertest.Equal(t, refused.Body, strings.Contains(refused.Body, "is the id of a user"), true)
		}
	})
}

func TestStrangersOwnIDTokenLeadsNobodyElseAway(t *testing.T) {
	const away = "https://other.example/"
	run(t, openToAll, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		made := s.Client().Post("/oauth/register", JSON{
			"redirect_uris": []string{servertest.Callback}, "post_logout_redirect_uris": []string{away}, "id_token_signed_response_alg": "ES256",
		}).Want(201)
		app := s.AsClient(made.Field("client_id"), made.Field("client_secret"))
		consent := browser.Get(app.AuthorizeURL()).Want(303).Header.Get("Location")
		code := answerTo(t, browser.Post(consent, form("decision", "allow", "user", browser.Me().Field("id")))).Get("code")
		link := "/oauth/logout?" + form("id_token_hint", app.Redeem(code).Want(200).Field("id_token"), "post_logout_redirect_uri", away).Encode()
		s.Client().Get(link).Want(200)
		servertest.Equal(t, "its own browser goes to", browser.Get(link).Want(303).Header.Get("Location"), away)
	})
}

func TestClientCannotStoreWithoutBound(t *testing.T) {
	run(t, openToAll, func(t *testing.T, s *Server, app App, _ *servertest.Client) {
		key, stranger := newSigner(t), s.Client()
		id := stranger.Post("/oauth/register", JSON{
			"redirect_uris": []string{servertest.Callback}, "id_token_signed_response_alg": "ES256",
			"token_endpoint_auth_method": "private_key_jwt", "jwks": json.RawMessage(key.jwks()),
		}).Want(201).Field("client_id")
		for i := range 61 {
			status := map[bool]int{true: 200, false: 429}[i < 60]
			app.Post("/oauth/revoke", form("token", itself(app).Field("access_token"))).Want(status)
			assertion := key.sign("JWT", JSON{"iss": id, "sub": id, "aud": s.URL(""), "exp": s.Clock.Now().Unix() + 60}, nil)
			stranger.Post("/oauth/introspect", form("token", "x", "client_assertion_type", client.AssertionType, "client_assertion", assertion)).Want(status)
		}
	})
}

func TestTokenTooLongToCheckIsNotIssued(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		var all []string
		for i := range 50 {
			all = append(all, fmt.Sprint(notes, i, strings.Repeat("x", 100)))
		}
		app := s.AddClient(own(client.Change{Resources: &all}))
		app.Post("/oauth/token", form("grant_type", "client_credentials")).WantError(400, "invalid_target")
		code := answerTo(t, browser.Get(app.AuthorizeURL())).Get("code")
		app.Redeem(code).WantError(400, "invalid_target")
		servertest.Equal(t, "active", active(app, app.Redeem(code, "resource", all[0]).Want(200).Field("access_token")), true)
	})
}

func TestLaterClientWithTheSameIDIsToldOfNoEarlierSession(t *testing.T) {
	run(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"}, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		told := make(chan string, 4)
		listener := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { told <- claim(r.PostFormValue("logout_token"), "sid") }))
		defer listener.Close()
		change := own(client.Change{ID: "wiki", BackchannelLogoutURI: &listener.URL})
		s.AddClient(change).Tokens(browser)
		testenv.Must(t, s.Admin().Clients.Delete(t.Context(), "wiki"))
		later := s.Browser(ann)
		sid := claim(s.AddClient(change).Tokens(later).Field("id_token"), "sid")
		browser.Post("/logout", form()).Want(303)
		later.Post("/logout", form()).Want(303)
		testenv.Eventually(t, "the jobs' end", func() bool {
			return s.Rows("river_job WHERE kind = 'backchannel_logout' AND state <> 'completed'") == 0
		})
		servertest.Equal(t, "told", fmt.Sprint(len(told), <-told), fmt.Sprint(1, sid))
	})
}

func TestAnUnknownTenantIsRefusedInTheWordsOfOAuth(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.SQLite, nil)
	s.Start()
	for _, path := range []string{"/oauth/token", "/oauth/userinfo", "/.well-known/openid-configuration"} {
		s.Client().Get("/t/nobody"+path).Want(404).WantField("error", "not_found")
	}
}
