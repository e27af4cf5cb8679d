package api_test

import (
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestChallengeThatIsOfNoUseGetsAClear401(t *testing.T) {
	run(t, Settings{"ACCESS_TOKEN_EXPIRE_MINUTES": "60"}, func(t *testing.T, s *Server) {
		admin, session := s.SignIn(root), s.SignIn(ann)
		app, adminsApp := s.AddApp(session), s.AddApp(admin)
		for name, spoil := range map[string]func(id string) string{
			"unknown":             func(string) string { return "00000000-0000-4000-8000-000000000000" },
			"expired":             func(id string) string { s.Clock.Advance(5 * time.Minute); return id },
			"used":                func(id string) string { s.Client().Verify(id, app.Next()).Want(200); return id },
			"from before a reset": func(id string) string { reset(s, resetToken(s, ann), password).Want(200); return id },
			"of a user who was disabled": func(id string) string {
				admin.Do("PATCH", users+"/"+session.UserID, JSON{"disabled": true}).Want(200)
				admin.Do("PATCH", users+"/"+session.UserID, JSON{"disabled": false}).Want(200)
				return id
			},
		} {
			c, id := challenge(s)
			id = spoil(id)
			for _, r := range []*Response{c.Verify(id, app.Next()), c.Send(id, "sms"), c.Post("/api/v1/auth/mfa/poll", JSON{"challengeId": id})} {
				equal(t, "a challenge that is "+name, r.Want(401).Field("code"), "invalid_challenge")
			}
		}
		try(s, adminsApp.Next()).WantProblem(401, "invalid_code")
		try(s, adminsApp.RecoveryCodes[0]).WantProblem(401, "invalid_code")

		c, id := challenge(s)
		c.Bearing(id).Me().Want(401)
		c.Exchange(id).Want(401)
		c.Send(id, "email").WantProblem(403, "method_unavailable")
		c.Post("/api/v1/auth/mfa/enroll", JSON{"challengeId": id, "method": "totp"}).WantProblem(403, "method_unavailable")
		admin.Post(users+"/"+session.UserID+"/reset-mfa", nil).Want(200)
		c.Verify(id, "000000").WantProblem(401, "invalid_challenge")
	})
}

func TestChoicesOfTheFirstStepHoldAfterTheSecond(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		app, c := s.AddApp(s.SignIn(ann)), s.Client()
		id := c.Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "mode": "cookie", "rememberMe": false}).Challenge()
		c.Me().Want(401)
		equal(t, "the cookie's Max-Age", c.Verify(id, app.Next()).WantField("accessToken", "").Cookie("doorward_session").MaxAge, 0)
		c.Me().Want(200)
	})
}

func TestRequiredMFAForcesEnrolmentAtSignIn(t *testing.T) {
	run(t, Settings{"MFA_POLICY": "all"}, func(t *testing.T, s *Server) {
		c, late := s.Client(), s.Client()
		id := c.Login(ann, password).WantField("requireEnrollment", "true").WantField("methods", `["totp","passkey","sms"]`).Challenge()
		lateID := late.Login(ann, password).Challenge()
		enrol := func(c *servertest.Client, id string) *Response {
			return c.Post("/api/v1/auth/mfa/enroll", JSON{"challengeId": id, "method": "totp"})
		}
		c.Verify(id, "000000").WantProblem(400, "no_enrollment")
		c.Post("/api/v1/auth/mfa/poll", JSON{"challengeId": id, "wait": 0}).Challenge()
		latesApp := s.NewApp(enrol(late, lateID).Want(200).Field("secret"))
		app := s.NewApp(enrol(c, id).Want(200).Field("secret"))
		c.Verify(id, "0").WantProblem(401, "invalid_code")
		done := c.Verify(id, app.Code(0)).WantField("recoveryCodes.#", "10").WantField("user.mfaEnabled", "true")
		equal(t, "amr", amr(done), `["pwd","otp","mfa"]`)

		// Whoever else has the password is too late to add their own.
		late.Verify(lateID, latesApp.Next()).WantProblem(401, "invalid_code")
		enrol(late, lateID).WantProblem(403, "method_unavailable")

		session := c.SessionOf(done)
		factor := session.Get("/api/v1/me/mfa").WantField("required", "true").Field("factors.0.id")
		session.Do("DELETE", "/api/v1/me/mfa/factors/"+factor, nil).WantProblem(409, "last_factor")
	})
}

