package pages_test

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

var everyoneIsStaff = connection.Rule{Claim: "email", Value: ada, Role: "staff"}

func TestAccountMadeOnAnUntrustedProvidersWordIsNotInheritedByTheOwner(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		liar := s.AddProvider("liar", connection.OIDC, nil)
		lie := func() *visitor { return browse(t, s.Client(), "/api/v1/auth/oauth/liar").comeBack(liar) }
		squatter := lie()
		squatter.client.Post("/api/v1/me/password", servertest.JSON{"newPassword": servertest.Password}).Want(200)

		owner := viaCorp(t, s, mock).sees(200, "You have an account already").proveByMail(s, ada)
		owner.client.Get("/api/v1/me/identities").WantField("items.#.connection", `["corp"]`)
		squatter.client.Me().Want(401)
		s.Client().Login(ada, servertest.Password).Want(401)
		lie().hasNoSession()

		// A domain that leads to one connection is no other untrusted one's to vouch for.
		s.Connect("corp", "", Settings{"domains": "example.com"})
		liar.SignsIn(person("second", bob, true))
		lie().sees(200, "Email me a code").hasNoSession()
		servertest.Equal(t, "users", s.Rows("users"), 2)
	})
}

func TestThisWasNotMeTakesAwayLinksAndTheirRolesForGood(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		s.Connect("corp", "", nil, everyoneIsStaff)
		id := viaCorp(t, s, mock).me().WantField("roles", `["staff","user"]`).Field("id")
		thief := browse(t, s.Client().With("User-Agent", "curl/8"), corp).comeBack(mock)
		s.Client().Post("/not-me", fields("token", s.WaitForLink(ada, "new device").Token)).Want(303)
		thief.client.Me().Want(401)
		s.SignIn(servertest.AdminEmail).Get("/api/v1/admin/users/"+id).WantField("roles", `["user"]`)
		viaCorp(t, s, mock).hasNoSession().proveByMail(s, ada).me().WantField("id", id)
	})
}

func TestCompanyIdentityIsNotCarriedOutOfItsEnforcedDomain(t *testing.T) {
	federated(t, nil, Settings{"domains": "example.com", "enforced": "true"}, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		const private = "ada@home.example"
		s.AddUser(private)
		browse(t, signedIn(s.Client(), private), "/account/link?connection=corp").press("Continue with corp").comeBack(mock).sees(403)
		mock.SignsIn(person("ada", ada, false))
		viaCorp(t, s, mock).press("Email me a code", "email", private).sees(403)
		servertest.Equal(t, "identities", s.Rows("identities"), 0)
	})
}

func TestLinksThatAConnectionLeftBehindAreNotForAnyKeyToClaim(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, withLoopback(nil))
	mock := oauthtest.Start(t, oauth.GitLab, s.Clock.Now)
	s.Restart(Settings{"GITLAB_CLIENT_ID": oauthtest.ClientID, "GITLAB_CLIENT_SECRET": oauthtest.ClientSecret, "GITLAB_URL": mock.URL})
	browse(t, s.Client(), "/api/v1/auth/oauth/gitlab").comeBack(mock).me()
	s.Restart(Settings{"GITLAB_CLIENT_ID": "", "GITLAB_CLIENT_SECRET": "", "GITLAB_URL": ""})
	key := s.Client().Bearing(s.AddKey(authority.NewKey{Scopes: []authority.Scope{authority.ConnectionsWrite}}))
	for slug, status := range map[string]int{"gitlab": 403, "other": 201} {
		key.Post("/api/v1/admin/connections", servertest.JSON{"slug": slug, "type": "oidc", "issuer": mock.URL, "clientId": "id"}).Want(status)
	}
}

func TestSubjectsOfAnotherClaimAreOtherPeople(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		viaCorp(t, s, mock).me()
		s.Connect("corp", "", Settings{"subjectClaim": "nickname"})
		mock.SignsIn(person("bob", bob, true, "nickname", "ada"))
		viaCorp(t, s, mock).me().WantField("email", bob)
	})
}

func TestSecretAndTrustDoNotFollowAConnectionToAnotherAddress(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	admin, one := s.SignIn(servertest.AdminEmail), "/api/v1/admin/connections/gitlab"
	servertest.Equal(t, "trusted at first", s.Connect("gitlab", connection.GitLab, Settings{"clientId": "id", "clientSecret": "secret"}).TrustEmail, true)
	admin.Do("PATCH", one, servertest.JSON{"issuer": "https://git.example.com"}).Want(400).WantField("field", "clientSecret")
	moved := s.Connect("gitlab", "", Settings{"issuer": "https://git.example.com", "clientSecret": "secret"})
	servertest.Equal(t, "trusted at another address", moved.TrustEmail, false)
}

func TestCallbackInAnotherBrowserUsesTheStateUp(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		lurer := browse(t, s.Client(), corp)
		callback, _ := mock.Authorize(t, lurer.at)
		browse(t, s.Client(), local(callback)).sees(400)
		lurer.open(local(callback)).sees(400).hasNoSession()
	})
}

func TestResponseThatNobodyAskedForIsNeverOfferedForLinking(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, withLoopback(nil))
	mock := s.AddSAMLProvider("corp", Settings{"allowIdpInitiated": "true"})
	mock.SignsIn("thief", map[string][]string{"mail": {servertest.AdminEmail}})
	victim := browse(t, signedIn(s.Client(), servertest.AdminEmail), "/account")
	victim.postAcross(mock.Unsolicited(t)).sees(400, "did not begin here", "Continue with corp")
}
