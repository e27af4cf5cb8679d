package api_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const moved = "ann@new.example.com"

func TestProfileChangesOnlyWhatAUserOwns(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		session.Do("PATCH", "/api/v1/me", JSON{"name": `<b>"Ann'; --`, "username": "annie", "roles": []string{"admin"}, "email": "ANN@example.com"}).Want(200)
		session.Do("PATCH", "/api/v1/me", JSON{}).Want(200).
			WantField("name", `<b>"Ann'; --`).WantField("username", "annie").WantField("roles", `["user"]`).WantField("pendingEmail", "")

		admin := s.SignIn(root)
		admin.Do("PATCH", "/api/v1/me", JSON{"name": "Half", "username": "Annie"}).WantProblem(409, "username_taken")
		admin.Me().WantField("name", "")
	})
}

func TestNewAddressIsConfirmedThereAndAnnouncedAtTheOld(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session, oldReset := s.SignIn(ann), resetToken(s, ann)
		s.Clock.Advance(6 * time.Minute)
		move := func(to, password string) *Response {
			return session.Do("PATCH", "/api/v1/me", JSON{"email": to, "currentPassword": password})
		}
		move(moved, "").WantProblem(403, "reauthentication_required")
		move(moved, wrong).WantProblem(403, "wrong_password")
		move(root, password).WantProblem(409, "email_taken")
		move(moved, password).Want(200).WantField("email", ann).WantField("pendingEmail", moved)
		s.Relay.Wait(t, ann, "was requested")
		s.Client().Login(moved, password).Want(401)

		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(moved, "Confirm").Token}).Want(200)
		s.Relay.Wait(t, ann, "was changed")
		s.SignIn(moved).Me().WantField("email", moved).WantField("username", moved)
		s.Client().Login(ann, password).Want(401)
		reset(s, oldReset, newPassword).WantProblem(400, "invalid_token")
	})
}

func TestAddressTakenMeanwhileIsNotTakenOver(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		s.SignIn(ann).Do("PATCH", "/api/v1/me", JSON{"email": moved}).Want(200)
		s.AddUser(moved)
		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(moved, "Confirm").Token}).WantProblem(409, "email_taken")
		s.SignIn(ann)
	})
}

func TestChangeOfPasswordEndsTheOtherSessions(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		laptop, phone, oldReset := s.SignIn(ann), s.SignIn(ann), resetToken(s, ann)
		laptop.Post("/api/v1/me/password", JSON{"currentPassword": password, "newPassword": "weak"}).WantProblem(400, "weak_password")
		laptop.Post("/api/v1/me/password", JSON{"newPassword": newPassword}).WantProblem(400, "invalid_input")
		phone.Me().Want(200)

		laptop.Post("/api/v1/me/password", JSON{"currentPassword": password, "newPassword": newPassword}).Want(200)
		phone.WantEnded()
		laptop.Me().Want(200)
		laptop.Exchange(laptop.Refresh).Want(200)
		reset(s, oldReset, password).WantProblem(400, "invalid_token")
		s.Relay.Wait(t, ann, "password was changed")
	})
}

func TestDeletedAccountLeavesNothingAndFreesItsAddress(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		laptop, phone := s.SignIn(ann), s.SignIn(ann)
		resetToken(s, ann)
		s.Clock.Advance(6 * time.Minute)
		laptop.Do("DELETE", "/api/v1/me", nil).WantProblem(403, "reauthentication_required")
		laptop.Do("DELETE", "/api/v1/me", JSON{"currentPassword": password}).Want(200).WantField("email", ann)

		laptop.WantEnded()
		phone.WantEnded()
		equal(t, "rows left", s.Rows("sessions")+s.Rows("token_families")+s.Rows("challenges"), 0)
		s.Client().Register(ann).Want(201)
	})
}

