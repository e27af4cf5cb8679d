package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/geo/geotest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

// runAtHome runs a test in which Ann has signed in once, from a laptop in London.
func runAtHome(t *testing.T, settings Settings, test func(*testing.T, *Server, servertest.Session)) {
	t.Helper()
	settings["GEOIP_DB"] = geotest.File(t)
	run(t, settings, func(t *testing.T, s *Server) {
		laptop := at(s.Client(), geotest.London).With("User-Agent", "Laptop/1.0")
		test(t, s, laptop.SessionOf(laptop.Login(ann, password)))
	})
}

func at(c *servertest.Client, ip string) *servertest.Client { return c.With("X-Forwarded-For", ip) }

func assessments(s *Server) (all []string) {
	for _, e := range s.Events(audit.RiskDetected) {
		all = append(all, e.Reason+": "+e.Detail)
	}
	return all
}

func TestEachSignalIsNamedWithItsOutcome(t *testing.T) {
	type scene func(s *Server, laptop *servertest.Client) *servertest.Client
	spray := func(s *Server, names int) {
		for i := range 2 * names {
			at(s.Client(), geotest.Manchester).Login(fmt.Sprint("user", i/2), wrong)
		}
	}
	scenes := []struct {
		want  string
		scene scene
	}{
		{"", func(_ *Server, laptop *servertest.Client) *servertest.Client { return at(laptop, geotest.Nowhere) }},
		{"", func(s *Server, laptop *servertest.Client) *servertest.Client {
			spray(s, 4)
			return at(laptop, geotest.Manchester).WithoutCookies().With("User-Agent", "Laptop/2.0")
		}},
		{"step_up: new_device", func(s *Server, _ *servertest.Client) *servertest.Client { return at(s.Client(), geotest.London) }},
		{"notify: new_country", func(_ *Server, laptop *servertest.Client) *servertest.Client { return at(laptop, geotest.Paris) }},
		{"notify: new_country", func(s *Server, laptop *servertest.Client) *servertest.Client {
			s.Clock.Advance(day)
			return at(laptop, geotest.Sydney)
		}},
		{"step_up: new_country, impossible_travel", func(s *Server, laptop *servertest.Client) *servertest.Client {
			s.Clock.Advance(10 * time.Hour)
			return at(laptop, geotest.Sydney)
		}},
		{"allow: network_failures", func(s *Server, laptop *servertest.Client) *servertest.Client { spray(s, 5); return laptop }},
		{"notify: after_failures", func(_ *Server, laptop *servertest.Client) *servertest.Client { fail(laptop, ann, 3); return laptop }},
		{"step_up: after_failures", func(_ *Server, laptop *servertest.Client) *servertest.Client {
			// A right password that stops at its step does not wipe the failures.
			script := laptop.WithoutCookies()
			fail(script, ann, 3)
			script.Login(ann, password).Challenge()
			return script
		}},
	}
	runAtHome(t, Settings{"RISK_MODE": "enforce", "CAPTCHA_AFTER_FAILURES": "0"}, func(t *testing.T, s *Server, home servertest.Session) {
		for i, c := range scenes {
			home.Do("DELETE", "/api/v1/me", JSON{"currentPassword": password}).Want(200)
			s.Clock.Advance(time.Hour)
			s.AddUser(ann)
			home = home.SessionOf(home.Login(ann, password))

			client := c.scene(s, home.Client)
			before := len(assessments(s))
			r, got := client.Login(ann, password).Want(200), ""
			if all := assessments(s); len(all) > before {
				got = all[0]
			}
			equal(t, fmt.Sprint("scene ", i), got, c.want)
			equal(t, fmt.Sprint("a step is owed in scene ", i), r.Field("requireMFA") != "", strings.HasPrefix(c.want, "step_up"))
			home = home.SessionOf(home.Exchange(home.Refresh))
		}
	})
}

