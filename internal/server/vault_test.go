package server_test

import (
	"errors"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/vault/vaulttest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// inVault returns a server that has no master key of its own, and is yet to be started.
func inVault(t *testing.T, database testenv.Database, settings Settings) *Server {
	t.Helper()
	s := servertest.New(t, database, settings)
	delete(s.Settings, "MASTER_KEY")
	return s
}

func wantStartRefused(t *testing.T, s *Server, changed Settings, parts ...string) {
	t.Helper()
	s.Stop()
	before := maps.Clone(s.Settings)
	maps.Copy(s.Settings, changed)
	err := s.TryStart()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("a start with %v: %v, want %q", changed, err, part)
		}
	}
	s.Settings = before
}

func awaitLog(t *testing.T, s *Server, text string) {
	t.Helper()
	testenv.Eventually(t, "the log has "+text, func() bool { return strings.Contains(s.Log(), text) })
}

func TestAStartThatVaultRefusesChangesNothing(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		m := vaulttest.StartMock(t)
		m.Write("transit/keys/other", "{}")
		s := inVault(t, database, m.With(vaulttest.RootToken))
		wantStartRefused(t, s, Settings{"VAULT_TRANSIT_KEY": "missing"}, "new installation", "encryption key not found")
		s.Start()
		if database == testenv.SQLite && !s.Created {
			t.Error("the refused start left a database")
		}
		s.AddUser(root, "admin")
		session := s.SignIn(root)

		wantStartRefused(t, s, Settings{"VAULT_TRANSIT_KEY": "other"}, "nothing was changed", "not the key")
		wantStartRefused(t, s, Settings{"VAULT_TOKEN": "wrong"}, "invalid token")
		wantStartRefused(t, s, Settings{"VAULT_ADDR": "http://vault.invalid"}, "VAULT_ADDR must be https")
		wantStartRefused(t, s, Settings{"VAULT_ADDR": "", "MASTER_KEY": strings.Repeat("k", 32)}, "is in Vault", "VAULT_ADDR is not set")
		if database == testenv.SQLite {
			wantStartRefused(t, s, Settings{"VAULT_ADDR": ""}, "is in Vault", "VAULT_ADDR is not set")
		}
		if _, err := os.Stat(filepath.Join(s.Settings["DATA_DIR"], "master.key")); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("a master key was generated: %v", err)
		}
		s.Restart(Settings{"MASTER_KEY": strings.Repeat("k", 32)})
		session.Exchange(session.Refresh).Want(200)
		awaitLog(t, s, "MASTER_KEY is set but not used")
	})
}

func TestAMasterKeyStaysInUseWhateverVaultSettingsAreAround(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		m, session := vaulttest.StartMock(t), s.SignIn(root)
		for n, around := range []Settings{m.With(vaulttest.RootToken), {"VAULT_TOKEN": ""}, {"VAULT_ADDR": "vault:8200", "VAULT_CACERT": "missing.pem"}} {
			s.Restart(around)
			session.Me().Want(200)
			servertest.Equal(t, "warnings", strings.Count(s.Log(), "VAULT_ADDR is set but not used"), n+1)
		}

		s.Stop()
		_ = os.Remove(filepath.Join(s.Settings["DATA_DIR"], "master.key"))
		maps.Copy(s.Settings, m.With(vaulttest.RootToken))
		wantStartRefused(t, s, Settings{"MASTER_KEY": ""}, "not in Vault", "keys move --to vault")
		servertest.Equal(t, "calls to Vault", m.Calls(""), 0)
	})
}

func TestAKeyFileThatWasBeingRotatedIsNotMistakenForNoneBesideVault(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, nil)
	s.Stop()
	file := filepath.Join(s.Settings["DATA_DIR"], "master.key")
	testenv.Must(t, errors.Join(os.Rename(file, file+".next"), os.WriteFile(file, nil, 0o600)))
	s.Restart(vaulttest.StartMock(t).With(vaulttest.RootToken))
	servertest.Equal(t, "the key's source", s.MasterKeySource, file)
}

