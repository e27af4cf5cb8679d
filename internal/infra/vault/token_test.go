package vault_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/vault"
	"github.com/doorward-auth/doorward/internal/infra/vault/vaulttest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestRenewingTellsWhetherATokenLastsAndReplacesThatOfARole(t *testing.T) {
	t.Parallel()
	vaulttest.Each(t, func(t *testing.T, v *vaulttest.Vault) {
		hour := vault.Lease{Left: time.Hour, Expires: true, Renewable: true}
		finite := hour
		finite.Finite = true
		for name, c := range map[string]struct {
			settings settings
			want     vault.Lease
		}{
			"periodic": {v.WithToken(vaulttest.Least), hour},
			"finite":   {v.With(v.NewToken(vaulttest.Token{Policies: []string{vaulttest.Least}, TTL: "1h"})), finite},
			"root":     {v.With(vaulttest.RootToken), vault.Lease{Root: true}},
			"role's":   {v.WithAppRole(), hour},
		} {
			if got, err := client(t, c.settings).Renew(t.Context()); err != nil || got != c.want {
				t.Errorf("a %s token has %+v, %v; want %+v", name, got, err, c.want)
			}
		}

		role := client(t, v.WithAppRole())
		wrapped := wrap(t, role)
		v.Write("sys/leases/revoke-prefix/auth/approle", "{}")
		wantOpens(t, role, wrapped)
	})
}

func TestClosingRevokesTheTokenOfALoginAndNoOther(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	for _, c := range []*vault.Client{client(t, m.WithAppRole()), client(t, m.WithToken(vaulttest.Least))} {
		wantOpens(t, c, wrap(t, c))
		// A right that is lacking is no reason for another token.
		wantError(t, c.Rotate(t.Context()), "permission denied")
		c.Close(t.Context())
	}
	if m.Tokens() != 1 || m.Calls("/login") != 1 {
		t.Errorf("%d tokens are left after %d logins, want 1 after 1", m.Tokens(), m.Calls("/login"))
	}
}

func TestARefusedSecretIDIsNotRepeatedAndTheNextInItsFileIsTaken(t *testing.T) {
	t.Parallel()
	vaulttest.Each(t, func(t *testing.T, v *vaulttest.Vault) {
		s, file := v.WithAppRole(), filepath.Join(t.TempDir(), "secret_id")
		testenv.Must(t, os.WriteFile(file, []byte(s["VAULT_SECRET_ID"]), 0o600))
		c := client(t, s, settings{"VAULT_SECRET_ID": "", "VAULT_SECRET_ID_FILE": file})
		v.Write("auth/approle/role/doorward/secret-id/destroy", fmt.Sprintf(`{"secret_id": %q}`, s["VAULT_SECRET_ID"]))
		// The real Vault would lock the role at the fifth.
		first := c.Check(t.Context())
		for range 6 {
			if err := c.Check(t.Context()); err == nil || !errors.Is(err, first) {
				t.Fatalf("got %v, want the first refusal again: %v", err, first)
			}
		}
		testenv.Must(t, os.WriteFile(file, []byte(v.WithAppRole()["VAULT_SECRET_ID"]+"\n"), 0o600))
		testenv.Must(t, c.Check(t.Context()))
	})
}
