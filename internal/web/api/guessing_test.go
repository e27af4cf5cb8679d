package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// fail tries a wrong password n times, and returns the statuses.
func fail(c *servertest.Client, login string, n int) string {
	var statuses []string
	for range n {
		statuses = append(statuses, fmt.Sprint(c.Login(login, wrong).Status))
	}
	return strings.Join(statuses, " ")
}

func TestWrongPasswordsLeadToTheCaptchaAndTheLockKnownOrNot(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		known, unknown := s.Client(), s.Client()
		until := s.Clock.Now().Add(15 * time.Minute).UTC().Format(time.RFC3339)
		for i, want := range []string{
			"401 invalid_credentials  ", "401 invalid_credentials  ", "401 invalid_credentials true ",
			"403 captcha_required true ", "403 captcha_required true ", "423 account_locked  " + until,
		} {
			r := known.Login(ann, wrong)
			equal(t, fmt.Sprint("try ", i+1), fmt.Sprint(r.Status, " ", r.Field("code"), " ", r.Field("captchaRequired"), " ", r.Field("lockedUntil")), want)
			equal(t, "the answer to an unknown name", unknown.Login("nobody@example.com", wrong).Body, r.Body)
		}
		equal(t, "passwords checked", s.Hasher.Checks(), 6)
		equal(t, "Retry-After", s.Client().Login(ann, password).Want(423).Header.Get("Retry-After"), "900")
		s.Relay.Wait(t, ann, "locked")

		s.Clock.Advance(15 * time.Minute)
		equal(t, "after the lock", fail(known, ann, 2), "401 401")
		known.Login(ann, password).Want(200)
	})
}

func TestCaptchaSolutionOpensOneAttempt(t *testing.T) {
	run(t, Settings{"LOCKOUT_ATTEMPTS": "10", "RATE_LIMIT_LOGIN_ATTEMPTS": "10"}, func(_ *testing.T, s *Server) {
		c := s.Client()
		try := func(password, solution string) *Response {
			return c.Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "captcha": solution})
		}
		fail(c, ann, 3)
		try(password, "").WantProblem(403, "captcha_required")
		try(password, "bm90IGEgc29sdXRpb24=").WantProblem(403, "captcha_required")
		solution := c.SolveCaptcha()
		try(wrong, solution).WantProblem(401, "invalid_credentials")
		try(password, solution).WantProblem(403, "captcha_required")
		try(password, c.SolveCaptcha()).Want(200)
	})
}

func TestParallelWrongPasswordsCheckAtMostFive(t *testing.T) {
	for name, c := range map[string]struct {
		settings Settings
		checks   int64
	}{"with the CAPTCHA": {nil, 3}, "without it": {Settings{"CAPTCHA_AFTER_FAILURES": "0"}, 5}} {
		t.Run(name, func(t *testing.T) {
			run(t, c.settings, func(t *testing.T, s *Server) {
				got := servertest.Statuses(testenv.Together(50, func(int) *Response { return s.Client().Login(ann, wrong) }))
				equal(t, "passwords checked", s.Hasher.Checks(), c.checks)
				equal(t, "answers that the account is locked", got[423], 45)
				equal(t, "locks audited", len(s.Events(audit.AccountLocked)), 1)
			})
		})
	}
}

func TestParallelRightPasswordsAllPass(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client().WithoutCookies()
		got := servertest.Statuses(testenv.Together(50, func(int) *Response { return c.Login(ann, password) }))
		equal(t, "the answers", fmt.Sprint(got), "map[200:50]")
	})
}

func TestSuccessSetsTheCountToZero(t *testing.T) {
	run(t, Settings{"CAPTCHA_AFTER_FAILURES": "0"}, func(t *testing.T, s *Server) {
		c := s.Client().WithoutCookies()
		for range 3 {
			equal(t, "wrong tries", fail(c, ann, 4), "401 401 401 401")
			c.Login(ann, password).Want(200)
		}
	})
}