func TestNewDeviceMailCanDisownTheSignIn(t *testing.T) {
	runAtHome(t, Settings{}, func(t *testing.T, s *Server, laptop servertest.Session) {
		owners := s.NewPasskey()
		owners.AddTo(laptop).Want(200)
		s.Clock.Advance(time.Minute)
		c := at(s.Client(), geotest.Sydney).With("User-Agent", "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0")
		// The thief has phished a second step, and the challenge is finished from elsewhere.
		id, thiefs := c.Login(ann, password).Challenge(), s.NewPasskey()
		thief := c.SessionOf(c.With("User-Agent", "other").Post("/api/v1/auth/mfa/verify", JSON{"challengeId": id, "credential": owners.Assert(c.Send(id, "passkey"))}))
		laptop.Get("/api/v1/me/sessions").WantField("items.#.location", `["Sydney, Australia","London, United Kingdom"]`)
		equal(t, "the assessment", fmt.Sprint(assessments(s)), "[notify: new_device, new_country, impossible_travel]")
		thiefs.AddTo(thief).Want(200)
		equal(t, "amr", amr(thiefs.SignIn(c)), `["pop","user","mfa"]`)

		mail := s.Relay.Wait(t, ann, "new device").Text
		for _, words := range []string{"Firefox on Linux", "Sydney, Australia", geotest.Sydney, "could have travelled", s.URL("/not-me?token=")} {
			equal(t, "the mail says "+words, strings.Contains(mail, words), true)
		}
		_, token, _ := strings.Cut(mail, "token=")
		token = strings.Fields(token)[0]
		reset(s, token, newPassword).WantProblem(400, "invalid_token")
		s.Client().Post("/api/v1/auth/not-me", JSON{"token": token}).Want(200)
		s.Client().Post("/api/v1/auth/not-me", JSON{"token": token}).WantProblem(400, "token_used")

		thief.WantEnded()
		laptop.WantEnded()
		c.Login(ann, password).Want(401)
		thiefs.SignIn(c).WantProblem(401, "invalid_passkey")
		reset(s, s.WaitForLink(ann, "Reset").Token, password).Want(200)
		// The mailbox alone has taken no factor off.
		owners.SignIn(laptop.Client).Want(401)
		asSecondFactor(s, owners).Want(200)
		owners.SignIn(laptop.Client).Want(200)
		thiefs.SignIn(c).Want(401)
	})
}

func TestStepUpAsksForAMailedCodeBeforeAnyEnrolment(t *testing.T) {
	runAtHome(t, Settings{"RISK_MODE": "enforce"}, func(t *testing.T, s *Server, _ servertest.Session) {
		code := func() string { return servertest.SixDigits(s.Relay.Wait(t, ann, "sign-in code").Text) }
		c := at(s.Client(), geotest.Paris)
		id := c.Login(ann, password).WantField("methods", `["email"]`).Challenge()
		c.Verify(id, "0").WantProblem(401, "invalid_code")
		done := c.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": id, "code": code(), "trustDevice": true}).WantField("trustToken", "")
		equal(t, "amr", amr(done), `["pwd","email"]`)
		equal(t, "amr from then on", amr(c.Login(ann, password)), `["pwd"]`)

		s.Restart(Settings{"MFA_POLICY": "all"})
		s.Client().Login(root, password).WantField("methods", `["email"]`)
		c = s.Client()
		id = c.Login(ann, password).WantField("requireEnrollment", "").Challenge()
		c.Post("/api/v1/auth/mfa/enroll", JSON{"challengeId": id, "method": "totp"}).Want(403)
		c.Verify(id, code()).WantField("requireEnrollment", "true").Challenge()

		for _, status := range []int{200, 200, 200, 200, 200, 429} {
			s.Client().Login(ann, password).Want(status)
		}
	})
}

func TestStepUpOverridesTrust(t *testing.T) {
	runAtHome(t, Settings{"RISK_MODE": "enforce"}, func(t *testing.T, s *Server, laptop servertest.Session) {
		app := s.AddApp(laptop)
		laptop.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": laptop.Login(ann, password).Challenge(), "code": app.Next(), "trustDevice": true}).Want(200)
		equal(t, "amr at home", amr(laptop.Login(ann, password)), `["pwd"]`)
		at(laptop.Client, geotest.Sydney).Login(ann, password).WantField("methods", `["totp","recovery"]`)
	})
}

func TestRiskChecksWorkWithoutPlacesAndCanBeTurnedOff(t *testing.T) {
	run(t, Settings{"RISK_MODE": "off"}, func(t *testing.T, s *Server) {
		for _, ip := range []string{geotest.London, geotest.Sydney} {
			at(s.Client(), ip).Login(ann, password).Want(200)
		}
		s.Restart(Settings{"RISK_MODE": ""})
		for _, ip := range []string{geotest.London, geotest.Paris} {
			at(s.Client(), ip).Login(ann, password).Want(200)
		}
		equal(t, "the assessments", fmt.Sprint(assessments(s)), "[notify: new_device]")
		equal(t, "mails queued", s.Rows("river_job WHERE kind = 'mail'"), 1)
	})
}
