package server_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func tryRestore(t *testing.T, s *Server, backup []byte, r server.RestoreRequest) (server.Restored, error) {
	t.Helper()
	if r.Input = bytes.NewReader(backup); r.Name == "" {
		r.Name = "the backup"
	}
	cfg, opts := asCommand(t, s)
	return server.Restore(t.Context(), cfg, opts, r)
}

// restore stops the server for it, and starts it again.
func restore(t *testing.T, s *Server, backup []byte, r server.RestoreRequest) server.Restored {
	t.Helper()
	s.Stop()
	done, err := tryRestore(t, s, backup, r)
	testenv.Must(t, err)
	s.Start()
	return done
}

func TestRestoreEndsAllThatItWouldRevive(t *testing.T) {
	const bob, invited = "bob@example.com", "invited@example.com"
	s := onSQLite(t, nil)
	s.AddUser(ann)
	s.AddUser(bob)
	loggedOut, live, browser, other := s.SignIn(ann), s.SignIn(ann), s.Browser(ann), s.AddTenant("acme").SignIn(root)
	app := s.AddClient(client.Change{SkipConsent: new(true), IDTokenAlgorithm: new("ES256")})
	granted, code := app.Tokens(browser), app.Code(browser)
	s.Client().Post("/api/v1/auth/forgot-password", JSON{"email": ann}).Want(200)
	reset := s.WaitForLink(ann, "Reset")
	_, err := s.Operator().Invite(t.Context(), invited, []string{"admin"})
	testenv.Must(t, err)
	invitation := s.WaitForLink(invited, "")
	authenticator, trusted := s.AddApp(s.SignIn(bob)), s.Client()
	trusted.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": trusted.Login(bob, password).Challenge(), "code": authenticator.Next(), "trustDevice": true}).Want(200)
	trusted.SessionOf(trusted.Login(bob, password))
	waiting := s.Client().Login(bob, password).Challenge()
	sessions := s.Rows("sessions")

	backup := backUp(t, s, false)
	loggedOut.Post("/api/v1/auth/logout", nil).Want(200)
	later := s.SignIn(ann)
	s.AddUser("later@example.com")
	done := restore(t, s, backup, server.RestoreRequest{Replace: true})

	servertest.Equal(t, "what was done", done.Aftermath, server.Aftermath{Tenants: 2, SessionsEnded: sessions})
	servertest.Equal(t, "codes", s.Rows("authorizations"), 0)
	for _, session := range []servertest.Session{loggedOut, live, later, other} {
		session.WantEnded()
	}
	browser.Me().Want(401)
	s.Client().Bearing(granted.Field("access_token")).Get("/oauth/userinfo").Want(401)
	app.Refresh(granted.Field("refresh_token")).WantError(400, "invalid_grant")
	app.Redeem(code).WantError(400, "invalid_grant")
	s.Client().Post("/api/v1/auth/reset-password", JSON{"token": reset.Token, "newPassword": servertest.NewPassword}).WantProblem(400, "invalid_token")
	_, err = s.Accounts.PeekInvitation(t.Context(), s.Tenant(), invitation.Token)
	wantFailure(t, err, "expired")
	servertest.Equal(t, "a waiting sign-in went on", s.Client().Verify(waiting, authenticator.Next()).Status == 200, false)
	trusted.Verify(trusted.Login(bob, password).Challenge(), authenticator.Next()).Want(200)

	s.Client().Login("later@example.com", password).Want(401)
	app.Refresh(app.Tokens(s.Browser(ann)).Field("refresh_token")).Want(200)
	for _, in := range []*Server{s, s.In("acme")} {
		servertest.Equal(t, "events", len(in.Events(audit.BackupRestored)), 1)
		// Against the server's log, the trail would rightly show as cut.
		testenv.Must(t, s.Seal(t.Context()))
		report, err := in.Admin().VerifyAudit(t.Context(), nil)
		testenv.Must(t, err)
		servertest.Equal(t, "the trail is whole", report.Whole, true)
	}
}

