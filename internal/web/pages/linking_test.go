package pages_test

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

var trusted = Settings{"trustEmail": "true"}

// proveByMail has the page mail a code to an address, and types it.
func (v *visitor) proveByMail(s *Server, email string) *visitor {
	v.t.Helper()
	v.press("Email me a code", "email", email).sees(200, "Enter the code")
	mail := s.Relay.Wait(v.t, email, "Your code").Text
	servertest.Equal(v.t, "the mail has a link", strings.Contains(mail, "http"), false)
	v.press("Continue", "code", "AAAA-AAAA-AAAA-AAAA").sees(400, "Enter the code").hasNoSession()
	return v.press("Continue", "code", strings.ToLower(regexp.MustCompile(`[0-9A-Z]{4}(-[0-9A-Z]{4}){3}`).FindString(mail)))
}

func TestIdentityJoinsAnAccountByItselfOnlyIfBothSidesVerifiedAndTheConnectionIsTrusted(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		for i, c := range []struct {
			trust, domains  string
			theirs          any
			spelled         string
			ours, wantJoins bool
		}{
			{"true", "", true, "Ann%d@Example.com", true, true},
			{"true", "", "true", "ann%d@example.com", true, true},
			{"false", "example.com", true, "ann%d@example.com", true, true},
			{"false", "example.com", nil, "ann%d@example.com", true, true},
			{"false", "", true, "ann%d@example.com", true, false},
			{"false", "", nil, "ann%d@example.com", true, false},
			{"true", "", false, "ann%d@example.com", true, false},
			{"true", "", "false", "ann%d@example.com", true, false},
			{"true", "other.example", true, "ann%d@example.com", true, false},
			{"true", "", true, "ann%d@example.com", false, false},
			{"true", "", true, "ａnn%d@example.com", true, false},
		} {
			details := account.Details{Email: fmt.Sprintf("ann%d@example.com", i), Password: servertest.Password}
			u, err := s.Operator().Create(t.Context(), account.NewUser{Details: details, EmailVerified: c.ours})
			testenv.Must(t, err)
			s.Connect("corp", "", Settings{"trustEmail": c.trust, "domains": c.domains})
			mock.SignsIn(person(u.ID, fmt.Sprintf(c.spelled, i), c.theirs))
			v := viaCorp(t, s, mock)
			linked, err := s.Operator().Identities(t.Context(), u.ID)
			if err != nil || (len(linked) == 1) != c.wantJoins || v.gotSession != c.wantJoins || !c.wantJoins && !strings.HasPrefix(v.at, "/login/link") {
				t.Errorf("%+v: %d linked, at %s (%v)", c, len(linked), v.at, err)
			}
			if c.wantJoins {
				s.Relay.Wait(t, u.Email, "corp was linked")
				s.SignIn(u.Email)
			}
		}
	})
}

func TestOwnerProvesTheAccountBySigningInOrByAMailedCode(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		app := annWithApp(s)
		mock.SignsIn(person("first", ann, true))
		v := browse(t, s.Client(), corp+"?returnTo="+url.QueryEscape(appHome)).comeBack(mock).sees(200, "You have an account already").hasNoSession()
		// The page is of no use to another browser, even one that is signed in.
		thief := signedIn(s.Client(), servertest.AdminEmail)
		thief.Post(strings.Replace(v.at, "?", "/confirm?", 1), fields()).Want(400)

		v.follow("Sign in to my account").signIn(ann).press("Verify", "code", app.Next()).sees(200, "will be able to sign in as")
		servertest.Equal(t, "identities before the button", s.Rows("identities"), 0)
		v.press("Link and continue").isAt(appHome)
		token := v.client.Post("/api/v1/auth/refresh", nil).Want(200).Field("accessToken")
		servertest.Equal(t, "the token", servertest.Claim(token, "email")+servertest.Claim(token, "amr"), ann+`["fed","pwd","otp","mfa"]`)

		// The mailbox alone links nothing to an account that has a second factor.
		s.Clock.Advance(time.Second)
		mock.SignsIn(person("second", ann, true))
		v = viaCorp(t, s, mock).proveByMail(s, ann).sees(200, "Sign in to it once").hasNoSession()
		servertest.Equal(t, "identities after the code", s.Rows("identities"), 1)
		v.signIn(ann).press("Verify", "code", app.Next()).press("Link and continue").isAt("/account")
		v.client.Get("/api/v1/me/identities").WantField("items.#.subject", `["first","second"]`)
	})
}

