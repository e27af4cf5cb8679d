package pages_test

import (
	"maps"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/sms/smstest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

const firefox = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0"

// This is also the tour that DOORWARD_TEST_SCREENSHOTS takes its pictures on.
func TestEveryPageFitsAPhoneAndNamesItsControls(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, servertest.Settings{"CAPTCHA_AFTER_FAILURES": "0"})
	b := browser.Start(t)
	look := func(name, words string) {
		t.Helper()
		b.LookAt(name, words)
	}
	visit := func(name, path, words string) {
		t.Helper()
		b.Open(s.URL(path))
		look(name, words)
	}

	visit("setup", "/", "Set up Doorward")
	visit("setup-token", "/setup?token=wrong", "Set-up token")
	s.AddUser(servertest.AdminEmail, "admin")
	visit("login", "/login", "Welcome back")
	visit("not-found", "/nowhere", "Page not found")
	visit("link-invalid", "/verify-email?token=wrong", "not valid")
	visit("resend", "/resend-verification", "Get a new link")

	visit("register", "/register", "Create your account")
	b.Fill("Name", "Ann Lindqvist")
	b.Fill("Email address", ann)
	b.Fill("Password", "password")
	b.Press("Create account")
	look("register-refused", "Not commonly used")
	b.Fill("Password", servertest.Password)
	b.Press("Create account")
	look("check-mail", ann)
	b.Open(s.URL("/login"))
	signInAs(b, ann, servertest.Password)
	look("login-unverified", "Send a new link")
	b.Open(s.WaitForLink(ann, "Verify").URL)
	look("verify", ann)
	b.Press("Verify address")
	look("login-verified", "is verified")

	visit("forgot", "/forgot-password", "Forgot your password?")
	b.Fill("Email address", ann)
	b.Press("Send reset link")
	look("reset-code", "Check your email")
	b.Open(s.WaitForLink(ann, "Reset").URL)
	b.Fill("New password", "Halfway1")
	look("reset", "Choose a new password")

	for _, agent := range []string{
		firefox,
		"Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1",
	} {
		s.Client().With("User-Agent", agent).Post("/login", url.Values{"email": {ann}, "password": {servertest.Password}, "rememberMe": {"on"}}).Want(303)
		s.Clock.Advance(13 * time.Hour)
	}
	b.Open(s.URL("/login"))
	signInAs(b, ann, servertest.Password)
	s.Clock.Advance(10 * time.Minute)
	visit("account", "/account", "Safari on iOS")
	visit("delete", "/account/delete", "Current password")

	signedIn(s.Client().With("User-Agent", strings.Repeat("W", 400)+"/1.0"), ann)
	b.Open(s.URL("/account"))
	b.Fill("Name", "\u202e"+strings.Repeat("مرحبا", 15)+strings.Repeat("W", 100))
	b.Press("Save profile")
	look("account-long-name", "was saved")
	b.Press("Sign out")

	for range 5 {
		s.Client().Post("/login", url.Values{"email": {servertest.AdminEmail}, "password": {"wrong"}}).Want(401)
	}
	signInAs(b, servertest.AdminEmail, servertest.Password)
	look("login-locked", "15 minutes")

	b.Leave()
	s.Restart(servertest.Settings{"CAPTCHA_AFTER_FAILURES": "1", "REGISTRATION": "admin"})
	visit("closed", "/register", "Registration is closed")
	b.Open(s.URL("/login"))
	signInAs(b, ann, "wrong")
	b.WaitForText("Security check passed")
	look("login-captcha", "Incorrect")
}

func TestEveryPageFitsAPhoneWithSecondFactorsToo(t *testing.T) {
	t.Parallel()
	twilio := smstest.Start(t)
	settings := servertest.Settings{"CAPTCHA_AFTER_FAILURES": "0", "EMAIL_SIGN_IN": "true", "MFA_POLICY": "admins"}
	maps.Copy(settings, twilio.Settings())
	s := servertest.Start(t, testenv.SQLite, settings)
	s.AddUser(ann, "admin")
	b := browser.Start(t)
	press := func(control, name, words string) {
		t.Helper()
		b.Press(control)
		b.LookAt(name, words)
	}

	b.Open(s.URL("/login"))
	b.LookAt("login-all-ways", "Sign in with a passkey")
	press("Email me", "mail-ask", "Sign in by email")
	b.Fill("Email address", ann)
	press("Email me", "mail-code", "Check your email")
	b.Open(s.WaitForLink(ann, "sign-in link").URL)
	b.LookAt("mail-link", ann)
	press("Sign in", "enrol-choose", "Set up two-step")
	b.Press("Authenticator app")
	press("Set up authenticator app", "enrol-totp", "Scan this QR code")
	app := s.NewApp(b.Within(".secret").Text())
	b.Fill("6-digit code", app.Code(0))
	press("Verify and turn on", "recovery-codes", "Download")
	b.Click("Copy")
	b.WaitForText("Copied")
	// This catches the file on its way to the disk.
	browser.Evaluate[bool](b, `URL.createObjectURL = (blob) => ((window.saved = blob), "#"); HTMLAnchorElement.prototype.click = () => {}; true`)
	b.Click("Download")
	if file := browser.Evaluate[string](b, `saved.text()`); !strings.Contains(file, ann) || !strings.Contains(file, b.Within(".codes li").Text()+"\n") {
		t.Errorf("the file of recovery codes is %q", file)
	}
	b.Press("I have saved them")

	press("Text message", "add-phone", "Add a phone number")
	b.Fill("Phone number", annsPhone)
	press("Send code", "add-phone-code", annsPhone)
	b.Fill("6-digit code", servertest.SixDigits(twilio.Wait(t, annsPhone)))
	b.Press("Verify and turn on")
	s.Clock.Advance(10 * time.Minute)
	press("Remove", "confirm-its-you", "sign in once more")
	signInAs(b, ann, servertest.Password)
	b.LookAt("step-totp", "Enter your code")
	press("Recovery code", "step-recovery", "Enter a recovery code")
	press("Text message", "step-sms", "Get a code by text")
	b.Press("Send code")
	b.Fill("6-digit code", "12 34")
	press("Verify", "step-sms-refused", "not right")
	b.Fill("6-digit code", servertest.SixDigits(twilio.Wait(t, annsPhone)))
	b.Click("Trust this device")
	press("Verify", "factor-remove", "Remove this method?")
	b.Press("Back to your account")
	press("Rename", "factor-rename", "Rename this method")
	s.Clock.Advance(10 * time.Minute)
	press("Back to your account", "account-factors", "Trusted until")

	s.Client().Register(bob)
	s.Client().Post("/verify-email", fields("token", s.WaitForLink(bob, "Verify").Token))
	b.Press("Sign out")
	signInAs(b, bob, servertest.Password)
	b.LookAt("offer", "Skip for now")
	signedIn(s.Client().With("User-Agent", firefox), bob)
	b.Open(s.WaitForLink(bob, "new device").URL)
	b.LookAt("not-me", "Secure my account")
}
