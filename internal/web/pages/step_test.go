package pages_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/geo/geotest"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/push/pushtest"
	"github.com/doorward-auth/doorward/internal/infra/sms/smstest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestOnlyTheBrowserThatGaveThePasswordCanGiveTheCode(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		app := annWithApp(s)
		v := browse(t, s.Client(), "/login?returnTo=/inbox").signIn(ann).hasNoSession()
		v.sees(200, "Enter your code", `autocomplete="one-time-code" inputmode="numeric"`)
		code := app.Next()

		// The other browser has a sign-in of its own under way, and so a cookie of its own.
		other := browse(t, s.Client(), "/login").signIn(ann)
		for _, thief := range []*visitor{other, browse(t, s.Client(), "/login")} {
			thief.open(v.at).sees(401, "in the browser that began it")
			thief.page.WantNotIn(ann)
			thief.page = v.page
			thief.press("Verify", "code", code).sees(401).hasNoSession()
		}
		v.press("Verify", "code", "abc", "trustDevice", "on").sees(401, "not right", " checked").hasNoSession()
		step := v.at
		v.press("Verify", "code", " "+code[:3]+" "+code[3:]).isAt("/inbox")
		v.open(step).isAt("/inbox").open("/account").sees(200, ann)
	})
}

func TestTwoTabsTakeTheirStepsWithoutUndoingEachOther(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		app, c := annWithApp(s), s.Client()
		first := browse(t, c, "/login?returnTo=/first").signIn(ann)
		second := browse(t, c, "/login?returnTo=/second").signIn(ann)
		first.press("Verify", "code", app.Next()).isAt("/first")
		second.follow("Recovery code").press("Verify", "code", strings.ToLower(app.RecoveryCodes[0])).isAt("/second")
		first.open("/account").sees(200, "9 left")
	})
}

func TestASignInThatCannotGoOnSaysWhyAndStartsAgain(t *testing.T) {
	servertest.Run(t, servertest.Settings{"MFA_ATTEMPTS": "5"}, func(t *testing.T, s *servertest.Server) {
		app := annWithApp(s)
		v := browse(t, s.Client(), "/login?returnTo=/inbox").signIn(ann)
		s.Clock.Advance(6 * time.Minute)
		v.press("Verify", "code", app.Next()).sees(401, "has expired").follow("Start again").signIn(ann)
		for range 4 {
			v.press("Verify", "code", "abcdef").sees(401, "not right")
		}
		v.press("Verify", "code", "abcdef").sees(401, "Too many wrong codes").follow("Start again").signIn(ann)
		v.press("Verify", "code", app.Next()).sees(423, "Codes are locked", "Try again in 15 minutes").hasNoSession()
		s.Clock.Advance(15 * time.Minute)
		v.follow("Start again").signIn(ann).press("Verify", "code", app.Next()).isAt("/inbox")
	})
}

func TestATrustedDeviceSkipsTheStepUntilItIsRevoked(t *testing.T) {
	servertest.Run(t, servertest.Settings{"GEOIP_DB": geotest.File(t)}, func(t *testing.T, s *servertest.Server) {
		app := annWithApp(s)
		v := browse(t, s.Client().With("X-Forwarded-For", geotest.Paris), "/login").signIn(ann).sees(200, "Trust this device for 30 days")
		v.press("Verify", "code", app.Next(), "trustDevice", "on").press("Sign out").signIn(ann).isAt("/account").sees(200, "Trusted until")
		servertest.Equal(t, "places, as a device and as a trusted one", strings.Count(v.page.Body, "Paris, France"), 2)
		v.press("Revoke").sees(200, "second step again").press("Sign out").signIn(ann).sees(200, "Enter your code")

		s.Restart(servertest.Settings{"MFA_TRUST_DAYS": "0"})
		v.open(v.at).page.Want(200).WantNotIn("Trust this device")
	})
}

func TestAPhoneIsAddedAndThenTextedOnlyWhenAsked(t *testing.T) {
	servertest.Run(t, servertest.Settings{"SMS_ALLOWED_COUNTRIES": "GB"}, func(t *testing.T, s *servertest.Server) {
		twilio := smstest.Start(t)
		s.Restart(twilio.Settings())
		s.AddUser(ann)
		texted := func() string { return servertest.SixDigits(twilio.Wait(t, annsPhone)) }
		v := browse(t, s.Client(), "/login").signIn(ann).follow("Text message")
		v.press("Send code", "phone", "12").sees(400, "Enter a mobile number", `value="12"`)
		v.press("Send code", "phone", "+33 6 12 34 56 78").sees(400, "that country")
		v.press("Send code", "phone", "+44 7400 123456").sees(200, annsPhone[1:])
		// A wrong code is a 401, and yet the session stands.
		v.press("Verify and turn on", "code", "abcdef").sees(401, "not right")
		v.press("Verify and turn on", "code", texted()).follow("I have saved them").sees(200, "was added")

		v = browse(t, s.Client(), "/login").signIn(ann).press("Send code").sees(200, "ending in 56")
		texted()
		v.press("Send it again").sees(200, "We sent it again")
		texted()
		v.follow("Recovery code").follow("Text message").sees(200, `name="code"`)
		v.press("Send it again").press("Send it again").sees(429, "No more can be sent").hasNoSession()
		v.press("Verify", "code", texted()).isAt("/account")
	})
}