func TestPolicyForAdminsReachesWhoeverBecomesOne(t *testing.T) {
	run(t, Settings{"MFA_POLICY": "admins"}, func(_ *testing.T, s *Server) {
		session, c, key := s.SignIn(ann), s.Client(), s.NewPasskey()
		id := c.Login(root, password).WantField("requireEnrollment", "true").Challenge()
		made := key.Create(c.Post("/api/v1/auth/mfa/enroll", JSON{"challengeId": id, "method": "passkey"}))
		admin := c.SessionOf(c.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": id, "credential": made}))

		admin.Do("PATCH", users+"/"+session.UserID, JSON{"roles": []string{"admin"}}).Want(200)
		session.WantEnded()
		s.Client().Login(ann, password).WantField("requireEnrollment", "true")
	})
}

func TestTrustedDeviceSkipsTheSecondStepUntilItIsRevoked(t *testing.T) {
	run(t, Settings{"RISK_MODE": "off"}, func(t *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		s.AddApp(s.SignIn(root))
		for name, revoke := range map[string]func(servertest.Session){
			"30 days": func(servertest.Session) { s.Clock.Advance(30 * day) },
			"its removal": func(by servertest.Session) {
				by.Do("DELETE", "/api/v1/me/trusted-devices/"+by.Get("/api/v1/me/trusted-devices").Field("items.0.id"), nil).Want(204)
			},
			"a new app":       func(by servertest.Session) { app = s.AddApp(by) },
			"a logout of all": func(by servertest.Session) { by.Post("/api/v1/auth/logout-all", nil).Want(200) },
			"a new password": func(by servertest.Session) {
				by.Post("/api/v1/me/password", JSON{"currentPassword": password, "newPassword": password}).Want(200)
			},
		} {
			browser, id := challenge(s)
			r := browser.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": id, "code": app.Next(), "trustDevice": true})
			native := func() *Response {
				return s.Client().Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "trustToken": r.Field("trustToken")})
			}
			equal(t, "amr in the browser", amr(browser.Login(ann, password)), `["pwd"]`)
			equal(t, "amr in the app", amr(native()), `["pwd"]`)
			browser.Login(ann, wrong).Want(401)
			browser.Login(root, password).Challenge()

			revoke(browser.SessionOf(r))
			equal(t, "a step is owed after "+name, browser.Login(ann, password).Field("requireMFA")+native().Field("requireMFA"), "truetrue")
		}
		browser, id := challenge(s)
		browser.Verify(id, app.Next()).Want(200)
		browser.Login(ann, password).Challenge()
	})
}

func TestChangesNeedARecentSignIn(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		s.Clock.Advance(6 * time.Minute)
		session.Post("/api/v1/me/mfa/totp", nil).WantProblem(403, "reauthentication_required")
		app := s.NewApp(session.Post("/api/v1/me/mfa/totp", JSON{"currentPassword": password}).Want(200).Field("secret"))
		factor := "/api/v1/me/mfa/factors/" + session.Post("/api/v1/me/mfa/totp/confirm", JSON{"code": app.Code(0)}).Field("factor.id")

		// With a factor, the password alone no longer shows that it is the owner.
		body := JSON{"currentPassword": password, "newPassword": newPassword, "email": bob, "phone": "+447700900123"}
		for _, route := range []string{
			"POST /api/v1/me/mfa/totp", "POST /api/v1/me/mfa/sms", "POST /api/v1/me/mfa/passkey", "POST /api/v1/me/mfa/push", "DELETE " + factor,
			"POST /api/v1/me/mfa/recovery-codes", "POST /api/v1/me/password", "PATCH /api/v1/me", "DELETE /api/v1/me",
		} {
			method, path, _ := strings.Cut(route, " ")
			session.Do(method, path, body).WantProblem(403, "reauthentication_required")
		}

		s.SignIn(root).Do("DELETE", factor, nil).WantProblem(404, "not_found")
		fresh := session.SessionOf(try(s, app.Next()))
		fresh.Do("PATCH", factor, JSON{"name": "<Work> phone"}).WantField("name", "<Work> phone")
		fresh.Do("DELETE", factor, nil).Want(204)
		s.Relay.Wait(t, ann, "was removed")
		s.SignIn(ann).Get("/api/v1/me/mfa").WantField("factors", "[]").WantField("recoveryCodesLeft", "0")
	})
}

func TestResetLeavesMFAOnAndAnAdminTakesItOff(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		reset(s, resetToken(s, ann), password).Want(200)
		session := s.Client().SessionOf(try(s, app.Next()))

		s.SignIn(root).Post(users+"/"+session.UserID+"/reset-mfa", nil).Want(200).WantField("mfaEnabled", "false")
		session.WantEnded()
		s.SignIn(ann)
		s.Relay.Wait(t, ann, "were reset")
	})
}

func TestFirstSignInWithAVerifiedAddressOffersMFA(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).Want(201)
		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(bob, "Verify").Token}).Want(200)
		s.Client().Login(bob, password).WantField("offerMFA", "true")
		s.Client().Login(bob, password).WantField("offerMFA", "")
	})
}

func mailedSignIn(s *Server, email string) *Response {
	s.Client().Post("/api/v1/auth/email/send", JSON{"email": email}).Want(200)
	return s.Client().Post("/api/v1/auth/email/login", JSON{"token": s.WaitForLink(email, "sign-in link").Token})
}