func TestDeviceListShowsAndEndsOnlyOnesOwnSessions(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		c := s.Client().With("User-Agent", "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0")
		laptop := c.SessionOf(c.Login(ann, password))
		s.Clock.Advance(time.Minute)
		phone, admin := s.SignIn(ann), s.SignIn(root)

		laptop.Get("/api/v1/me/sessions").Want(200).WantField("items.#.id", `["`+phone.ID+`","`+laptop.ID+`"]`).
			WantField("items.#.current", "[false,true]").WantField("items.1.device", "Firefox on Linux").WantField("items.1.ip", laptop.IP()).
			WantField("items.1.lastActive", s.Clock.Now().UTC().Format(time.RFC3339))

		admin.Do("DELETE", "/api/v1/me/sessions/"+phone.ID, nil).WantProblem(404, "not_found")
		phone.Me().Want(200)
		laptop.Do("DELETE", "/api/v1/me/sessions/"+phone.ID, nil).Want(204)
		phone.WantEnded()
		laptop.Get("/api/v1/me/sessions").WantField("items.#", "1")
	})
}

func TestUserWithoutAPasswordGetsOneByReset(t *testing.T) {
	run(t, Settings{"PASSWORD_HISTORY": "3"}, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			return tx.Exec(ctx, `UPDATE users SET password_sealed = NULL WHERE email = $1`, ann)
		}))
		s.Client().Login(ann, password).WantProblem(401, "invalid_credentials")
		session.Me().Want(200)
		session.Post("/api/v1/me/password", JSON{"currentPassword": password, "newPassword": newPassword}).WantProblem(403, "wrong_password")
		reset(s, resetToken(s, ann), password).Want(200)
		s.SignIn(ann)
	})
}

func TestEndingAStolenSessionCancelsItsChangeOfAddress(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		for _, end := range []func(stolen servertest.Session){
			func(servertest.Session) { s.SignIn(ann).Post("/api/v1/auth/logout-all", nil).Want(200) },
			func(stolen servertest.Session) {
				s.SignIn(ann).Do("DELETE", "/api/v1/me/sessions/"+stolen.ID, nil).Want(204)
			},
			func(stolen servertest.Session) {
				stolen.Exchange(stolen.Refresh).Want(200)
				stolen.Exchange(stolen.Refresh).WantProblem(401, "token_reused")
			},
		} {
			stolen := s.SignIn(ann)
			stolen.Do("PATCH", "/api/v1/me", JSON{"email": moved}).Want(200)
			end(stolen)
			s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(moved, "Confirm").Token}).WantProblem(400, "invalid_token")
		}
	})
}

func TestUserCanFloodNeitherTheTrailNorAnInbox(t *testing.T) {
	run(t, Settings{"RISK_MODE": "off", "REQUIRE_EMAIL_VERIFICATION": "false"}, func(t *testing.T, s *Server) {
		s.Client().Register(bob).Want(201)
		for range 15 {
			session := s.SignIn(bob)
			session.Exchange(session.Refresh).Want(200)
			session.Exchange(session.Refresh).Want(401)
		}
		equal(t, "mails queued", s.Rows("river_job WHERE kind = 'mail'"), 10)

		session := s.SignIn(bob)
		session.Do("PATCH", "/api/v1/me", JSON{"email": "call-this-number@example.com"}).Want(200)
		equal(t, "an unproven address is told the words", strings.Contains(s.Relay.Wait(t, bob, "was requested").Text, "call-this"), false)
		for range 99 {
			session.Do("PATCH", "/api/v1/me", JSON{}).Want(200)
		}
		session.Do("PATCH", "/api/v1/me", JSON{}).WantProblem(429, "rate_limited")
	})
}

func TestSessionEndsWhenItsUserCouldNoLongerSignIn(t *testing.T) {
	run(t, Settings{"REQUIRE_EMAIL_VERIFICATION": "false"}, func(_ *testing.T, s *Server) {
		s.Client().Register(bob).Want(201)
		session := s.SignIn(bob)
		s.Restart(Settings{"REQUIRE_EMAIL_VERIFICATION": "true"})
		session.Exchange(session.Refresh).WantProblem(401, "invalid_token")
	})
}
