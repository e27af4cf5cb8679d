package pages_test

import (
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestScannersDoNotSpendAVerificationLink(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		c, form := s.Client(), fields("email", ann, "password", servertest.Password)
		follow(c, c.Post("/register", form)).WantIn("Check your email", ann)
		token := s.WaitForLink(ann, "Verify").Token
		page := "/verify-email?token=" + token

		s.Client().Do("HEAD", page, nil).Want(200)
		s.Client().Get(page).Want(200).WantIn(ann)
		c.Post("/login", form).Want(403).WantIn("Verify your email address first", `action="/resend-verification"`)

		s.Client().Post("/verify-email", fields("token", token)).WantRedirect("/login?notice=verified")
		signedIn(c, ann)
		s.Client().Get(page).Want(400).WantIn("already used")
	})
}

func TestAnExpiredLinkLeadsToANewOneWhoseCodeCanBeTyped(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		c := s.Client()
		c.Post("/register", fields("email", ann, "password", servertest.Password)).Want(303)
		old := s.WaitForLink(ann, "Verify")
		s.Clock.Advance(25 * time.Hour)
		c.Get("/verify-email?token="+old.Token).Want(400).WantIn("link has expired", `href="/resend-verification"`)
		c.Post("/verify-email", fields("code", old.Code)).Want(400).WantIn("code has expired")
		c.Post("/verify-email", fields("code", "ABCD")).Want(400).WantIn("code is not right", `value="ABCD"`)

		follow(c, c.Post("/resend-verification", fields("email", ann))).WantIn("on its way")
		c.Post("/verify-email", fields("code", s.WaitForLink(ann, "Verify").Code)).Want(303)
		signedIn(c, ann)
	})
}

func TestAMailedLinkResumesTheWayToTheApplication(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		c := s.Client()
		c.Post("/register", fields("email", ann, "password", servertest.Password, "returnTo", "/app")).Want(303)
		r := c.Post("/verify-email", fields("token", s.WaitForLink(ann, "Verify").Token))
		follow(c, r).WantIn(`name="returnTo" value="/app"`, `value="`+ann+`"`)
	})
}

func TestAResetLinkSurvivesScannersAndWeakPasswordsAndWorksAnywhere(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		for _, email := range []string{ann, "nobody@example.com"} {
			s.Client().Post("/forgot-password", fields("email", email)).WantRedirect("/reset-password")
		}
		token := s.WaitForLink(ann, "Reset").Token
		s.Client().Do("HEAD", "/reset-password?token="+token, nil).Want(200)

		// This browser did not ask for the link, and is signed in as someone else.
		c := signedIn(s.Client(), servertest.AdminEmail)
		c.Get("/reset-password?token=" + token).Want(200)
		c.Post("/reset-password", fields("token", token, "newPassword", "weak")).Want(400).WantIn(`class="unmet"`, `value="`+token+`"`)
		form := fields("token", token, "newPassword", servertest.NewPassword)
		follow(c, c.Post("/reset-password", form)).WantIn("Sign in with the new one")
		c.Post("/reset-password", form).Want(400).WantIn("already used", `href="/forgot-password"`)
		c.Post("/login", fields("email", ann, "password", servertest.NewPassword)).Want(303)
	})
}

func TestAPasswordIsResetWithTheTypedCode(t *testing.T) {
	servertest.Run(t, servertest.Settings{"RATE_LIMIT_RESET_ATTEMPTS": "1"}, func(_ *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		c := s.Client()
		c.Post("/forgot-password", fields("email", ann)).Want(303)
		c.Post("/forgot-password", fields("email", ann)).Want(429).WantIn("Try again in 1 hour")
		code := s.WaitForLink(ann, "Reset").Code
		c.Post("/reset-password", fields("code", code, "newPassword", "weak")).Want(400).WantIn(`value="` + code + `"`)
		c.Post("/reset-password", fields("code", code, "newPassword", servertest.NewPassword)).Want(303)
		c.Post("/login", fields("email", ann, "password", servertest.NewPassword)).Want(303)
	})
}
