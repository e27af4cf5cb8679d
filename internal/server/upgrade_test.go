package server_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/keys/keystest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestDataOfSchemaVersion2OpensWhole(t *testing.T) {
	const refreshToken = "eyJhbGciOiJIUzI1NiIsInR5cCI6InJlZnJlc2grand0In0.eyJzdWIiOiIwMWEyOTlmNi0xZTQ5LTdkODItYWFlNC1lZjQ2NWUzODllNDYiLCJ1c2VySWQiOiIwMWEyOTlmNi0xZTQ5LTdkODItYWFlNC1lZjQ2NWUzODllNDYiLCJ1c2VybmFtZSI6ImFkbWluQGV4YW1wbGUuY29tIiwidHlwZSI6InJlZnJlc2giLCJzaWQiOiI5Y2YwMDY3Ni02NmEyLTQyYzUtYWQxMi05NGNhOTY5ODVkZTAiLCJmYW0iOiJkY2E2ODVjYy05MGVjLTQ1YjItYTY2YS01YmZiNWU1M2ZkMDEiLCJnZW4iOjEsImp0aSI6ImQ2ZjkwZTUxLWU0MzgtNGJjNS05ZmIzLWVmMjUzNzk3NjkyZSIsInRva2VuSWQiOiJkNmY5MGU1MS1lNDM4LTRiYzUtOWZiMy1lZjI1Mzc5NzY5MmUiLCJpYXQiOjE3OTc4NzkzNzYsImV4cCI6MTc5ODQ4NDE3Nn0.MOrtYtQ861xZiYN9JZw2zM8MN6oMpdsYuwwC1gc4IF0"
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		// As it was left when a connection's rule had made the administrator.
		s := fromSchema2(t, database, `UPDATE tenants SET claimed_at = 0`)
		s.Settings["MASTER_KEY"] = "another master key, which is the wrong one"
		if err := s.TryStart(); !errors.Is(err, keys.ErrWrongMaster) {
			t.Fatalf("a start with the wrong key: %v", err)
		}
		s.Restart(Settings{"MASTER_KEY": keystest.Secret})
		servertest.Equal(t, "tenants that are yet to be set up", s.Rows("tenants WHERE claimed_at = 0"), 0)
		s.Client().Exchange(refreshToken).Want(200)
		admin := s.SignIn(root)
		admin.Get("/api/v1/admin/roles").WantField("items.2.name", "billing")
		admin.Get("/api/v1/admin/stats").WantField("total.signIns", "2")
		servertest.Equal(t, "verified events", wantWhole(t, s).Events, s.Rows("audit_events"))
	})
}

func TestAnUpgradeLeavesSetUpOpenWhereNobodyAdministers(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := fromSchema2(t, database, `
			UPDATE tenants SET claimed_at = 0;
			INSERT INTO tenants VALUES ('other', 'other', 'Other', 1, 1);
			UPDATE user_roles SET tenant_id = 'other' WHERE role = 'admin'`)
		s.Restart(Settings{"MASTER_KEY": keystest.Secret})
		servertest.Equal(t, "tenants that are yet to be set up", s.Rows("tenants WHERE claimed_at = 0"), 1)
	})
}

// fromSchema2 returns a server, not yet started, on what an earlier one stored and then the statements in change.
func fromSchema2(t *testing.T, database testenv.Database, change string) *Server {
	t.Helper()
	stored, err := os.ReadFile("testdata/schema2.sql")
	testenv.Must(t, err)
	settings := database.Settings(t)
	var old *db.DB
	if database == testenv.SQLite {
		testenv.Must(t, os.Mkdir(settings["DATA_DIR"], 0o700))
		old, err = db.OpenSQLite(filepath.Join(settings["DATA_DIR"], "doorward.db"))
	} else {
		stored = bytes.ReplaceAll(stored, []byte(" X'"), []byte(` '\x`))
		old, err = db.OpenPostgres(t.Context(), settings["DATABASE_URL"])
	}
	testenv.Must(t, err)
	testenv.Must(t, old.MigrateTo(t.Context(), 2))
	dbtest.Exec(t, old, string(stored))
	dbtest.Exec(t, old, change)
	storedAt := dbtest.Value[time.Time](t, old, `SELECT created_at FROM sessions`)
	testenv.Must(t, old.Close())

	s := servertest.New(t, testenv.SQLite, settings)
	s.Clock.Advance(storedAt.Sub(s.Clock.Now()))
	return s
}