func TestAddressThatIsMissingOrUnverifiedIsAskedForAndProvedBeforeAnyAccountIsMade(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		for i, c := range []struct{ email, words string }{{"", "did not share your address"}, {"not an address", "did not share"}, {bob, "has not confirmed"}, {servertest.AdminEmail, "has not confirmed"}} {
			mock.SignsIn(person(fmt.Sprint(i), c.email, false))
			v, own := viaCorp(t, s, mock).sees(200, c.words), fmt.Sprintf("own%d@example.com", i)
			v.press("Email me a code", "email", "nonsense").sees(400, "nonsense")
			servertest.Equal(t, "users", s.Rows("users"), 1+i)
			v.proveByMail(s, own).me().WantField("[email,emailVerified]", `["`+own+`",true]`)
			viaCorp(t, s, mock).me().WantField("email", own)
		}

		// A code for one address proves no other.
		mock.SignsIn(person("thief", "", nil))
		v := viaCorp(t, s, mock).press("Email me a code", "email", "thief@example.com")
		code := regexp.MustCompile(`[0-9A-Z]{4}(-[0-9A-Z]{4}){3}`).FindString(s.Relay.Wait(t, "thief@example.com", "Your code").Text)
		v.follow("Send").press("Email me a code", "email", servertest.AdminEmail).press("Continue", "code", code).sees(400).hasNoSession()
	})
}

func TestSquatterKeepsNothingOnceTheOwnerArrives(t *testing.T) {
	for name, arrive := range map[string]func(*visitor, *Server) *visitor{
		"true":  func(v *visitor, _ *Server) *visitor { return v },
		"false": func(v *visitor, s *Server) *visitor { return v.proveByMail(s, ada) },
	} {
		t.Run("trusted "+name, func(t *testing.T) {
			federated(t, Settings{"REQUIRE_EMAIL_VERIFICATION": "false"}, Settings{"trustEmail": name}, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
				s.Client().Register(ada).Want(201)
				theirs := s.AddProvider("theirs", connection.OIDC, nil, connection.Rule{Value: "Owners", Role: "admin"})
				theirs.SignsIn(person("squatter", ada, false, "groups", "Owners"))
				cookie := browse(t, signedIn(s.Client(), ada), "/account/link?connection=theirs").press("Continue with theirs").comeBack(theirs).sees(200, "was linked")
				browse(t, s.Client(), "/api/v1/auth/oauth/theirs").comeBack(theirs).me().WantField("roles", `["admin","user"]`)
				squatter := s.SignIn(ada)
				s.AddApp(squatter)
				squatter.Post("/api/v1/admin/invitations", servertest.JSON{"email": "again@example.com", "roles": []string{"admin"}}).Want(201)

				owner := arrive(viaCorp(t, s, mock), s)
				owner.me().WantField("[emailVerified,mfaEnabled,name]", `[true,false,"Ada Lovelace"]`)
				owner.client.Get("/api/v1/me/identities").WantField("items.#.connection", `["corp"]`)
				servertest.Equal(t, "invitations", s.Rows("invitations"), 0)
				squatter.WantEnded()
				cookie.client.Me().Want(401)
				s.Client().Login(ada, servertest.Password).Want(401)
				browse(t, s.Client(), "/api/v1/auth/oauth/theirs").comeBack(theirs).hasNoSession()
			})
		})
	}
}

func TestAddressThatAProviderGivesToSomeoneNewOpensNoAccount(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		id := viaCorp(t, s, mock).me().Field("id")
		mock.SignsIn(person("ada", "renamed@example.com", true))
		viaCorp(t, s, mock).me().WantField("[id,email]", `["`+id+`","`+ada+`"]`)
		mock.SignsIn(person("successor", ada, true))
		viaCorp(t, s, mock).sees(200, "You have an account already").hasNoSession()

		// Nor does the same subject at another provider.
		other := oauthtest.Start(t, oauth.OIDC, s.Clock.Now)
		other.SignsIn(person("ada", bob, true))
		s.Connect("corp", "", Settings{"issuer": other.URL, "clientSecret": oauthtest.ClientSecret})
		viaCorp(t, s, other).me().WantField("email", bob)
	})
}