func TestAddressAndUsernameShareOneCount(t *testing.T) {
	run(t, Settings{"CAPTCHA_AFTER_FAILURES": "0"}, func(t *testing.T, s *Server) {
		s.SignIn(ann).Do("PATCH", "/api/v1/me", JSON{"username": "annie"}).Want(200)
		fail(s.Client(), "ANN@example.com", 3)
		equal(t, "wrong tries", fail(s.Client(), "Annie", 3), "401 401 423")
	})
}

func TestStrangerCannotLockOutAKnownDevice(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_LOGIN_IP_ATTEMPTS": "5"}, func(t *testing.T, s *Server) {
		laptop := s.SignIn(ann)
		sameOffice := laptop.WithoutCookies()
		fail(sameOffice, ann, 5)
		laptop.Login(ann, password).Want(200)
		sameOffice.Login(ann, password).Want(423)

		s.AddUser(bob)
		s.SignIn(bob).Login(ann, password).Want(423)
		equal(t, "the known device's own tries", fail(laptop.Client, ann, 6), "401 401 401 403 403 423")
	})
}

func TestNewPasswordMakesKnownDevicesStrangers(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		stolen, laptop := s.SignIn(ann), s.SignIn(ann)
		laptop.Post("/api/v1/me/password", JSON{"currentPassword": password, "newPassword": newPassword}).Want(200)
		fail(s.Client(), ann, 5)
		stolen.Login(ann, newPassword).Want(423)
		laptop.Login(ann, newPassword).Want(200)
	})
}

func TestFailuresAreLimitedPerAddressAndName(t *testing.T) {
	run(t, Settings{"LOCKOUT_ATTEMPTS": "50", "CAPTCHA_AFTER_FAILURES": "0"}, func(t *testing.T, s *Server) {
		c := s.Client()
		equal(t, "wrong tries", fail(c, ann, 6), "401 401 401 401 401 429")
		equal(t, "Retry-After", c.Login(ann, password).WantProblem(429, "rate_limited").Header.Get("Retry-After"), "900")
		c.Login(root, password).Want(200)
		s.Clock.Advance(15 * time.Minute)
		c.Login(ann, password).Want(200)
	})
}

func TestFailuresAreLimitedPerNetworkOverAllNames(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_LOGIN_IP_ATTEMPTS": "4"}, func(t *testing.T, s *Server) {
		from := func(ip string) *servertest.Client { return s.Client().With("X-Forwarded-For", ip) }
		got := servertest.Statuses(testenv.Together(20, func(i int) *Response {
			return from(fmt.Sprintf("2001:db8::%d", i+1)).Login(fmt.Sprint("user", i), wrong)
		}))
		equal(t, "the answers", fmt.Sprint(got), "map[401:4 429:16]")
		from("2001:db8:0:1::1").Login(ann, password).Want(200)
	})
}

func TestCountingAllLimitsSuccessesToo(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_COUNT": "all"}, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		for range 4 {
			session.Login(root, password).Want(200)
		}
		session.Login(ann, password).Want(429)
		for range 10 {
			session = session.SessionOf(session.Exchange(session.Refresh))
		}
		session.Exchange(session.Refresh).Want(429)
	})
}

func TestLockoutStaysWhenLimitsAreOffAndAfterARestart(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *Server) {
		fail(s.Client(), ann, 4)
		s.Restart(nil)
		equal(t, "wrong tries", fail(s.Client(), ann, 2), "403 423")
	})
}

func TestSessionIsNoWayToGuessThePassword(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		for range 5 {
			session.Post("/api/v1/me/password", JSON{"currentPassword": wrong, "newPassword": newPassword}).WantProblem(403, "wrong_password")
		}
		session.Do("DELETE", "/api/v1/me", JSON{"currentPassword": password}).WantProblem(423, "account_locked")
		// The owner is not locked out with it.
		s.SignIn(ann).Post("/api/v1/me/password", JSON{"currentPassword": password, "newPassword": newPassword}).Want(200)
	})
}

func TestBrowserThatResetThePasswordCannotBeLockedOut(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		laptop := s.Client()
		laptop.Post("/api/v1/auth/reset-password", JSON{"token": resetToken(s, ann), "newPassword": newPassword}).Want(200)
		fail(s.Client(), ann, 5)
		laptop.Login(ann, newPassword).Want(200)
	})
}
