package api_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/sms/smstest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const phone = "+46701740605"

// texting is a server that sends through a mock of Twilio.
type texting struct {
	*Server
	t      *testing.T
	twilio *smstest.Twilio
}

func runTexting(t *testing.T, settings Settings, test func(*testing.T, texting)) {
	t.Helper()
	run(t, settings, func(t *testing.T, s *Server) {
		twilio := smstest.Start(t)
		s.Restart(twilio.Settings())
		test(t, texting{s, t, twilio})
	})
}

func (s texting) code() string { return servertest.SixDigits(s.twilio.Wait(s.t, phone)) }

func (s texting) addPhone(session servertest.Session) {
	session.Post("/api/v1/me/mfa/sms", JSON{"phone": "0046 (0)70-174 06 05"}).Want(200).WantField("phone", phone)
	session.Post("/api/v1/me/mfa/sms/confirm", JSON{"code": s.code()}).Want(200)
}

func TestTextedCodeOpensItsOwnChallengeOnce(t *testing.T) {
	runTexting(t, nil, func(t *testing.T, s texting) {
		s.addPhone(s.SignIn(ann))
		c, id := challenge(s.Server)
		c.Send(id, "sms").Want(200).WantField("phone", "+46 ••• 05")
		text := s.twilio.Wait(t, phone)
		first := servertest.SixDigits(text)
		equal(t, "the message", text, first+" is your Doorward code. Do not share it.\n\n@localhost #"+first)

		try(s.Server, first).WantProblem(401, "invalid_code")
		c.Send(id, "sms").Want(200)
		c.Send(id, "sms").Want(200)
		c.Send(id, "sms").WantProblem(429, "rate_limited")
		answers := testenv.Together(20, func(int) *Response { return c.Verify(id, first) })
		equal(t, "the answers", fmt.Sprint(servertest.Statuses(answers)), "map[200:1 401:19]")
		for _, r := range answers {
			if r.Status == 200 {
				equal(t, "amr", amr(r), `["pwd","sms","mfa"]`)
			}
		}
	})
}

func TestTwoAccountsCanHaveOneNumberPending(t *testing.T) {
	runTexting(t, nil, func(_ *testing.T, s texting) {
		sessions, codes := []servertest.Session{s.SignIn(ann), s.SignIn(root)}, []string{}
		for _, session := range sessions {
			session.Post("/api/v1/me/mfa/sms", JSON{"phone": phone}).Want(200)
			codes = append(codes, s.code())
		}
		s.SignIn(ann).Me().WantField("mfaEnabled", "false")
		sessions[0].Post("/api/v1/me/mfa/sms/confirm", JSON{"code": codes[1]}).WantProblem(401, "invalid_code")
		for i, session := range sessions {
			session.Post("/api/v1/me/mfa/sms/confirm", JSON{"code": codes[i]}).Want(200)
		}
	})
}

func TestCodeForOneNumberDoesNotProveAnother(t *testing.T) {
	runTexting(t, nil, func(_ *testing.T, s texting) {
		session := s.SignIn(ann)
		session.Post("/api/v1/me/mfa/sms", JSON{"phone": phone}).Want(200)
		session.Post("/api/v1/me/mfa/sms", JSON{"phone": "+46701740606"}).Want(200)
		session.Post("/api/v1/me/mfa/sms/confirm", JSON{"code": s.code()}).WantProblem(401, "invalid_code")
	})
}

func TestPumpingMeetsItsLimitsAndStopsNoSignIn(t *testing.T) {
	settings := Settings{
		"SMS_ALLOWED_COUNTRIES": "se", "RATE_LIMIT_SMS_USER_ATTEMPTS": "3", "RATE_LIMIT_SMS_NUMBER_ATTEMPTS": "2", "RATE_LIMIT_SMS_TENANT_ATTEMPTS": "5",
	}
	runTexting(t, settings, func(t *testing.T, s texting) {
		s.addPhone(s.SignIn(ann))
		one, two := s.SignIn(root), s.SignIn(s.AddUser(bob).Email)
		for i, c := range []struct {
			by         servertest.Session
			to, answer string
		}{
			{one, "+33639980000", "country_not_allowed"}, {one, "0701740605", "invalid_input"}, {one, "+881612345678", "invalid_input"},
			{one, phone, ""}, {two, phone, "rate_limited"},
			{one, "+46701740606", ""}, {one, "+46701740607", ""}, {one, "+46701740608", "rate_limited"},
			{two, "+46701740609", ""}, {two, "+46701740610", "rate_limited"},
		} {
			equal(t, fmt.Sprint("request ", i), c.by.Post("/api/v1/me/mfa/sms", JSON{"phone": c.to}).Field("code"), c.answer)
		}
		equal(t, "messages queued", s.Rows("river_job WHERE kind = 'sms'"), 5)
		c, id := challenge(s.Server)
		c.Send(id, "sms").Want(200)
	})
}

func TestProviderFailureIsRetriedOnlyWhileTheCodeIsGood(t *testing.T) {
	runTexting(t, nil, func(t *testing.T, s texting) {
		session := s.SignIn(ann)
		app := s.AddApp(session)
		s.twilio.FailNext(1)
		s.addPhone(session)

		s.twilio.FailNext(1000)
		c, id := challenge(s.Server)
		c.Send(id, "sms").Want(200)
		c.Verify(id, app.Next()).Want(200)
		s.Clock.Advance(5 * time.Minute)
		testenv.Eventually(t, "the message is given up", func() bool { return s.Rows("river_job WHERE kind = 'sms' AND state = 'cancelled'") == 1 })
		equal(t, "the log has the number", strings.Contains(s.Log(), phone[3:]), false)
	})
}

func TestWithoutAProviderOnlyALocalServerOffersSMS(t *testing.T) {
	run(t, Settings{"MFA_POLICY": "all"}, func(t *testing.T, s *Server) {
		c, id := challenge(s)
		c.Post("/api/v1/auth/mfa/enroll", JSON{"challengeId": id, "method": "sms", "phone": phone}).Want(200)
		var files []string
		testenv.Eventually(t, "the outbox has a message", func() bool {
			files, _ = filepath.Glob(filepath.Join(s.Settings["DATA_DIR"], "outbox", "*.sms"))
			return len(files) == 1
		})
		text, err := os.ReadFile(files[0])
		testenv.Must(t, err)
		c.Verify(id, string(text[strings.LastIndexByte(string(text), '#')+1:])).Want(200)

		s.Restart(Settings{"PUBLIC_URL": "https://auth.example.com"})
		id = c.Login(root, password).WantField("methods", `["totp","passkey"]`).Challenge()
		c.Post("/api/v1/auth/mfa/enroll", JSON{"challengeId": id, "method": "sms", "phone": phone}).WantProblem(403, "method_unavailable")
	})
}

func TestEnrolmentUnderAChallengeSendsThreeTexts(t *testing.T) {
	runTexting(t, Settings{"MFA_POLICY": "all"}, func(_ *testing.T, s texting) {
		c, id := challenge(s.Server)
		for _, status := range []int{200, 200, 200, 429} {
			c.Post("/api/v1/auth/mfa/enroll", JSON{"challengeId": id, "method": "sms", "phone": phone}).Want(status)
		}
	})
}