func TestNewIdentityGetsAnAccountOnlyIfTheConnectionMay(t *testing.T) {
	federated(t, nil, trusted, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		for _, c := range [][2]string{{"admin", "policy"}, {"open", "never"}} {
			s.SetPolicy(Settings{"registration": c[0]})
			s.Connect("corp", "", Settings{"signUp": c[1]})
			viaCorp(t, s, mock).wantRefused(s, 403, "registration_closed", "Ask an administrator")
		}
		s.SetPolicy(Settings{"registration": "admin"})
		s.Connect("corp", "", Settings{"signUp": "always"})
		viaCorp(t, s, mock).me().WantField("email", ada)

		v := browse(t, s.Client(), corp)
		s.Connect("corp", "", Settings{"disabled": "true"})
		v.comeBack(mock).wantRefused(s, 403, "method_unavailable", "did not work")
		s.Client().Get("/login").WantNotIn("Continue with")
	})
}

func TestLinkingAndUnlinkingOnTheAccountPageTakeTheOwnerInPerson(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		s.AddUser(ann)
		v := browse(t, signedIn(s.Client(), ann), "/account")
		s.Clock.Advance(6 * time.Minute)
		v.follow("/account/link").press("Continue with corp").sees(403)
		v.press("Continue with corp", "currentPassword", servertest.Password).comeBack(mock).sees(200, "The account was linked", ada)
		phone := viaCorp(t, s, mock)
		phone.me().WantField("email", ann)
		phone.client.Get("/api/v1/me/export").WantIn(`"subject": "ada"`)

		other := browse(t, signedIn(s.Client(), servertest.AdminEmail), "/account/link?connection=corp")
		other.press("Continue with corp").comeBack(mock).sees(409, "linked to another account")
		// A link that was begun is not finished for whoever signs in next.
		mock.SignsIn(person("another", bob, true))
		other.open("/account/link?connection=corp").press("Continue with corp")
		signedIn(other.client, ann)
		other.comeBack(mock).sees(401)
		servertest.Equal(t, "identities", s.Rows("identities"), 1)

		v.follow("/account/unlink").press("Unlink").sees(403)
		v.press("Unlink", "currentPassword", servertest.Password).sees(200, "was unlinked")
		phone.client.Me().Want(401)
		s.Relay.Wait(t, ann, "corp was unlinked")
	})
}

func TestUserWithoutAPasswordKeepsAWayInAndCanGetOne(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		v := viaCorp(t, s, mock)
		s.Client().Login(ada, servertest.Password).WantProblem(401, "invalid_credentials")
		one := "/api/v1/me/identities/" + v.client.Get("/api/v1/me/identities").Field("items.0.id")
		v.client.Do("DELETE", one, nil).WantProblem(409, "last_sign_in_method")
		s.SignIn(servertest.AdminEmail).Do("DELETE", one, nil).Want(404)

		s.Clock.Advance(6 * time.Minute)
		v.open("/account/delete").sees(200, "Confirm it").follow("Continue with corp")
		servertest.Equal(t, "the provider is asked anew", strings.Contains(v.at, "prompt=login"), true)
		v.comeBack(mock).isAt("/account/delete")
		v.client.Post("/api/v1/me/password", servertest.JSON{"newPassword": servertest.Password}).Want(200)
		v.client.Do("DELETE", one, nil).Want(204)
		s.SignIn(ada)
	})
}

func TestAdministratorUnlinksOneOrDeletesAllWithTheirSessions(t *testing.T) {
	federated(t, nil, nil, func(t *testing.T, s *Server, mock *oauthtest.Provider) {
		admin, first := s.SignIn(servertest.AdminEmail), viaCorp(t, s, mock)
		all := "/api/v1/admin/users/" + first.me().Field("id") + "/identities"
		admin.Do("DELETE", all+"/"+admin.Get(all).Field("items.0.id"), nil).Want(204)
		first.client.Me().Want(401)

		mock.SignsIn(person("bob", bob, true))
		second := viaCorp(t, s, mock)
		token, underWay := second.client.Post("/api/v1/auth/refresh", nil).Field("accessToken"), browse(t, s.Client(), corp)
		admin.Do("DELETE", "/api/v1/admin/connections/corp", nil).Want(204)
		s.Client().Bearing(token).Me().Want(401)

		// A new connection with the slug inherits neither links nor sign-ins under way.
		s.Connect("corp", connection.OIDC, Settings{"issuer": mock.URL, "clientId": oauthtest.ClientID, "clientSecret": oauthtest.ClientSecret})
		underWay.comeBack(mock).sees(400).hasNoSession()
		viaCorp(t, s, mock).sees(200, "You have an account already")
	})
}
