package server_test

import (
	"errors"
	"maps"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// postgresFor returns the settings of an empty database, with a master key of its own.
func postgresFor(t *testing.T) Settings {
	t.Helper()
	return Settings{"DATABASE_URL": testenv.PostgresURL(t), "MASTER_KEY": "the master key of the new cluster"}
}

func tryMove(t *testing.T, s *Server) (server.Moved, error) {
	t.Helper()
	cfg, opts := asCommand(t, s)
	return server.Move(t.Context(), cfg, opts)
}

func TestMoveToPostgreSQLLosesNothingAndSignsNobodyOut(t *testing.T) {
	const bob, newcomer = "bob@example.com", "newcomer@example.com"
	relay := testenv.FreeAddr(t)
	s := onSQLite(t, Settings{"SMTP_URL": "smtp://" + relay})
	postgres := postgresFor(t)
	s.AddUser(ann)
	s.AddUser(bob)
	session, loggedOut, browser, other := s.SignIn(ann), s.SignIn(ann), s.Browser(ann), s.AddTenant("acme").SignIn(root)
	rotated := session.SessionOf(session.Exchange(session.Refresh))
	loggedOut.Post("/api/v1/auth/logout", nil).Want(200)
	authenticator := s.AddApp(s.SignIn(bob))
	app := s.AddClient(client.Change{SkipConsent: new(true), IDTokenAlgorithm: new("ES256")})
	granted := app.Tokens(browser)
	s.Client().Register(newcomer).Want(201)
	testenv.Eventually(t, "every mail has failed", func() bool { return s.Rows("river_job WHERE kind = 'mail' AND errors IS NULL") == 0 })
	before := wantWhole(t, s)

	original := maps.Clone(s.Settings)
	// This is also how it is reached behind PgBouncer.
	s.Settings["DATABASE_URL"], s.Settings["MASTER_KEY"] = postgres["DATABASE_URL"]+"&default_query_exec_mode=exec&TimeZone=America/Lima", postgres["MASTER_KEY"]
	if _, err := tryMove(t, s); !errors.Is(err, db.ErrInUse) {
		t.Fatalf("beside a server: %v", err)
	}
	s.Stop()
	moved, err := tryMove(t, s)
	testenv.Must(t, err)
	servertest.Equal(t, "tables left behind", strings.Join(moved.Foreign, " "), "")
	if _, err := tryMove(t, s); !errors.Is(err, db.ErrOccupied) {
		t.Fatalf("a second move: %v", err)
	}

	s.Relay = mailtest.Start(t, mailtest.Options{Addr: relay})
	s.Start()
	servertest.Equal(t, "on SQLite", s.DB.IsSQLite(), false)
	servertest.Equal(t, "jobs whose time has moved", s.Rows("river_job WHERE created_at > now() + INTERVAL '1 hour'"), 0)
	// No test is to wait for the next attempt.
	dbtest.Exec(t, s.DB, `UPDATE river_job SET state = 'available', scheduled_at = now() WHERE kind = 'mail' AND finalized_at IS NULL`)
	s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(newcomer, "Verify").Token}).Want(200)
	for _, c := range []*servertest.Client{rotated.Client, browser, other.Client} {
		c.Me().Want(200)
	}
	loggedOut.WantEnded()
	app.Refresh(granted.Field("refresh_token")).Want(200)
	s.Client().Verify(s.Client().Login(bob, password).Challenge(), authenticator.Next()).Want(200)
	rotated.Exchange(rotated.Refresh).Want(200)
	session.Exchange(session.Refresh).WantProblem(401, "token_reused")
	servertest.Equal(t, "events", len(s.Events(audit.DatabaseMoved)), 1)
	servertest.Equal(t, "the chain has grown", wantWhole(t, s).Events > before.Events, true)
	wantWhole(t, s.In("acme"))

	// The original still opens, with its own key.
	s.Stop()
	s.Settings = original
	s.Start()
	s.SignIn(ann)
}

func TestBackupRestoresIntoAVacantPostgreSQL(t *testing.T) {
	s := onSQLite(t, nil)
	session, backup := s.SignIn(root), backUp(t, s, false)
	maps.Copy(s.Settings, postgresFor(t))
	restore(t, s, backup, server.RestoreRequest{})
	defer s.Stop()
	session.WantEnded()
	s.SignIn(root)
	if _, err := tryRestore(t, s, backup, server.RestoreRequest{Replace: true}); !errors.Is(err, db.ErrOccupied) {
		t.Fatalf("over an installation: %v", err)
	}
}