func TestRestoreStopsTheSharedSecretsTokensOfTheSessionsThatItKnows(t *testing.T) {
	s := onSQLite(t, Settings{"SECRET_KEY": "a shared secret that is only for tests"})
	session := s.SignIn(root)
	backup := backUp(t, s, false)
	// The backup knows of no token that is still alive.
	s.Clock.Advance(time.Hour)
	session = session.SessionOf(session.Exchange(session.Refresh))
	servertest.Equal(t, "the operator is warned", restore(t, s, backup, server.RestoreRequest{Replace: true}).SharedSecret, true)
	session.WantEnded()
}

func TestRestoreKeepsSessionsIfTold(t *testing.T) {
	s := onSQLite(t, nil)
	session := s.SignIn(root)
	restore(t, s, backUp(t, s, false), server.RestoreRequest{Replace: true, KeepSessions: true})
	session.Me().Want(200)
	session.Exchange(session.Refresh).Want(200)
	servertest.Equal(t, "the trail says so", strings.HasSuffix(s.Events(audit.BackupRestored)[0].Detail, "sessions kept"), true)
}

func TestRestoreReplacesOnlyWhatIsStoppedAndOnlyIfTold(t *testing.T) {
	s := onSQLite(t, nil)
	backup := backUp(t, s, false)
	s.AddUser(ann)
	session := s.SignIn(ann)
	if _, err := tryRestore(t, s, backup, server.RestoreRequest{Replace: true}); !errors.Is(err, db.ErrInUse) {
		t.Fatalf("beside a server: %v", err)
	}
	_, err := tryRestore(t, s, backup, server.RestoreRequest{DryRun: true})
	testenv.Must(t, err)
	session.Me().Want(200)
	s.Stop()
	_, err = tryRestore(t, s, backup, server.RestoreRequest{})
	wantFailure(t, err, "--replace")

	release, err := db.Claim(inData(s, "doorward.db"))
	testenv.Must(t, err)
	if err := s.TryStart(); !errors.Is(err, db.ErrClaimed) {
		t.Fatalf("a start during a restore: %v", err)
	}
	testenv.Must(t, release())

	aside := restore(t, s, backup, server.RestoreRequest{Replace: true}).SetAside
	s.Client().Login(ann, password).Want(401)
	restore(t, s, readFile(t, filepath.Join(aside, "doorward.db")), server.RestoreRequest{Replace: true, KeepSessions: true})
	session.Exchange(session.Refresh).Want(200)
}

func TestRestoreTakesThePlaceOfADamagedOrDeletedDatabaseAndItsLog(t *testing.T) {
	s := onSQLite(t, nil)
	backup, file := backUp(t, s, false), inData(s, "doorward.db")
	s.AddUser(ann)
	log := readFile(t, file+"-wal")
	for _, damage := range []func() error{
		func() error { return os.WriteFile(file, bytes.Repeat([]byte("garbage "), 1000), 0o600) },
		func() error { return os.Remove(file) },
	} {
		s.Stop()
		testenv.Must(t, errors.Join(damage(), os.WriteFile(file+"-wal", log, 0o600)))
		aside := restore(t, s, backup, server.RestoreRequest{Replace: true}).SetAside
		servertest.Equal(t, "the log was kept", bytes.Equal(readFile(t, filepath.Join(aside, "doorward.db-wal")), log), true)
		servertest.Equal(t, "users", s.Rows("users"), 1)
		s.SignIn(root)
	}
}

func TestRestoreOfABareDatabaseHasWhatIsInItsLog(t *testing.T) {
	s := onSQLite(t, Settings{"MASTER_KEY": "a master key that is only for tests"})
	elsewhere := servertest.New(t, testenv.SQLite, Settings{"MASTER_KEY": s.Settings["MASTER_KEY"]})
	restore(t, elsewhere, nil, server.RestoreRequest{Name: inData(s, "doorward.db")})
	elsewhere.SignIn(root)
}