func TestMailedLinkOrCodeSignsInOnceWhenItIsTurnedOn(t *testing.T) {
	run(t, Settings{"EMAIL_SIGN_IN": "true", "RATE_LIMIT_RESET_ATTEMPTS": "9"}, func(t *testing.T, s *Server) {
		c := s.Client()
		ask := func() servertest.Link {
			equal(t, "the answer for nobody", c.Post("/api/v1/auth/email/send", JSON{"email": "nobody@example.com"}).Body,
				c.Post("/api/v1/auth/email/send", JSON{"email": ann}).Want(200).Body)
			return s.WaitForLink(ann, "sign-in link")
		}
		use := func(token string) *Response { return c.Post("/api/v1/auth/email/login", JSON{"token": token}) }
		link := ask()
		reset(s, link.Token, newPassword).WantProblem(400, "invalid_token")
		use(resetToken(s, ann)).WantProblem(400, "invalid_token")
		equal(t, "amr", amr(use(strings.ToLower(link.Code))), `["email"]`)
		use(link.Token).WantProblem(400, "token_used")
		s.SignIn(ann)

		link = ask()
		s.Clock.Advance(15 * time.Minute)
		use(link.Token).WantProblem(400, "token_expired")

		link = ask()
		s.Restart(Settings{"EMAIL_SIGN_IN": ""})
		use(link.Token).WantProblem(403, "method_unavailable")
		c.Post("/api/v1/auth/email/send", JSON{"email": ann}).WantProblem(403, "method_unavailable")
	})
}

func TestProvingAnAddressDropsAllThatASquatterLeft(t *testing.T) {
	run(t, Settings{"EMAIL_SIGN_IN": "true", "REQUIRE_EMAIL_VERIFICATION": "false"}, func(_ *testing.T, s *Server) {
		for email, arrive := range map[string]func(string) *Response{
			"by-link@example.com": func(email string) *Response { return mailedSignIn(s, email) },
			"by-reset@example.com": func(email string) *Response {
				reset(s, resetToken(s, email), newPassword).Want(200)
				return s.Client().Login(email, newPassword)
			},
		} {
			s.Client().Register(email).Want(201)
			squatter, key := s.SignIn(email), s.NewPasskey()
			key.AddTo(squatter).Want(200)

			arrive(email).Want(200).WantField("user.emailVerified", "true").WantField("user.mfaEnabled", "false")
			squatter.WantEnded()
			key.SignIn(s.Client()).WantProblem(401, "invalid_passkey")
			s.Client().Login(email, password).Want(401)
		}
	})
}

func TestNobodyCanRemoveTheirLastWayToSignIn(t *testing.T) {
	run(t, Settings{"EMAIL_SIGN_IN": "true"}, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).Want(201)
		session := s.Client().SessionOf(mailedSignIn(s, bob))
		passkey := "/api/v1/me/mfa/factors/" + s.NewPasskey().AddTo(session).Field("factor.id")
		s.AddApp(session)
		s.Restart(Settings{"EMAIL_SIGN_IN": "false"})

		session.Do("DELETE", passkey, nil).WantProblem(409, "last_sign_in_method")
		session.Post("/api/v1/me/password", JSON{"newPassword": newPassword}).Want(200)
		session.Do("DELETE", passkey, nil).Want(204)
	})
}

func TestAddressThatAnAdminChangedIsNoWayPastMFA(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).Want(201)
		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(bob, "Verify").Token}).Want(200)
		session := s.SignIn(bob)
		s.AddApp(session)
		s.SignIn(root).Do("PATCH", users+"/"+session.UserID, JSON{"email": moved}).Want(200)
		reset(s, resetToken(s, moved), newPassword).Want(200)
		s.Client().Login(moved, newPassword).Challenge()
	})
}

func TestFirstFactorEndsTheSessionsThatCameWithoutIt(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		thief, owner := s.SignIn(ann), s.SignIn(ann)
		armed := s.NewPasskey().Create(thief.Post("/api/v1/me/mfa/passkey", nil))
		s.AddApp(owner)
		thief.Post("/api/v1/me/mfa/passkey/confirm", JSON{"credential": armed}).Want(401)
		thief.WantEnded()
		equal(t, "amr", amr(owner.Exchange(owner.Refresh)), `["pwd","otp","mfa"]`)
	})
}

func TestTrustedDeviceAloneCannotTakeTheFactorsOver(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		laptop, id := challenge(s)
		laptop.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": id, "code": app.Next(), "trustDevice": true}).Want(200)
		laptop.SessionOf(laptop.Login(ann, password)).Post("/api/v1/me/mfa/recovery-codes", nil).WantProblem(403, "reauthentication_required")

		id = laptop.Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "reauthenticate": true}).Challenge()
		laptop.SessionOf(laptop.Verify(id, app.Next())).Post("/api/v1/me/mfa/recovery-codes", nil).Want(200)
	})
}
