package pages_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestMailDomainLeadsToItsConnection(t *testing.T) {
	federated(t, nil, Settings{"domains": "@Example.com, bücher.example", "hidden": "true"}, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		v := browse(t, s.Client(), "/login?returnTo="+url.QueryEscape(appHome))
		v.page.WantNotIn("corp")
		v.follow("Use single sign-on").press("Continue", "email", "ada@sub.example.com").sees(400, "no single sign-on for that address")
		v.press("Continue", "email", " Ada@EXAMPLE.com")
		servertest.Equal(t, "the address goes along", strings.Contains(v.at, "login_hint="+url.QueryEscape(ada)), true)
		v.comeBack(mock).isAt(appHome)

		browse(t, s.Client(), "/login").press("Sign in", "email", "ada@xn--bcher-kva.example").comeBack(mock).isAt("/account")
		browse(t, s.Client(), "/login").signIn(servertest.AdminEmail).isAt("/account")
		s.Client().Get("/api/v1/auth/connections").WantField("items.#", "0")
		s.Client().Get("/api/v1/auth/connections?domain=EXAMPLE.com").WantField("items.0.url", s.URL(corp))
	})
}

func TestEnforcedDomainHasNoOtherWayIn(t *testing.T) {
	federated(t, Settings{"EMAIL_SIGN_IN": "true"}, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		type JSON = servertest.JSON
		social := s.AddProvider("social", connection.OIDC, trusted)
		s.AddUser(ada)
		before, key := s.SignIn(ada), s.NewPasskey()
		before.Do("PATCH", "/api/v1/me", JSON{"username": "ada"}).Want(200)
		browse(t, s.Client(), "/api/v1/auth/oauth/social").comeBack(social).me()
		code := key.AddTo(before).Want(200).Field("recoveryCodes.0")
		before.Do("PATCH", "/api/v1/me", JSON{"email": "ada@home.example"}).Want(200)
		s.Client().Post("/api/v1/auth/email/send", JSON{"email": ada}).Want(200)
		move, mailed, waiting := s.WaitForLink("ada@home.example", ""), s.WaitForLink(ada, "sign-in link"), s.Client().Login(ada, servertest.Password).Challenge()
		invitation := invite(t, s, "new@example.com")

		s.Connect("corp", "", Settings{"domains": "example.com", "enforced": "true"})
		c := s.Client()
		for _, r := range []*servertest.Response{
			c.Login(ada, servertest.Password), c.Login("ada", servertest.Password), c.Login("nobody@example.com", "x"), key.SignIn(c), c.Verify(waiting, code),
			c.Register("new@example.com"), c.Post("/api/v1/auth/accept-invitation", JSON{"token": invitation.Token, "password": servertest.Password}),
			c.Post("/api/v1/auth/email/send", JSON{"email": ada}), c.Post("/api/v1/auth/email/login", JSON{"token": mailed.Token}),
			before.Do("PATCH", "/api/v1/me", JSON{"email": "ada@else.example"}), c.Post("/api/v1/auth/verify-email", JSON{"token": move.Token}),
		} {
			r.WantProblem(403, "sso_required").WantField("connection", "corp")
		}
		c.Post("/api/auth/login", fields("username", ada, "password", servertest.Password)).Want(403)
		browse(t, s.Client(), "/api/v1/auth/oauth/social").comeBack(social).wantRefused(s, 403, "sso_required", "Continue with corp")

		v := browse(t, s.Client(), "/login").signIn(ada).comeBack(mock).follow("Recovery code").press("Verify", "code", code).isAt("/account")
		own := v.client.Get("/api/v1/me/identities").Field(`items.#(connection=="corp").id`)
		v.client.Do("DELETE", "/api/v1/me/identities/"+own, nil).WantProblem(409, "last_sign_in_method")

		// This is the way back in when the provider is gone.
		s.Connect("corp", "", Settings{"disabled": "true"})
		s.SignIn(servertest.AdminEmail)
	})
}

func TestGroupsAndClaimsDecideTheirRolesAtEachSignIn(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		rules := []connection.Rule{{Value: "Engineers", Role: "dev"}, {Value: "Owners", Role: "admin"}, {Claim: "org.unit", Value: "7", Role: "billing"}}
		s.Connect("corp", "", nil, rules...)
		signIn := func(more ...any) *visitor {
			mock.SignsIn(person("ada", ada, true, more...))
			return viaCorp(t, s, mock)
		}
		first := signIn("groups", []string{"Engineers", "owners", "admin"}, "org", map[string]any{"unit": 7})
		id := first.me().WantField("roles", `["billing","dev","user"]`).Field("id")
		_, err := s.Operator().Update(t.Context(), id, account.Update{Roles: &[]string{"billing", "dev", "support"}})
		testenv.Must(t, err)
		token := first.client.Post("/api/v1/auth/refresh", nil).Field("accessToken")

		signIn("groups", "Owners").me().WantField("roles", `["admin","support","user"]`)
		s.Client().Bearing(token).Me().Want(401)
		servertest.Equal(t, "the event", s.Events(audit.RolesMapped)[0].Detail, "connection: corp; roles: admin, support, user")

		signIn("_claim_names", map[string]string{"groups": "src1"}).wantRefused(s, 400, "misconfigured", "not set up correctly")

		// A rule that is removed takes its role along, and so does unlinking.
		s.Connect("corp", "", nil, rules[0])
		v := signIn("groups", []string{"Owners", "Engineers"})
		v.me().WantField("roles", `["dev","support","user"]`)
		v.client.Post("/api/v1/me/password", servertest.JSON{"newPassword": servertest.Password}).Want(200)
		v.open("/account").follow("/account/unlink").press("Unlink").me().WantField("roles", `["support","user"]`)
	})
}

func TestAnAdministratorWhomARuleMakesEndsTheSetUp(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, withLoopback(nil))
		s.AddUser(ada)
		mock := s.AddProvider("corp", connection.OIDC, Settings{"trustEmail": "true", "domains": "example.com"}, connection.Rule{Value: "Owners", Role: "admin"})
		mock.SignsIn(person("ada", ada, true, "groups", "Owners"))
		servertest.Equal(t, "unclaimed before", s.Rows("tenants WHERE claimed_at = 0"), 1)
		browse(t, s.Client(), "/login/sso").press("Continue", "email", ada).comeBack(mock)
		servertest.Equal(t, "administrators", s.Rows("user_roles WHERE role = 'admin'"), 1)
		servertest.Equal(t, "unclaimed after", s.Rows("tenants WHERE claimed_at = 0"), 0)
	})
}

func TestLastAdministratorOutlastsARenamedGroup(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		s.Connect("corp", "", nil, connection.Rule{Value: "Owners", Role: "admin"})
		mock.SignsIn(person("root", servertest.AdminEmail, true))
		viaCorp(t, s, mock).me().WantField("roles", `["admin","user"]`)
		s.AddUser(bob, "admin")
		viaCorp(t, s, mock).me().WantField("roles", `["user"]`)
	})
}
