package keys_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/keys/keystest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func master(t *testing.T, secret string) *keys.Master {
	t.Helper()
	m, err := keys.NewMaster(secret)
	testenv.Must(t, err)
	return m
}

func TestWrongMasterKeyIsRefusedAndChangesNothing(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := dbtest.Open(t, kind)
		keystest.AddTenant(t, d, "acme")
		for name, previous := range map[string]*keys.Master{"no": nil, "a wrong": master(t, "also wrong")} {
			if _, _, err := master(t, "wrong").Open(t.Context(), d, previous); !errors.Is(err, keys.ErrWrongMaster) {
				t.Errorf("with %s previous key: %v, want ErrWrongMaster", name, err)
			}
		}
		_, err := keystest.Root(t, d).Load(t.Context(), d, "acme")
		testenv.Must(t, err)
	})
}

// wantOpens ends the test unless m opens the same keys of acme as before.
func wantOpens(t *testing.T, d *db.DB, m *keys.Master, before *keys.Ring) {
	t.Helper()
	root, _, err := m.Open(t.Context(), d, nil)
	testenv.Must(t, err)
	after, err := root.Load(t.Context(), d, "acme")
	testenv.Must(t, err)
	_, err = after.Open(before.Seal([]byte("secret"), "here"), "here")
	if err != nil || after.Tag("test") != before.Tag("test") || after.Newest().ID != before.Newest().ID {
		t.Fatalf("the keys changed: %v", err)
	}
}

func TestNewMasterKeyTakesOverTheSameWorkingKeys(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, old, next := dbtest.Open(t, kind), master(t, keystest.Secret), master(t, "next")
		before, running := keystest.AddTenant(t, d, "acme"), keystest.Root(t, d)
		// Later starts may or may not still be given the previous key.
		for i, previous := range []*keys.Master{old, old, nil} {
			if _, tookOver, err := next.Open(t.Context(), d, previous); err != nil || tookOver != (i == 0) {
				t.Fatalf("start %d: took over: %v, %v", i, tookOver, err)
			}
		}
		wantOpens(t, d, next, before)
		if _, _, err := old.Open(t.Context(), d, nil); !errors.Is(err, keys.ErrWrongMaster) {
			t.Errorf("with the old master key: %v, want ErrWrongMaster", err)
		}
		_, err := running.Load(t.Context(), d, "acme")
		testenv.Must(t, err)
	})
}

func TestRotatingTheKeyFileLosesNothingWhereverItIsCutShort(t *testing.T) {
	t.Parallel()
	next := strings.Repeat("ab", 32)
	rewrappedWith := func(content string) func(*db.DB, string) {
		return func(d *db.DB, file string) {
			_, _, err := master(t, next).Open(t.Context(), d, master(t, keystest.Secret))
			testenv.Must(t, errors.Join(err, os.WriteFile(file+".next", []byte(next), 0o600), os.WriteFile(file, []byte(content), 0o600)))
		}
	}
	for name, crash := range map[string]func(d *db.DB, file string){
		"not at all":               func(d *db.DB, file string) { testenv.Must(t, keys.RotateFile(t.Context(), d, file)) },
		"while writing":            func(_ *db.DB, file string) { testenv.Must(t, os.WriteFile(file+".next", []byte(next[:9]), 0o600)) },
		"before the rewrapping":    func(_ *db.DB, file string) { testenv.Must(t, os.WriteFile(file+".next", []byte(next), 0o600)) },
		"before the overwriting":   rewrappedWith(keystest.Secret),
		"with the file emptied":    rewrappedWith(""),
		"with half of the new key": rewrappedWith(next[:20]),
	} {
		d, file := dbtest.Open(t, testenv.SQLite), filepath.Join(t.TempDir(), "master.key")
		before := keystest.AddTenant(t, d, "acme")
		testenv.Must(t, os.WriteFile(file, []byte(keystest.Secret), 0o600))
		crash(d, file)
		secret, err := keys.MasterSecretFromFile(t.Context(), d, file)
		testenv.Must(t, err)
		wantOpens(t, d, master(t, secret), before)
		if kept, _ := os.ReadFile(file); strings.TrimSpace(string(kept)) != secret || (secret == keystest.Secret) != (name == "while writing") {
			t.Errorf("cut short %s, the key is %q and its file has %q", name, secret, kept)
		}
	}
}

func TestRotatingTheKeyFileChangesTheFileThatIsLinkedTo(t *testing.T) {
	t.Parallel()
	d, kept, link := dbtest.Open(t, testenv.SQLite), filepath.Join(t.TempDir(), "kept"), filepath.Join(t.TempDir(), "master.key")
	before := keystest.AddTenant(t, d, "acme")
	testenv.Must(t, errors.Join(os.WriteFile(kept, []byte(keystest.Secret), 0o600), os.Symlink(kept, link), keys.RotateFile(t.Context(), d, link)))
	secret, err := os.ReadFile(kept)
	testenv.Must(t, err)
	wantOpens(t, d, master(t, strings.TrimSpace(string(secret))), before)
}

func TestMasterKeyIsGeneratedOnceIntoAnOwnerOnlyFile(t *testing.T) {
	t.Parallel()
	d, dir := dbtest.Open(t, testenv.SQLite), t.TempDir()
	absent, empty := filepath.Join(dir, "absent"), filepath.Join(dir, "empty")
	testenv.Must(t, os.WriteFile(empty, nil, 0o644))
	seen := map[string]bool{}
	for _, file := range []string{absent, empty} {
		first, err := keys.MasterSecretFromFile(t.Context(), d, file)
		testenv.Must(t, err)
		again, err := keys.MasterSecretFromFile(t.Context(), d, file)
		testenv.Must(t, err)
		info, err := os.Stat(file)
		testenv.Must(t, err)
		if len(first) != 64 || again != first || seen[first] || info.Mode().Perm() != 0o600 {
			t.Errorf("%s gave %q and then %q, and has mode %v", file, first, again, info.Mode())
		}
		seen[first] = true
	}
}

func TestLostMasterKeyIsNotReplaced(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, file := dbtest.Open(t, kind), filepath.Join(t.TempDir(), "master.key")
		keystest.AddTenant(t, d, "acme")
		if _, err := keys.MasterSecretFromFile(t.Context(), d, file); err == nil || !strings.Contains(err.Error(), file) {
			t.Errorf("got %v, want the missing file named", err)
		}
		if _, err := os.Stat(file); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("a file was made: %v", err)
		}
	})
}

func TestProvidingAKeyFileNeverOverwritesOne(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "master.key")
	first, err := keys.ProvideFile(file)
	testenv.Must(t, err)
	if again, err := keys.ProvideFile(file); err != nil || len(first) != 64 || again != first {
		t.Errorf("got %q and then %q, %v", first, again, err)
	}
	testenv.Must(t, os.WriteFile(file, []byte("short"), 0o600))
	_, err = keys.ProvideFile(file)
	if kept, _ := os.ReadFile(file); err == nil || string(kept) != "short" {
		t.Errorf("a short key became %q, %v", kept, err)
	}
}
