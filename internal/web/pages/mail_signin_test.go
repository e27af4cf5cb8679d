package pages_test

import (
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

var byMail = servertest.Settings{"EMAIL_SIGN_IN": "true"}

func TestAMailedLinkSignsInOnceInAnyBrowserAndOnlyByItsButton(t *testing.T) {
	servertest.Run(t, byMail, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		laptop := browse(t, s.Client(), "/login?returnTo=/inbox").follow("Email me a sign-in link")
		laptop.press("Email me a sign-in link", "email", ann).sees(200, "Check your email", ann)
		link := "/login/email?token=" + s.WaitForLink(ann, "sign-in link").Token
		browse(t, s.Client(), link).sees(200, ann).hasNoSession().open(link).press("Sign in").isAt("/account")
		browse(t, s.Client(), link).sees(400, "already used")

		laptop.follow("Send it again").press("Email me a sign-in link", "email", ann)
		laptop.open("/login/email?token=" + s.WaitForLink(ann, "sign-in link").Token).press("Sign in").isAt("/inbox")

		s.Restart(servertest.Settings{"EMAIL_SIGN_IN": "false"})
		s.Client().Get("/login").WantNotIn("sign-in link")
		browse(t, s.Client(), "/login/email").sees(403, "not available here")
	})
}

func TestAMailedCodeIsAFirstStepOnly(t *testing.T) {
	servertest.Run(t, byMail, func(t *testing.T, s *servertest.Server) {
		app := annWithApp(s)
		browse(t, s.Client(), "/login/email").press("Email me a sign-in link", "email", ann)
		v := browse(t, s.Client(), "/login/email").press("Sign in", "code", "AAAA-AAAA-AAAA-AAAA").sees(400, "not right")
		v.press("Sign in", "code", s.WaitForLink(ann, "sign-in link").Code).sees(200, "Enter your code").hasNoSession()
		v.press("Verify", "code", app.Next()).isAt("/account")
	})
}

func TestAnAccountWithoutAPasswordSetsOneAfterAFreshSignIn(t *testing.T) {
	servertest.Run(t, byMail, func(t *testing.T, s *servertest.Server) {
		// The mailed sign-in is the first to prove the address, which drops the password.
		s.Client().Register(ann)
		signIn := func(v *visitor) *visitor {
			v.follow("Email me a sign-in link").press("Email me a sign-in link", "email", ann)
			return v.press("Sign in", "code", s.WaitForLink(ann, "sign-in link").Code)
		}
		v := signIn(browse(t, s.Client(), "/login")).follow("Skip for now").sees(200, "has no password")
		v.page.WantNotIn("currentPassword")
		s.Clock.Advance(6 * time.Minute)
		signIn(v.press("Set password", "newPassword", servertest.NewPassword).sees(200, "Confirm it’s you"))
		v.press("Set password", "newPassword", servertest.NewPassword).sees(200, "Current password")
		s.Client().Login(ann, servertest.NewPassword).Want(200)
	})
}

func TestDisowningASignInTakesAButtonAndLeadsToAReset(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		signedIn(s.Client(), ann)
		thief := signedIn(s.Client().With("User-Agent", firefox), ann)
		link := "/not-me?token=" + s.WaitForLink(ann, "new device").Token
		v := browse(t, s.Client(), link).sees(200, "Every device is signed out", ann)
		thief.Get("/account").Want(200)

		v.press("Secure my account").sees(200, "Check your email", "no longer works")
		thief.Get("/account").Want(303)
		v.press("Save password", "code", s.WaitForLink(ann, "Reset").Code, "newPassword", servertest.NewPassword).sees(200, "was changed")
		v.open(link).sees(400, "Reset my password")
	})
}
