package api_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestEverySuccessAndFailureIsAuditedAndLogged(t *testing.T) {
	const agent = `Agent/1 "}{<script>`
	run(t, Settings{"LOCKOUT_ATTEMPTS": "1"}, func(t *testing.T, s *Server) {
		c := s.Client().With("User-Agent", agent).WithoutCookies()
		admin := c.SessionOf(c.Login(root, password))
		id := c.Register(bob).Field("user.id")
		c.Register(bob)
		c.Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(bob, "Verify").Token})
		c.Login(bob, wrong)
		admin.Post(users+"/"+id+"/unlock", nil)
		session := c.SessionOf(c.Login(bob, password))
		session.Get(users)
		c.Exchange(session.Refresh)
		c.Exchange(session.Refresh)
		c.Exchange("a guess")
		c.Post("/api/v1/auth/forgot-password", JSON{"email": bob})
		c.Post("/api/v1/auth/reset-password", JSON{"token": "a guess", "newPassword": newPassword})
		c.Post("/api/v1/auth/reset-password", JSON{"token": s.WaitForLink(bob, "Reset").Token, "newPassword": newPassword})
		c.SessionOf(c.Login(bob, newPassword)).Post("/api/v1/auth/logout", nil)
		c.Post("/api/v1/auth/logout", nil)
		admin.Do("PATCH", users+"/"+id, JSON{"disabled": true})
		admin.Do("DELETE", users+"/"+id, nil)

		want := strings.Fields(`login.succeeded registration.succeeded registration.failed verification.succeeded account.locked login.failed
			admin.user_unlocked login.succeeded admin.refused refresh.succeeded refresh.replayed refresh.failed reset.requested reset.failed
			reset.succeeded login.succeeded logout.succeeded logout.failed admin.user_disabled admin.user_deleted`)
		trail := admin.Get(fmt.Sprint("/api/v1/admin/audit?limit=", len(want))).Want(200)
		for i, kind := range want {
			item := fmt.Sprint("items.", len(want)-1-i)
			trail.WantField(item+".type", kind).WantField(item+".ip", c.IP()).WantField(item+".userAgent", agent).
				WantField(item+".time", s.Clock.Now().UTC().Format(time.RFC3339))
			if !strings.Contains(s.Log(), `"id":"`+trail.Field(item+".id")+`"`) {
				t.Errorf("%s is not in the log", kind)
			}
		}
		trail.WantField("items.0.userId", id).WantField("items.0.actorId", admin.UserID)
		admin.Get("/api/v1/admin/audit?type=login.succeeded&userId="+id).WantField("items.#", "2")
		for line := range strings.Lines(s.Log()) {
			equal(t, "the log line "+line+" is JSON", json.Valid([]byte(line)), true)
		}
	})
}

func TestFloodOfRefusalsIsSummedUp(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		for range 300 {
			c.Login(ann, wrong)
		}
		s.Restart(nil)
		events, counted := s.Events(audit.LoginFailed), 0
		for _, e := range events {
			counted += e.Count
		}
		equal(t, "refusals counted", counted, 300)
		equal(t, "rows: five guesses, twenty single refusals and one sum", len(events), 26)
		equal(t, "log lines", strings.Count(s.Log(), `"login.failed"`), 26)
	})
}

func TestSweepRemovesWhatHasExpiredAndNothingElse(t *testing.T) {
	run(t, Settings{"RISK_MODE": "off"}, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		session.Exchange(session.Refresh).Want(200)
		s.SignIn(ann).Post("/api/v1/auth/logout", nil).Want(200)
		resetToken(s, ann)
		s.Client().Login("nobody", wrong)
		rowsAfter := func(d time.Duration) string {
			s.Clock.Advance(d)
			testenv.Must(t, s.Sweep(t.Context()))
			return fmt.Sprint(s.Rows("sessions"), s.Rows("token_families"), s.Rows("revocations"), s.Rows("challenges"), s.Rows("lockouts"), s.Rows("audit_events"))
		}
		equal(t, "rows at once", rowsAfter(0), "1 1 1 1 1 8")
		equal(t, "rows after 8 days", rowsAfter(8*day), "0 0 0 0 0 7")
		equal(t, "rows after a year", rowsAfter(358*day), "0 0 0 0 0 0")
		s.SignIn(ann)
	})
}
