package keys_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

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
		d, right, wrong := dbtest.Open(t, kind), master(t, keystest.Secret), master(t, "wrong")
		keystest.AddTenant(t, d, "acme")
		// The right key gets through the first tenant's keys, and fails at these.
		keystest.AddTenant(t, d, "damaged")
		dbtest.Exec(t, d, `UPDATE tenant_keys SET master_id = 'z', wrapped = $1 WHERE tenant_id = 'damaged'`, []byte("damaged"))

		for name, previous := range map[string]*keys.Master{"no": nil, "a wrong": master(t, "also wrong"), "a partly right": right} {
			if err := wrong.Adopt(t.Context(), d, previous); !errors.Is(err, keys.ErrWrongMaster) {
				t.Errorf("with %s previous key: %v, want ErrWrongMaster", name, err)
			}
		}
		_, err := right.Load(t.Context(), d, "acme")
		testenv.Must(t, err)
	})
}

func TestNewMasterKeyTakesOverTheSameWorkingKeys(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, old, next := dbtest.Open(t, kind), master(t, keystest.Secret), master(t, "next")
		rings := map[string]*keys.Ring{"acme": keystest.AddTenant(t, d, "acme"), "other": keystest.AddTenant(t, d, "other")}
		// Later starts may or may not still be given the previous key.
		for _, previous := range []*keys.Master{old, old, nil} {
			testenv.Must(t, next.Adopt(t.Context(), d, previous))
		}
		for tenant, before := range rings {
			after, err := next.Load(t.Context(), d, tenant)
			testenv.Must(t, err)
			_, err = after.Open(before.Seal([]byte("secret"), "here"), "here")
			if err != nil || after.Tag("test") != before.Tag("test") || after.Signer(time.Time{}).ID != before.Signer(time.Time{}).ID {
				t.Errorf("the keys of %s changed: %v", tenant, err)
			}
			if _, err := old.Load(t.Context(), d, tenant); !errors.Is(err, keys.ErrWrongMaster) {
				t.Errorf("with the old master key: %v, want ErrWrongMaster", err)
			}
		}
	})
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
