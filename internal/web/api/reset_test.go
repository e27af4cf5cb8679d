package api_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func forgot(s *Server, email string) *Response {
	return s.Client().Post("/api/v1/auth/forgot-password", JSON{"email": email})
}

func resetToken(s *Server, email string) string {
	forgot(s, email).Want(200)
	return s.WaitForLink(email, "Reset").Token
}

func reset(s *Server, token, to string) *Response {
	return s.Client().Post("/api/v1/auth/reset-password", JSON{"token": token, "newPassword": to})
}

func TestResetEndsSessionsLiftsTheLockAndSignsNobodyIn(t *testing.T) {
	run(t, Settings{"CAPTCHA_AFTER_FAILURES": "0"}, func(t *testing.T, s *Server) {
		session, c := s.SignIn(ann), s.Client()
		fail(c, ann, 5)
		c.Login(ann, password).Want(423)

		token := resetToken(s, ann)
		reset(s, token, "weak").WantProblem(400, "weak_password")
		done := reset(s, token, newPassword).Want(200)
		equal(t, "the answer", done.Body, `{"message":"Password reset successful"}`+"\n")
		equal(t, "cookies", fmt.Sprint(len(done.Header.Values("Set-Cookie")), done.Cookie("doorward_device") != nil), "1 true")

		session.WantEnded()
		c.Login(ann, password).Want(401)
		c.Login(ann, newPassword).Want(200)
		reset(s, token, password).WantProblem(400, "token_used")
		s.Relay.Wait(t, ann, "password was changed")
	})
}

func TestOnlyTheNewestResetLinkWorksAndForAnHour(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		older, newer := resetToken(s, ann), resetToken(s, ann)
		reset(s, older, newPassword).WantProblem(400, "invalid_token")
		s.Clock.Advance(time.Hour - time.Second)
		reset(s, newer, "weak").WantProblem(400, "weak_password")
		s.Clock.Advance(time.Second)
		reset(s, newer, newPassword).WantProblem(400, "token_expired")
	})
}

func TestResetTokenUsedInParallelWorksOnce(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		token := resetToken(s, ann)
		answers := testenv.Together(20, func(i int) *Response { return reset(s, token, fmt.Sprint(newPassword, i)) })
		equal(t, "the answers", fmt.Sprint(servertest.Statuses(answers)), "map[200:1 400:19]")
		for i, r := range answers {
			if r.Status == 200 {
				s.Client().Login(ann, fmt.Sprint(newPassword, i)).Want(200)
			}
		}
	})
}

func TestForgotPasswordAnswersAlikeAndIsLimitedPerMailAddress(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		for _, email := range []string{ann, "nobody@example.com"} {
			for range 3 {
				forgot(s, email).Want(200).WantField("message", "If email exists, reset sent")
			}
			forgot(s, email).WantProblem(429, "rate_limited")
		}
		equal(t, "mails queued", s.Rows("river_job WHERE kind = 'mail'"), 3)
	})
}

func TestMailedTokenServesOnlyItsOwnPurpose(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).Want(201)
		reset(s, s.WaitForLink(bob, "Verify").Token, newPassword).WantProblem(400, "invalid_token")
		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": resetToken(s, bob)}).WantProblem(400, "invalid_token")
	})
}

func TestResetTakesAnAddressBackFromASquatter(t *testing.T) {
	run(t, Settings{"REQUIRE_EMAIL_VERIFICATION": "false"}, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).Want(201)
		squatter := s.SignIn(bob)
		squatter.Do("PATCH", "/api/v1/me", JSON{"email": "squatter@example.com"}).Want(200)

		reset(s, resetToken(s, bob), newPassword).Want(200)
		squatter.WantEnded()
		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink("squatter@example.com", "Confirm").Token}).Want(400)
		s.Client().Login(bob, newPassword).Want(200).WantField("user.emailVerified", "true")
	})
}

func TestPasswordHistoryRefusesTheLatestPasswords(t *testing.T) {
	run(t, Settings{"PASSWORD_HISTORY": "2"}, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		change := func(from, to string) *Response {
			return session.Post("/api/v1/me/password", JSON{"currentPassword": from, "newPassword": to})
		}
		change(password, password).WantProblem(400, "password_reused")
		change(password, newPassword).Want(200)
		change(newPassword, password).WantProblem(400, "password_reused")
		change(newPassword, newPassword+"x").Want(200)

		token := resetToken(s, ann)
		reset(s, token, newPassword).WantProblem(400, "password_reused")
		reset(s, token, password).Want(200)
	})
}