func TestRestoreRefusesABadFileAndChangesNothing(t *testing.T) {
	s := onSQLite(t, nil)
	backup := backUp(t, s, false)
	s.Stop()
	changed := func(content []byte, at int) []byte {
		content = slices.Clone(content)
		content[at] ^= 0x55
		return content
	}
	packed := func(name, content string) []byte {
		var out bytes.Buffer
		zipped := gzip.NewWriter(&out)
		files := tar.NewWriter(zipped)
		testenv.Must(t, files.WriteHeader(&tar.Header{Name: name, Size: int64(len(content))}))
		_, err := files.Write([]byte(content))
		testenv.Must(t, errors.Join(err, files.Close(), zipped.Close()))
		return out.Bytes()
	}
	foreign := filepath.Join(t.TempDir(), "notes.db")
	notes, err := db.OpenSQLite(foreign)
	testenv.Must(t, err)
	testenv.Must(t, errors.Join(notes.Pool().QueryRowContext(t.Context(), `PRAGMA journal_mode`).Scan(new(string)), notes.Close()))

	bare, before := members(t, backup)["doorward.db"], readFile(t, inData(s, "doorward.db"))
	for name, bad := range map[string]struct {
		content []byte
		words   string
	}{
		"empty":             {nil, "neither"},
		"text":              {[]byte("not a backup, but long enough"), "neither"},
		"another archive":   {packed("notes.txt", "notes"), "neither"},
		"a dump":            {[]byte("PGDMP\x01\x0e"), "pg_restore"},
		"a later format":    {packed("backup.json", `{"format": 2}`), "newer Doorward"},
		"only a manifest":   {packed("backup.json", `{"format": 1}`), "damaged"},
		"half":              {backup[:len(backup)/2], "damaged or cut short"},
		"all but a byte":    {backup[:len(backup)-1], "damaged or cut short"},
		"a changed byte":    {changed(backup, len(backup)/2), "damaged or cut short"},
		"half a database":   {bare[:len(bare)/2], "damaged"},
		"a damaged page":    {changed(bare, 5*4096), "damaged"},
		"another's content": {readFile(t, foreign), "not Doorward's"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := tryRestore(t, s, bad.content, server.RestoreRequest{Replace: true})
			wantFailure(t, err, bad.words)
		})
	}
	servertest.Equal(t, "the database is as it was", bytes.Equal(readFile(t, inData(s, "doorward.db")), before), true)
	folders, _ := filepath.Glob(inData(s, "*/doorward.db"))
	servertest.Equal(t, "copies left", len(folders), 0)
}

func TestRestoreFindsTheMasterKeyAndNeverReplacesOne(t *testing.T) {
	s := onSQLite(t, nil)
	without, with, key := backUp(t, s, false), backUp(t, s, true), string(readFile(t, inData(s, "master.key")))

	fresh := servertest.New(t, testenv.SQLite, nil)
	_, err := tryRestore(t, fresh, without, server.RestoreRequest{})
	wantFailure(t, err, "useless without its master key")
	servertest.Equal(t, "the key's file", restore(t, fresh, with, server.RestoreRequest{}).KeyFile, inData(fresh, "master.key"))
	servertest.Equal(t, "the key", string(readFile(t, inData(fresh, "master.key"))), key)
	fresh.SignIn(root)

	testenv.Must(t, s.RotateMasterKey(t.Context()))
	s.Stop()
	newKey := string(readFile(t, inData(s, "master.key")))
	_, err = tryRestore(t, s, without, server.RestoreRequest{Replace: true})
	wantFailure(t, err, "MASTER_KEY_PREVIOUS")
	servertest.Equal(t, "rewrapped", restore(t, s, with, server.RestoreRequest{Replace: true}).Rewrapped, true)
	s.SignIn(root)

	s.Stop()
	s.Settings["MASTER_KEY_PREVIOUS"] = strings.TrimSpace(key)
	_, err = tryRestore(t, s, without, server.RestoreRequest{Replace: true})
	testenv.Must(t, err)
	delete(s.Settings, "MASTER_KEY_PREVIOUS")
	s.Start()
	s.SignIn(root)
	servertest.Equal(t, "the key", string(readFile(t, inData(s, "master.key"))), newKey)
}
