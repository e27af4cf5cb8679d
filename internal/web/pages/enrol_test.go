package pages_test

import (
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestSetUpGivesNoSessionBeforeARequiredFactorIsThere(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, servertest.Settings{"MFA_POLICY": "admins"})
		v := browse(t, s.Client(), "/setup?token="+s.Tenant().SetupToken())
		v.press("Create administrator", "email", ann, "password", servertest.Password).sees(200, "Passkey", "Text message")
		app := v.follow("Authenticator app").press("Set up authenticator app").scan(s)
		browse(t, s.Client(), v.at).sees(401, "in the browser that began it")
		servertest.Equal(t, "the key after a reload", v.open(v.at).scan(s).Secret, app.Secret)

		v.press("Verify and turn on", "code", "abcdef").sees(401, "not right").hasNoSession()
		codes := v.press("Verify and turn on", "code", app.Code(0)).page.All(recoveryCodes)
		servertest.Equal(t, "recovery codes", len(codes), 10)
		v.follow("I have saved them").sees(200, "Set-up is complete", "must have at least one")
		v.page.WantNotIn(codes[0])
		v.follow("Remove").press("Remove").sees(409, "must have a second step")
	})
}

func TestAPasswordAloneCannotEnrolPastAFactor(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		annWithApp(s)
		v := browse(t, s.Client(), "/login").signIn(ann)
		step := v.at
		v.client.Post("/login/enrol"+step[len("/login/step"):], fields("method", "totp")).WantRedirect(step)
	})
}

func TestSigningUpEndsWithAnOfferThatMayBeSkipped(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		signUp := func(email string) *visitor {
			v := browse(t, s.Client(), "/register?returnTo=/inbox").press("Create account", "email", email, "password", servertest.Password)
			return v.press("Verify address", "code", s.WaitForLink(email, "Verify").Code).signIn(email).sees(200, "Protect your account")
		}
		signUp(bob).follow("Skip for now").isAt("/inbox")
		browse(t, s.Client(), "/login").signIn(bob).isAt("/account")

		v := signUp(ann).press("Set up authenticator app").sees(200, "Skip for now")
		v.press("Verify and turn on", "code", v.scan(s).Code(0)).follow("I have saved them").isAt("/inbox")
		browse(t, s.Client(), "/login").signIn(ann).sees(200, "Enter your code")
	})
}

func TestAFirstFactorTakesThePasswordAfterAWhile(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		v := browse(t, s.Client(), "/login").signIn(servertest.AdminEmail)
		s.Clock.Advance(6 * time.Minute)
		v.follow("Authenticator app").press("Set up authenticator app").sees(403, "confirm that it is you")
		v.press("Set up authenticator app", "currentPassword", "wrong").sees(403, "not your current password")
		app := v.press("Set up authenticator app", "currentPassword", servertest.Password).scan(s)
		s.Clock.Advance(16 * time.Minute)
		v.press("Verify and turn on", "code", app.Code(0)).sees(400, "Begin it again")
	})
}

func TestWithAFactorChangesLeadThroughANewSignInAndBack(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		app, c := annWithApp(s), s.Client()
		v := browse(t, c, "/login").signIn(ann).press("Verify", "code", app.Next())
		leftOpen := browse(t, c, "/account")
		s.Clock.Advance(6 * time.Minute)
		leftOpen.press("Change address", "email", bob).sees(200, "Confirm it’s you", `value="/account#email"`)
		v.open("/account").page.WantNotIn("currentPassword")
		for _, link := range []string{"Confirm it’s you", "Get new codes", "Delete account…", "Text message", "Approve sign-ins in"} {
			v.open("/account").follow(link).sees(200, `name="again"`, `value="`+ann+`"`)
		}

		v.open("/account").follow("Remove").press("Sign in", "email", ann, "password", "wrong").sees(401, "Confirm it’s you").signIn(ann)
		// The old session lasts until the new sign-in is complete.
		before := c.Get("/account").Want(200).All(`id="device-([^"]+)"`)[0]
		v.follow("Start again").signIn(ann).press("Verify", "code", app.Next()).sees(200, "will be turned off")
		v.press("Remove").sees(200, "was removed", ">Off<")
		v.page.WantNotIn(before)
		s.Client().Get("/login?again=1").Want(200).WantNotIn("Confirm it’s you")
	})
}

func TestConfirmingOnATrustedDeviceTakesTheSecondStep(t *testing.T) {
	servertest.Run(t, byMail, func(t *testing.T, s *servertest.Server) {
		app := annWithApp(s)
		v := browse(t, s.Client(), "/login").signIn(ann).press("Verify", "code", app.Next(), "trustDevice", "on")
		v.press("Sign out").signIn(ann).isAt("/account")
		s.Clock.Advance(6 * time.Minute)
		v.follow("Remove").signIn(ann).sees(200, "Enter your code")
		v.follow("Start again").follow("Email me a sign-in link").press("Email me a sign-in link", "email", ann)
		v.press("Sign in", "code", s.WaitForLink(ann, "sign-in link").Code).press("Verify", "code", app.Next()).sees(200, "Remove this method?")
	})
}

func TestAFactorIsRenamedAndRecoveryCodesAreRenewed(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		app := annWithApp(s)
		v := browse(t, s.Client(), "/login").signIn(ann).press("Verify", "code", app.Next()).sees(200, "Used just now").follow("Rename")
		browse(t, signedIn(s.Client(), servertest.AdminEmail), v.at).isAt("/account")
		v.press("Save name", "name", " ").sees(400, "Fill in this field")
		v.press("Save name", "name", "<b>Phone").sees(200, "&lt;b&gt;Phone")

		codes := v.follow("Get new codes").press("Get new codes").page.All(recoveryCodes)
		v = browse(t, s.Client(), "/login").signIn(ann).follow("Recovery code")
		v.press("Verify", "code", app.RecoveryCodes[0]).sees(401).press("Verify", "code", codes[0]).isAt("/account")
	})
}
