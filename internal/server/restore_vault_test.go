package server_test

import (
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/disk"
	"github.com/doorward-auth/doorward/internal/infra/vault/vaulttest"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestCopyEndsUpUnderTheKeyThatTheServerWillUse(t *testing.T) {
	s := onSQLite(t, nil)
	bare, withKey, keyFile := backUp(t, s, false), backUp(t, s, true), inData(s, "master.key")
	key := strings.TrimSpace(string(readFile(t, keyFile)))
	s.Stop()
	maps.Copy(s.Settings, vaulttest.StartMock(t).WithAppRole())
	wantInVault := func(err error) {
		t.Helper()
		testenv.Must(t, err)
		delete(s.Settings, "MASTER_KEY_PREVIOUS")
		s.Start()
		servertest.Equal(t, "in Vault", s.InVault, true)
		s.SignIn(root)
		s.Stop()
	}
	replace := server.RestoreRequest{Replace: true}

	done, err := tryRestore(t, s, bare, replace)
	testenv.Must(t, err)
	servertest.Equal(t, done.UnusedKey, strings.Contains(done.UnusedKey, "not used, as the master key is in "+keyFile), true)

	s.Settings["DATABASE_URL"] = testenv.PostgresURL(t)
	moved, err := tryMove(t, s)
	wantInVault(err)
	servertest.Equal(t, "the move says so", moved.InVault, true)
	delete(s.Settings, "DATABASE_URL")

	testenv.Must(t, os.Remove(keyFile))
	s.Settings["MASTER_KEY_PREVIOUS"] = key
	for _, backup := range [][]byte{bare, withKey} {
		_, err = tryRestore(t, s, backup, replace)
		wantInVault(err)
	}
	servertest.Equal(t, "the retired key is back", disk.Exists(keyFile), false)
}