func TestAnUnusualSignInTakesAMailedCodeAndThenAnyFurtherStep(t *testing.T) {
	servertest.Run(t, servertest.Settings{"GEOIP_DB": geotest.File(t), "RISK_MODE": "enforce"}, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		signedIn(s.Client().With("X-Forwarded-For", geotest.London), ann)
		s.Restart(servertest.Settings{"MFA_POLICY": "all"})
		v := browse(t, s.Client().With("X-Forwarded-For", geotest.Sydney), "/login").signIn(ann).sees(200, "looks unusual")
		v.page.WantNotIn("Trust this device")
		s.Relay.Wait(t, ann, "sign-in code")
		v.press("Send it again").sees(200, "We sent it again")
		v.press("Verify", "code", servertest.SixDigits(s.Relay.Wait(t, ann, "sign-in code").Text)).sees(200, "Set up two-step").hasNoSession()
	})
}

func TestAPushIsCollectedWithoutJavaScriptOrExplainedOnceDenied(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		service := pushtest.Start(t)
		s := servertest.Start(t, database, service.Settings())
		s.AddUser(ann, "admin")
		device := s.AddApprover(s.SignIn(ann), push.Target{Subscription: new(service.Subscribe())})

		v := browse(t, s.Client(), "/login").signIn(ann).press("Send notification")
		device.Answer(servertest.JSON{"action": "deny", "promptId": device.Prompts().Field("items.0.id")}).Want(200)
		v.press("Continue").sees(401, "Sign-in denied").follow("Start again").signIn(ann).press("Send notification")
		v.press("Continue").sees(200, "No approval has arrived")

		device.Approve(v.page.All(`class="number">(\d\d)<`)[0]).Want(200)
		wait := v.page.All(`data-wait="([^"]+)"`)[0]
		s.Client().Get(wait).WantField("approved", "")
		v.client.Get(wait).WantField("approved", "true")
		v.hasNoSession().press("Continue").isAt("/account")
	})
}

func TestBadInputToAStepIsNeverAFault(t *testing.T) {
	servertest.Run(t, servertest.Settings{"RATE_LIMIT_ENABLED": "false", "EMAIL_SIGN_IN": "true"}, func(t *testing.T, s *servertest.Server) {
		annWithApp(s)
		owner := signedIn(s.Client(), servertest.AdminEmail)
		for _, bad := range []string{"", "a\xffb", "a\x00b", `"><script>`, strings.Repeat("é", 50_000)} {
			v := browse(t, s.Client(), "/login").signIn(ann)
			at, err := url.Parse(v.at)
			testenv.Must(t, err)
			for c, paths := range map[*servertest.Client][]string{
				v.client: {"/login/step", "/login/step/send", "/login/step/passkey", "/login/enrol", "/login/passkey", "/login/email", "/not-me"},
				owner: {
					"/account/factors/add", "/account/factors/add/confirm", "/account/factors/push", "/account/factors/rename",
					"/account/factors/remove", "/account/trusted/revoke",
				},
			} {
				for _, path := range paths {
					for _, names := range [][]string{{"challenge", "token", "id"}, {"method"}, {"code", "phone", "subscription"}, {"credential", "name"}} {
						form := fields("challenge", at.Query().Get("challenge"), "method", "sms")
						for _, name := range names {
							form.Set(name, bad)
						}
						if r := c.Post(path, form); r.Status >= 500 || len(r.Body) > 50_000 || strings.Contains(r.Body, "<script>") {
							t.Errorf("%s answers %q = %.9q with %d and %d bytes", path, names, bad, r.Status, len(r.Body))
						}
					}
				}
			}
			v.hasNoSession()
		}
	})
}

func TestAChallengeFromTheAPIIsOfNoUseInALink(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		app, thief := annWithApp(s), s.Client()
		id := thief.Post("/api/v1/auth/login", servertest.JSON{"email": ann, "password": servertest.Password, "mode": "cookie"}).Challenge()
		form := fields("challenge", id, "method", "totp", "code", app.Next())
		for _, reader := range []*servertest.Client{s.Client(), browse(t, s.Client(), "/login").signIn(ann).client} {
			for _, route := range []string{"/login/step", "/login/step/send", "/login/enrol", "/login/enrol/confirm"} {
				reader.Get(route + "?" + form.Encode()).Want(401).WantNotIn(ann)
				reader.Post(route+"?"+form.Encode(), form).Want(401)
			}
		}
		thief.Verify(id, form.Get("code")).Want(200)
	})
}

func TestALinkCannotSayThatAThiefIsOut(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		c := signedIn(s.Client(), servertest.AdminEmail)
		c.Get("/account?notice=disowned").WantNotIn("no longer works")
		c.Get("/account?notice=password-changed").WantNotIn("was changed")
	})
}

func TestSetUpNeedsNoMailUnderTheStrictestPolicy(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, servertest.Settings{"MFA_POLICY": "all", "RISK_MODE": "enforce"})
		r := s.Client().Post("/setup", fields("token", s.Tenant().SetupToken(), "email", ann, "password", servertest.Password))
		servertest.Equal(t, "set-up leads to", strings.Split(r.Want(303).Header.Get("Location"), "?")[0], "/login/enrol")
	})
}
