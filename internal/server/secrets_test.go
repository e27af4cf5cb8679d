package server_test

import (
	"encoding/base64"
	"encoding/hex"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// stored returns what a thief would get: the SQLite files, or a dump of PostgreSQL.
func stored(t *testing.T, s *Server) string {
	t.Helper()
	command := []string{"sh", "-c", `cat "$0"/doorward.db*`, s.Settings["DATA_DIR"]}
	if url := s.Settings["DATABASE_URL"]; url != "" {
		command = []string{testenv.Program(t, "postgresql", "pg_dump", "/usr/lib/postgresql/*/bin/pg_dump"), url}
	}
	// Another process reads, as closing the file here would drop SQLite's locks.
	content, err := exec.CommandContext(t.Context(), command[0], command[1:]...).Output()
	testenv.Must(t, err)
	return string(content)
}

func TestDatabaseAndLogHoldNoSecretInTheClear(t *testing.T) {
	const typedAsName = "my-secret-in-the-name-box"
	servertest.Run(t, Settings{"DEBUG": "true"}, func(t *testing.T, s *Server) {
		c := s.Client()
		c.Register(ann).Want(201)
		verify := s.WaitForLink(ann, "Verify")
		c.Get("/verify-email?token=" + verify.Token)
		c.Post("/api/v1/auth/verify-email", JSON{"token": verify.Token}).Want(200)
		c.Post("/api/v1/auth/forgot-password", JSON{"email": ann}).Want(200)
		reset := s.WaitForLink(ann, "Reset")
		c.Login(typedAsName, servertest.NewPassword).Want(401)
		cookie := c.Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "mode": "cookie"}).Cookie("doorward_session").Value
		first := s.SignIn(ann)
		second := first.SessionOf(first.With("Idempotency-Key", "a-key-for-retrying").Exchange(first.Refresh))
		app := s.AddApp(second)
		second.Post("/api/v1/me/mfa/sms", JSON{"phone": "+46701740605"}).Want(200)
		waiting, id := c.Login(ann, password).Challenge(), c.Login(ann, password).Challenge()
		trust := c.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": id, "code": app.RecoveryCodes[0], "trustDevice": true}).Cookie("doorward_trust").Value
		u, err := s.Operator().Find(t.Context(), ann)
		testenv.Must(t, err)
		hash, err := u.PasswordHash(s.Tenant())
		testenv.Must(t, err)

		last := func(secret, separator string) string { return secret[strings.LastIndex(secret, separator)+1:] }
		secrets := []string{
			password, servertest.NewPassword, typedAsName, "$argon2id", last(hash, "$"), cookie, "a-key-for-retrying", "token=",
			verify.Token, verify.Code, reset.Token, reset.Code, strings.ReplaceAll(reset.Code, "-", ""), s.Tenant().SetupToken(),
			app.Secret, app.RecoveryCodes[0], strings.ReplaceAll(app.RecoveryCodes[1], "-", ""), "46701740605", waiting, trust,
			last(first.Access, "."), last(first.Refresh, "."), last(second.Refresh, "."), servertest.Claim(second.Refresh, "jti"),
		}
		for place, content := range map[string]string{"database": stored(t, s), "log": s.Log()} {
			servertest.Equal(t, "the "+place+" knows of the user", strings.Contains(content, u.ID), true)
			for _, secret := range secrets {
				for _, spelled := range []string{secret, hex.EncodeToString([]byte(secret)), base64.RawStdEncoding.EncodeToString([]byte(secret))} {
					if strings.Contains(content, spelled) {
						t.Errorf("the %s holds %q", place, secret)
					}
				}
			}
		}
	})
}

func TestWrongMasterKeyStopsTheStartAndAChangeOfKeyKeepsEverything(t *testing.T) {
	const first, second = "the first master key, of 32 or more", "the second master key, of 32 or more"
	servertest.Run(t, Settings{"MASTER_KEY": first}, func(t *testing.T, s *Server) {
		session := s.SignIn(root)
		s.Stop()
		s.Settings["MASTER_KEY"] = second
		if err := s.TryStart(); err == nil || !strings.Contains(err.Error(), "MASTER_KEY_PREVIOUS") {
			t.Fatalf("a start with the wrong key: %v", err)
		}
		s.Restart(Settings{"MASTER_KEY_PREVIOUS": first})
		s.Restart(Settings{"MASTER_KEY_PREVIOUS": ""})
		session.Me().Want(200)
		session.Exchange(session.Refresh).Want(200)
		s.SignIn(root)
	})
}

func TestDataFolderIsItsOwnersAlone(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, Settings{"SMTP_URL": ""})
	s.AddUser(root, "admin")
	s.Client().Register(ann).Want(201)
	testenv.Eventually(t, "the outbox has a mail", func() bool {
		mails, _ := filepath.Glob(filepath.Join(s.Settings["DATA_DIR"], "outbox", "*.eml"))
		return len(mails) == 1
	})
	testenv.Must(t, filepath.Walk(s.Settings["DATA_DIR"], func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has the mode %s", path, info.Mode())
		}
		return err
	}))

	s.Stop()
	testenv.Must(t, os.Remove(filepath.Join(s.Settings["DATA_DIR"], "master.key")))
	if err := s.TryStart(); err == nil || !strings.Contains(err.Error(), "master.key is missing") {
		t.Errorf("a start without the key: %v", err)
	}
}
