package pages_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func ownApp(s *Server) servertest.OAuthClient {
	return s.AddClient(client.Change{SkipConsent: new(true), IDTokenAlgorithm: new("ES256")})
}

func TestClientThatWantsANewSignInGetsOneAtTheProviderToo(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		app := ownApp(s)
		authTime := func(v *visitor) string {
			return servertest.Claim(app.Redeem(v.bringsBack("code")).Want(200).Field("id_token"), "auth_time")
		}
		mock.SignsIn(person("ada-1", ada, true))
		v := browse(t, s.Client(), app.AuthorizeURL()).follow("Continue with")
		v.comeBack(mock)
		servertest.Equal(t, "auth_time where the provider has not said", authTime(v), "")

		v = browse(t, s.Client(), app.AuthorizeURL("max_age", "60")).follow("Continue with")
		servertest.Equal(t, "asked afresh", strings.Contains(v.at, "prompt=login"), true)
		v.comeBack(mock)
		servertest.Equal(t, "auth_time", authTime(v), fmt.Sprint(s.Clock.Now().Unix()))

		v = browse(t, s.Client(), app.AuthorizeURL("prompt", "login")).follow("Continue with")
		s.Clock.Advance(time.Second)
		v.at = strings.NewReplacer("prompt=", "x=", "max_age=", "y=").Replace(v.at)
		v.comeBack(mock)
		servertest.Equal(t, "with the wish taken out on the way", v.bringsBack("error"), "login_required")

		// A provider that goes by its old session, for whatever reason, does not satisfy the client.
		earlier := s.Clock.Now().Unix()
		mock.SignsIn(person("ada-1", ada, true, "auth_time", earlier))
		s.Clock.Advance(5 * time.Minute)
		v.open(app.AuthorizeURL("prompt", "login"))
		back := v.bringsBack("returnTo")
		s.Clock.Advance(time.Second)
		v.open(corp + "?returnTo=" + url.QueryEscape(strings.TrimSuffix(back, "&fresh=1"))).comeBack(mock)
		servertest.Equal(t, "error", v.bringsBack("error"), "login_required")
		servertest.Equal(t, "auth_time", authTime(v.open(app.AuthorizeURL())), fmt.Sprint(earlier))
	})
}

func TestSignInByPasswordEndsTheGrantsOfOneByAConnection(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		s.AddUser(ann)
		app := ownApp(s)
		mock.SignsIn(person("ann-1", ann, true))
		v := viaCorp(t, s, mock)
		tokens := app.Tokens(v.client)
		v.client.Post("/api/v1/auth/login", servertest.JSON{"email": ann, "password": servertest.Password, "mode": "cookie"}).Want(200)
		app.Refresh(tokens.Field("refresh_token")).WantError(400, "invalid_grant")
	})
}
