package server_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys/keystest"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// onSQLite returns a running server that has its administrator.
func onSQLite(t *testing.T, settings Settings) *Server {
	t.Helper()
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, settings)
	s.AddUser(root, "admin")
	return s
}

// asCommand returns what a command beside the server would be given.
func asCommand(t *testing.T, s *Server) (*config.Config, server.Options) {
	t.Helper()
	cfg, err := config.Parse(s.Settings)
	testenv.Must(t, err)
	return cfg, server.Options{Log: slog.New(slog.DiscardHandler), Console: io.Discard, Now: s.Clock.Now}
}

func tryBackup(t *testing.T, s *Server, r server.BackupRequest) (server.BackedUp, error) {
	t.Helper()
	cfg, opts := asCommand(t, s)
	return server.Backup(t.Context(), cfg, opts, r)
}

func backUp(t *testing.T, s *Server, withKey bool) []byte {
	t.Helper()
	var backup bytes.Buffer
	_, err := tryBackup(t, s, server.BackupRequest{Stream: &backup, WithMasterKey: withKey})
	testenv.Must(t, err)
	return backup.Bytes()
}

func inData(s *Server, name string) string { return filepath.Join(s.Settings["DATA_DIR"], name) }

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(name)
	testenv.Must(t, err)
	return content
}

// members reads a backup as tar would.
func members(t *testing.T, backup []byte) map[string][]byte {
	t.Helper()
	unzipped, err := gzip.NewReader(bytes.NewReader(backup))
	testenv.Must(t, err)
	all := map[string][]byte{}
	for files := tar.NewReader(unzipped); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			return all
		}
		testenv.Must(t, err)
		all[header.Name], err = io.ReadAll(files)
		testenv.Must(t, err)
	}
}

func wantFailure(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want an error with %q", err, words)
	}
}

func TestBackupHasTheMasterKeyOnlyIfAskedAndOnlyTheRightOne(t *testing.T) {
	s := onSQLite(t, nil)
	key := readFile(t, inData(s, "master.key"))
	for name, content := range members(t, backUp(t, s, false)) {
		servertest.Equal(t, name+" has the key", bytes.Contains(content, bytes.TrimSpace(key)), false)
	}
	servertest.Equal(t, "the key", string(members(t, backUp(t, s, true))["master.key"]), string(key))
	events := s.Events(audit.BackupCreated)
	servertest.Equal(t, "events", len(events), 2)
	servertest.Equal(t, "the trail tells of the key", strings.HasSuffix(events[0].Detail, "master key included: true"), true)

	s.Settings["MASTER_KEY"] = "another master key, which is the wrong one"
	folder := t.TempDir()
	_, err := tryBackup(t, s, server.BackupRequest{Path: folder, WithMasterKey: true})
	wantFailure(t, err, "neither in MASTER_KEY nor in DATA_DIR")
	left, _ := os.ReadDir(folder)
	servertest.Equal(t, "files left by a failure", len(left), 0)
	b, err := tryBackup(t, s, server.BackupRequest{Path: folder})
	testenv.Must(t, err)
	wantFailure(t, b.Unaudited, "the master key is not the one")
}

func TestBackupOverwritesNothing(t *testing.T) {
	s := onSQLite(t, nil)
	for path, words := range map[string]string{inData(s, "master.key"): "overwrites nothing", inData(s, "missing") + "/": "no folder", inData(s, "missing/file"): "no folder"} {
		_, err := tryBackup(t, s, server.BackupRequest{Path: path})
		wantFailure(t, err, words)
	}
	s.Restart(nil)
}

func TestBackupLeavesAnOlderSchemaForTheRestoreToMigrate(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.SQLite, Settings{"MASTER_KEY": keystest.Secret})
	testenv.Must(t, os.Mkdir(s.Settings["DATA_DIR"], 0o700))
	old, err := db.OpenSQLite(inData(s, "doorward.db"))
	testenv.Must(t, err)
	testenv.Must(t, old.MigrateTo(t.Context(), 2))
	dbtest.Exec(t, old, string(readFile(t, "testdata/schema2.sql")))
	backup := backUp(t, s, true)
	servertest.Equal(t, "the schema", dbtest.Value[int](t, old, `SELECT MAX(version_id) FROM doorward_migrations`), 2)
	testenv.Must(t, old.Close())

	servertest.Equal(t, "sessions ended", restore(t, s, backup, server.RestoreRequest{Replace: true}).SessionsEnded, 1)
	s.SignIn(root)
	wantWhole(t, s)
}

func TestDataOfANewerReleaseIsRefusedEverywhere(t *testing.T) {
	const advice = "run a newer Doorward"
	s := onSQLite(t, nil)
	s.Stop()
	change := func(statement string) []byte {
		d, err := db.OpenSQLite(inData(s, "doorward.db"))
		testenv.Must(t, err)
		dbtest.Exec(t, d, statement)
		testenv.Must(t, d.Close())
		return readFile(t, inData(s, "doorward.db"))
	}
	for _, statement := range []string{
		`INSERT INTO river_migration (line, version) VALUES ('main', 9999)`,
		`DELETE FROM river_migration WHERE version = 9999; INSERT INTO doorward_migrations (version_id, is_applied) VALUES (9999, TRUE)`,
	} {
		_, err := tryRestore(t, s, change(statement), server.RestoreRequest{Replace: true})
		wantFailure(t, err, advice)
		wantFailure(t, s.TryStart(), advice)
	}
	_, err := tryBackup(t, s, server.BackupRequest{Stream: io.Discard})
	wantFailure(t, err, advice)
	maps.Copy(s.Settings, postgresFor(t))
	_, err = tryMove(t, s)
	wantFailure(t, err, advice)
}
