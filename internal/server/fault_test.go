package server_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type (
	JSON     = servertest.JSON
	Settings = servertest.Settings
	Server   = servertest.Server
)

const (
	ann      = "ann@example.com"
	root     = servertest.AdminEmail
	password = servertest.Password
)

// without makes every statement about a table fail while fn runs.
func without(t *testing.T, s *Server, table string, fn func()) {
	t.Helper()
	s.ExpectErrors = true
	rename := func(from, to string) {
		testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			return tx.Exec(ctx, "ALTER TABLE "+from+" RENAME TO "+to)
		}))
	}
	rename(table, "away")
	fn()
	rename("away", table)
}

func TestDatabaseFaultIsA503AndNoFailedAttempt(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client().WithoutCookies()
		for _, table := range []string{"users", "lockouts", "audit_events"} {
			without(t, s, table, func() {
				for _, tried := range []string{password, "wrong", "wrong", "wrong", "wrong", "wrong"} {
					r := c.Login(root, tried).WantProblem(503, "unavailable")
					servertest.Equal(t, "Retry-After", r.Header.Get("Retry-After"), "2")
					servertest.Equal(t, "the answer names a table", strings.Contains(r.Body, table), false)
				}
			})
		}
		c.Login(root, "wrong").WantProblem(401, "invalid_credentials").WantField("captchaRequired", "")
		c.Login(root, password).Want(200)
	})
}

func TestFaultLeavesNothingHalfWritten(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		c, session := s.Client(), s.SignIn(root)
		without(t, s, "audit_events", func() {
			for range 4 {
				c.Register(ann).Want(503)
			}
			session.Exchange(session.Refresh).Want(503)
			session.Post("/api/v1/auth/logout", nil).Want(503)
		})
		servertest.Equal(t, "mails queued", s.Rows("river_job WHERE kind = 'mail'"), 0)
		session.Me().Want(200)
		session.Exchange(session.Refresh).Want(200)
		c.Register(ann).Want(201)
	})
}

func TestNodeWithoutItsDatabaseIsAliveButNotReady(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		without(t, s, "tenants", func() {
			s.Client().Get("/healthz").Want(200)
			s.Client().Get("/readyz").Want(503)
		})
		s.Client().Get("/readyz").Want(200)
	})
}

func TestMailWaitsForTheRelayAndSurvivesARestart(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		addr := testenv.FreeAddr(t)
		s := servertest.Start(t, database, Settings{"SMTP_URL": "smtp://" + addr})
		s.AddUser(root, "admin")
		s.Client().Register(ann).Want(201)
		testenv.Eventually(t, "sending has failed", func() bool { return strings.Contains(s.Log(), "will be tried again") })

		s.Stop()
		s.Relay = mailtest.Start(t, mailtest.Options{Addr: addr})
		s.Start()
		s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(ann, "Verify").Token}).Want(200)
	})
}

func TestMailHasBothPartsAndNoWordsOfTheSender(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		const address = "o'brien&co@example.com"
		s.Client().With("User-Agent", "buy pills").Post("/api/v1/auth/register", JSON{"email": address, "password": password, "name": "buy pills"}).Want(201)
		mail := s.Relay.Wait(t, address, "Verify")
		for part, want := range map[string]string{mail.Text: address, mail.HTML: "o&#39;brien&amp;co@example.com"} {
			if !strings.Contains(part, want) || !strings.Contains(part, s.URL("/verify-email?token=")) || strings.Contains(part, "pills") {
				t.Errorf("the mail reads:\n%s", part)
			}
		}
	})
}

func TestPostgreSQLWorksWithoutNamedStatements(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.PostgreSQL, nil)
	s.Restart(Settings{"DATABASE_URL": s.Settings["DATABASE_URL"] + "&default_query_exec_mode=exec"})
	s.AddUser(root, "admin")
	s.Client().Register(ann).Want(201)
	s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(ann, "Verify").Token}).Want(200)
	s.Client().Login(ann, "wrong").Want(401)
	session, admin := s.SignIn(ann), s.SignIn(root)
	session.With("Idempotency-Key", "a-key-for-retrying").Exchange(session.Refresh).Want(200)
	admin.Get("/api/v1/admin/audit?cursor=" + admin.Get("/api/v1/admin/audit?limit=1").Field("nextCursor")).Want(200)
	admin.Do("DELETE", "/api/v1/me", nil).WantProblem(409, "last_admin")
	admin.Do("DELETE", "/api/v1/admin/users/"+session.UserID, nil).Want(204)
	session.WantEnded()
	testenv.Must(t, s.Sweep(t.Context()))
	servertest.Equal(t, "named statements", s.Rows("pg_prepared_statements"), 0)
}

func TestARunningServerSweepsByItself(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		s.SignIn(root)
		s.Clock.Advance(400 * 24 * time.Hour)
		servertest.Equal(t, "sessions", s.Rows("sessions"), 1)
		s.Options.FirstSweep = time.Millisecond
		s.Restart(nil)
		testenv.Eventually(t, "the session is gone", func() bool { return s.Rows("sessions") == 0 })
	})
}