func TestNodesThatStartTogetherShareOneRootKeyInVault(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		m := vaulttest.StartMock(t)
		first := inVault(t, database, m.WithAppRole())
		nodes := []*Server{first, inVault(t, testenv.SQLite, first.Settings)}
		testenv.Must(t, errors.Join(testenv.Together(2, func(i int) error { return nodes[i].TryStart() })...))
		first.AddUser(root, "admin")
		nodes[1].SignIn(root)
		servertest.Equal(t, "root keys made", m.Calls("/encrypt/"), 1)
	})
}

func TestAnOutageOfVaultIsLoggedAndHarmsNothing(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		m := vaulttest.StartMock(t)
		s := inVault(t, database, m.WithAppRole())
		s.ExpectErrors = true
		s.Start()
		other := s.Beside()
		other.ExpectErrors = true
		m.Intercept(func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) })
		s.Clock.Advance(time.Hour)
		testenv.Eventually(t, "the outage is logged", func() bool {
			s.Clock.Advance(time.Second)
			return strings.Contains(s.Log(), `"task":"keeping Vault ready for the next start","error":"there is no answer`)
		})

		s.AddUser(root, "admin")
		acme := s.AddTenant("acme")
		acme.AddUser(ann)
		_, err := acme.Admin().RotateSigningKey(t.Context(), true)
		testenv.Must(t, err)
		other.In("acme").SignIn(ann).Me().Want(200)
		s.Client().Get("/readyz").Want(200)

		// The token has ended meanwhile.
		m.Clock.Advance(2 * time.Hour)
		m.Intercept(nil)
		testenv.Eventually(t, "the recovery is logged", func() bool {
			s.Clock.Advance(time.Second)
			return strings.Contains(s.Log(), `has recovered","task":"keeping Vault ready`)
		})
	})
}

func TestARunningServerKeepsItsVaultTokenAliveForTheNextStart(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	s := inVault(t, testenv.SQLite, m.With(m.NewToken(vaulttest.Token{Policies: []string{vaulttest.Least}, Period: "4m"})))
	s.Start()
	const unwrapped = 2 // by the start
	for visit := 1; visit <= 3; visit++ {
		testenv.Eventually(t, "the server has been to Vault", func() bool { return m.Calls("/decrypt/") == unwrapped+visit })
		m.Clock.Advance(2 * time.Minute)
		s.Clock.Advance(2 * time.Minute)
	}
	s.Restart(nil)
	servertest.Equal(t, "a warning", strings.Contains(s.Log(), "cannot be renewed"), false)
}

func TestWhatWouldStopTheNextStartInVaultIsLoggedBeforeIt(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	s := inVault(t, testenv.SQLite, m.With(m.NewToken(vaulttest.Token{Policies: []string{vaulttest.Least}, TTL: "1h"})))
	s.ExpectErrors = true
	s.Start()
	awaitLog(t, s, "VAULT_TOKEN cannot be renewed for ever")
	m.Write("transit/keys/doorward/rotate", "{}")
	m.Write("transit/keys/doorward/config", `{"min_decryption_version": 2}`)
	s.Clock.Advance(10 * time.Minute)
	awaitLog(t, s, "lower the key's min_decryption_version")
}

func TestAMoveToAVaultThatDoesNotGiveTheKeyBackIsRefused(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	s := servertest.Start(t, testenv.SQLite, nil)
	s.Restart(m.WithToken(vaulttest.Least))
	before := dbtest.Value[[]byte](t, s.DB, `SELECT wrapped FROM root_key`)
	m.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if m.Calls("/encrypt/") == 0 || !strings.Contains(r.URL.Path, "/decrypt/") {
			return false
		}
		_, _ = w.Write([]byte(`{"data": {"plaintext": "b3RoZXI="}}`))
		return true
	})
	if err := s.MoveToVault(t.Context()); err == nil || !strings.Contains(err.Error(), "came back changed") {
		t.Errorf("the move: %v", err)
	}
	servertest.Equal(t, "the root key", string(dbtest.Value[[]byte](t, s.DB, `SELECT wrapped FROM root_key`)), string(before))
}
