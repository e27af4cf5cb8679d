package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestPeopleRegisterVerifyAndSignIn(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		c.Post("/api/v1/auth/register", JSON{"email": bob, "password": password, "name": "Bob", "roles": []string{"admin"}, "emailVerified": true}).Want(201).
			WantField("message", "Verification email sent").WantField("user.username", bob).WantField("user.name", "Bob").
			WantField("user.roles", `["user"]`).WantField("user.emailVerified", "false").WantField("accessToken", "")

		c.Login(bob, wrong).WantProblem(401, "invalid_credentials")
		c.Login(bob, password).WantProblem(403, "email_not_verified")

		link := s.WaitForLink(bob, "Verify")
		equal(t, "the link", link.URL, s.URL("/verify-email?token="+link.Token))
		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": link.Token}).Want(200)
		c.Post("/api/v1/auth/verify-email", JSON{"token": link.Token}).WantProblem(400, "token_used")
		s.SignIn(bob).Me().WantField("emailVerified", "true")
	})
}

func TestVerificationLinkLastsADayAndCanBeSentAgain(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		c.Register(bob).Want(201)
		s.Clock.Advance(24 * time.Hour)
		c.Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(bob, "Verify").Token}).WantProblem(400, "token_expired")

		known := c.Post("/api/v1/auth/resend-verification", JSON{"email": bob}).Want(200)
		for _, other := range []string{ann, "nobody@example.com"} {
			equal(t, "the answer for "+other, c.Post("/api/v1/auth/resend-verification", JSON{"email": other}).Want(200).Body, known.Body)
		}
		c.Post("/api/v1/auth/verify-email", JSON{"token": strings.ToLower(s.WaitForLink(bob, "Verify").Code)}).Want(200)
		equal(t, "mails queued", s.Rows("river_job WHERE kind = 'mail'"), 2)
	})
}

func TestWithoutVerificationANewUserSignsInAtOnce(t *testing.T) {
	run(t, Settings{"REQUIRE_EMAIL_VERIFICATION": "false"}, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).Want(201).WantField("message", "Account created")
		s.SignIn(bob).Me().WantField("emailVerified", "false")
	})
}

func TestIdentifiersMatchHoweverTheyAreTyped(t *testing.T) {
	run(t, Settings{"REQUIRE_EMAIL_VERIFICATION": "false"}, func(_ *testing.T, s *Server) {
		s.Client().Post("/api/v1/auth/register", JSON{"email": " Zoë@Example.com ", "username": "ZoeSmith", "password": password}).Want(201)
		for _, typed := range []string{"zoë@example.com", "ZOE\u0308@EXAMPLE.COM ", "zoesmith", "ＺｏｅＳｍｉｔｈ", "\u200bZoeSmith"} {
			s.Client().Post("/api/v1/auth/login", JSON{"username": typed, "password": password}).Want(200).WantField("user.username", "ZoeSmith")
		}
		s.Client().Register("ZOË@example.com").WantProblem(409, "email_taken")
		s.Client().Post("/api/v1/auth/register", JSON{"email": bob, "username": "ZOESMITH", "password": password}).WantProblem(409, "username_taken")
		s.Client().Post("/api/v1/auth/forgot-password", JSON{"email": "ZOË@example.com"}).Want(200)
		s.WaitForLink("zoë@example.com", "Reset")
	})
}

func TestUsernameCannotBeAnotherAddress(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		for _, address := range []string{root, "not-yet@example.com", "admin＠example.com"} {
			s.Client().Post("/api/v1/auth/register", JSON{"email": bob, "username": address, "password": password}).WantProblem(400, "invalid_input")
			s.SignIn(ann).Do("PATCH", "/api/v1/me", JSON{"username": address}).WantProblem(400, "invalid_input")
		}
	})
}

func TestWeakPasswordNamesEachUnmetRule(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		c := s.Client()
		for candidate, unmet := range map[string]string{
			"zqx":              `["length","uppercase","number","special"]`,
			"ZQXWVZQXWV12345!": `["lowercase"]`,
			"Password123!":     `["uncommon"]`,
		} {
			c.Post("/api/v1/auth/register", JSON{"email": bob, "password": candidate}).WantProblem(400, "weak_password").WantField("unmet", unmet)
		}
		// Those three did not count against the limit of three.
		c.Post("/api/v1/auth/register", JSON{"email": bob, "password": "SecurePassword123!"}).Want(201)
	})
}

