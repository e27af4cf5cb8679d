package pages_test

import (
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestScannersDoNotSpendAVerificationLink(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		c, form := s.Client(), fields("email", ann, "password", servertest.Password)
		wantIn(t, follow(c, c.Post("/register", form)), "Check your email", ann)
		token := s.WaitForLink(ann, "Verify").Token
		page := "/verify-email?token=" + token

		s.Client().Do("HEAD", page, nil).Want(200)
		wantIn(t, s.Client().Get(page).Want(200), ann)
		wantIn(t, c.Post("/login", form).Want(403), "Verify your email address first", `action="/resend-verification"`)

		wantRedirect(t, s.Client().Post("/verify-email", fields("token", token)), "/login?notice=verified")
		signedIn(c, ann)
		wantIn(t, s.Client().Get(page).Want(400), "already used")
	})
}

func TestAnExpiredLinkLeadsToANewOneWhoseCodeCanBeTyped(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		c := s.Client()
		c.Post("/register", fields("email", ann, "password", servertest.Password)).Want(303)
		old := s.WaitForLink(ann, "Verify")
		s.Clock.Advance(25 * time.Hour)
		wantIn(t, c.Get("/verify-email?token="+old.Token).Want(400), "link has expired", `href="/resend-verification"`)
		wantIn(t, c.Post("/verify-email", fields("code", old.Code)).Want(400), "code has expired")
		wantIn(t, c.Post("/verify-email", fields("code", "ABCD")).Want(400), "code is not right", `value="ABCD"`)

		wantIn(t, follow(c, c.Post("/resend-verification", fields("email", ann))), "on its way")
		c.Post("/verify-email", fields("code", s.WaitForLink(ann, "Verify").Code)).Want(303)
		signedIn(c, ann)
	})
}

func TestAMailedLinkResumesTheWayToTheApplication(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		c := s.Client()
		c.Post("/register", fields("email", ann, "password", servertest.Password, "returnTo", "/app")).Want(303)
		r := c.Post("/verify-email", fields("token", s.WaitForLink(ann, "Verify").Token))
		wantIn(t, follow(c, r), `name="returnTo" value="/app"`, `value="`+ann+`"`)
	})
}

func TestAResetLinkSurvivesScannersAndWeakPasswordsAndWorksAnywhere(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		for _, email := range []string{ann, "nobody@example.com"} {
			wantRedirect(t, s.Client().Post("/forgot-password", fields("email", email)), "/reset-password")
		}
		token := s.WaitForLink(ann, "Reset").Token
		s.Client().Do("HEAD", "/reset-password?token="+token, nil).Want(200)

		// This browser did not ask for the link, and is signed in as someone else.
		c := signedIn(s.Client(), servertest.AdminEmail)
		c.Get("/reset-password?token=" + token).Want(200)
		wantIn(t, c.Post("/reset-password", fields("token", token, "newPassword", "weak")).Want(400), `class="unmet"`, `value="`+token+`"`)
		form := fields("token", token, "newPassword", servertest.NewPassword)
		wantIn(t, follow(c, c.Post("/reset-password", form)), "Sign in with the new one")
		wantIn(t, c.Post("/reset-password", form).Want(400), "already used", `href="/forgot-password"`)
		c.Post("/login", fields("email", ann, "password", servertest.NewPassword)).Want(303)
	})
}

func TestAPasswordIsResetWithTheTypedCode(t *testing.T) {
	servertest.Run(t, servertest.Settings{"RATE_LIMIT_RESET_ATTEMPTS": "1"}, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		c := s.Client()
		c.Post("/forgot-password", fields("email", ann)).Want(303)
		wantIn(t, c.Post("/forgot-password", fields("email", ann)).Want(429), "Try again in 1 hour")
		code := s.WaitForLink(ann, "Reset").Code
		wantIn(t, c.Post("/reset-password", fields("code", code, "newPassword", "weak")).Want(400), `value="`+code+`"`)
		c.Post("/reset-password", fields("code", code, "newPassword", servertest.NewPassword)).Want(303)
		c.Post("/login", fields("email", ann, "password", servertest.NewPassword)).Want(303)
	})
}
