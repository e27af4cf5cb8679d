package keys_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/keys/keystest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestSealedDataOpensOnlyUnchangedInItsPlaceAndTenant(t *testing.T) {
	t.Parallel()
	d := dbtest.Open(t, testenv.SQLite)
	ring, other := keystest.AddTenant(t, d, "acme"), keystest.AddTenant(t, d, "other")
	secret := []byte("a password hash")
	sealed := ring.Seal(secret, "ann")
	if got, err := ring.Open(sealed, "ann"); err != nil || !bytes.Equal(got, secret) {
		t.Fatalf("opened as %q, %v", got, err)
	}
	if bytes.Contains(sealed, secret) || bytes.Equal(sealed, ring.Seal(secret, "ann")) {
		t.Error("the sealed data gives the secret away")
	}
	refused := func(what string, ring *keys.Ring, sealed []byte, place string) {
		if _, err := ring.Open(sealed, place); !errors.Is(err, keys.ErrCannotOpen) {
			t.Errorf("%s: %v, want ErrCannotOpen", what, err)
		}
	}
	refused("in another place", ring, sealed, "bob")
	refused("in another tenant", other, sealed, "ann")
	for i := range sealed {
		changed := slices.Clone(sealed)
		changed[i] ^= 1
		refused("changed", ring, changed, "ann")
		refused("cut short", ring, sealed[:i], "ann")
	}
}

func TestMACsDifferByTenantPurposeAndWherePartsEnd(t *testing.T) {
	t.Parallel()
	d := dbtest.Open(t, testenv.SQLite)
	seen := map[string]bool{}
	for _, ring := range []*keys.Ring{keystest.AddTenant(t, d, "acme"), keystest.AddTenant(t, d, "other")} {
		for _, input := range [][]string{
			{"a", "bc"}, {"z", "bc"}, {"ab", "c"}, {"abc"}, {"a", "b", "c"}, {"a", "c", "b"},
			{"a", "bc", ""}, {"a", "", "bc"}, {"a", "b\x00c"}, {"a", "b\x01c"}, {"a", "b c"},
		} {
			mac, tag := string(ring.MAC(input[0], input[1:]...)), ring.Tag(input[0], input[1:]...)
			if seen[mac] || seen[tag] {
				t.Errorf("%q has the MAC of another input", input)
			}
			seen[mac], seen[tag] = true, true
		}
	}
}

func TestKeysMovedToAnotherTenantDoNotLoad(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := dbtest.Open(t, kind)
		keystest.AddTenant(t, d, "acme")
		dbtest.AddTenant(t, d, "other")
		dbtest.Exec(t, d, `UPDATE tenant_keys SET tenant_id = 'other'`)
		for _, tenant := range []string{"acme", "other"} {
			if _, err := keystest.Root(t, d).Load(t.Context(), d, tenant); err == nil {
				t.Errorf("%s has keys", tenant)
			}
		}
	})
}