func TestRegistrationIsLimitedPerAddress(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		c.Register("one@example.com").Want(201)
		c.Register("two@example.com").Want(201)
		c.Register(ann).Want(409)
		equal(t, "Retry-After", c.Register(bob).WantProblem(429, "rate_limited").Header.Get("Retry-After"), "3600")
		s.Client().Register("three@example.com").Want(201)
		s.Clock.Advance(time.Hour)
		c.Register(bob).Want(201)
	})
}

func TestClosedRegistrationLeavesItToAdministrators(t *testing.T) {
	run(t, Settings{"REGISTRATION": "admin"}, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).WantProblem(403, "registration_closed")
		s.Client().Post("/api/v1/auth/register", JSON{"email": bob, "password": password, "setupToken": s.Tenant().SetupToken()}).Want(403)
		s.SignIn(root).Post("/api/v1/admin/users", JSON{"email": bob, "password": password}).Want(201)
	})
}

func TestConcealedRegistrationTellsOnlyTheOwner(t *testing.T) {
	run(t, Settings{"REGISTRATION_CONCEAL": "true"}, func(t *testing.T, s *Server) {
		fresh := s.Client().Register(bob).Want(201)
		taken := s.Client().Post("/api/v1/auth/register", JSON{"email": ann, "password": newPassword}).Want(201)
		equal(t, "the answer", strings.NewReplacer(taken.Field("user.id"), fresh.Field("user.id"), ann, bob).Replace(taken.Body), fresh.Body)
		s.Relay.Wait(t, ann, "already have")
		if s.SignIn(ann).UserID == taken.Field("user.id") {
			t.Error("the answer gave away the owner's id")
		}
	})
}

func TestParallelRegistrationsOfOneAddressMakeOneUser(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		got := servertest.Statuses(testenv.Together(20, func(int) *Response { return s.Client().Register(bob) }))
		equal(t, "the answers", fmt.Sprint(got), "map[201:1 409:19]")
	})
}

func TestParallelFirstRegistrationsMakeOneAdmin(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, nil)
		admins := 0
		for _, r := range testenv.Together(20, func(i int) *Response {
			return s.Client().Post("/api/v1/auth/register", JSON{"email": fmt.Sprintf("u%d@example.com", i), "password": password, "setupToken": s.Tenant().SetupToken()})
		}) {
			if r.Want(201).Field("user.roles") != `["user"]` {
				r.WantField("user.roles", `["admin","user"]`).WantField("user.emailVerified", "true")
				admins++
			}
		}
		equal(t, "administrators answered", admins, 1)
		equal(t, "administrators stored", s.Rows("user_roles"), 1)
	})
}

func TestOnlyTheOperatorCanClaimANewServer(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, Settings{"RATE_LIMIT_ENABLED": "false", "CORS_ORIGINS": "https://app.example.com"})
		local := s.Client().With("X-Forwarded-For", "")
		for header, value := range map[string]string{
			"X-Forwarded-For": "127.0.0.1", "Forwarded": "for=10.0.0.1", "X-Real-IP": "10.0.0.1", "Via": "1.1 proxy",
			"Host": "rebound.example.com", "Origin": "https://app.example.com",
		} {
			local.With(header, value).Register(ann).WantProblem(403, "setup_required")
		}
		local.Post("/api/v1/auth/register", JSON{"email": ann, "password": password, "setupToken": "a guess"}).WantProblem(403, "setup_required")
		s.Clock.Advance(time.Hour)
		local.Register(ann).WantProblem(403, "setup_required")
		s.Restart(Settings{"PUBLIC_URL": "https://auth.example.com"})
		local.Register(ann).WantProblem(403, "setup_required")

		s.Restart(Settings{"PUBLIC_URL": ""})
		local.Register(ann).Want(201).WantField("user.roles", `["admin","user"]`)
		local.Register(bob).Want(201).WantField("user.roles", `["user"]`)
	})
}

func TestTriesWithoutTheSetupTokenDoNotKeepOutTheOperator(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, nil)
		c := s.Client()
		for _, status := range []int{403, 403, 403, 429} {
			c.Register(ann).Want(status)
		}
		c.Post("/api/v1/auth/register", JSON{"email": ann, "password": password, "setupToken": s.Tenant().SetupToken()}).Want(201)
	})
}
