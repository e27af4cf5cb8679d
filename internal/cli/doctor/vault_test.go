package doctor

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/vault/vaulttest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestVaultIsExaminedBeforeTheFirstStartAndLeftAsItIs(t *testing.T) {
	m := vaulttest.StartMock(t)
	root, finite := m.With(vaulttest.RootToken), m.With(m.NewToken(vaulttest.Token{Policies: []string{vaulttest.Least}, TTL: "1h"}))
	examine(t, Options{}).wantNo("vault")
	examine(t, Options{}, m.WithAppRole()).want("ok vault: the key in Vault", "ok vault: the token").wantNo("(warn|fail) vault")
	examine(t, Options{}, root).want("warn vault: the token is a root token")
	examine(t, Options{}, finite).want("warn vault: VAULT_TOKEN cannot be renewed for ever.* 1h0m0s left")
	examine(t, Options{}, root, settings{"VAULT_TRANSIT_KEY": "missing"}).want("fail vault: .*encryption key not found")
	examine(t, Options{}, root, settings{"VAULT_TOKEN": ""}).want("fail vault: VAULT_TOKEN is needed")
	if n := m.Calls("/encrypt/") + m.Calls("renew"); n != 0 || m.Tokens() != 1 {
		t.Errorf("%d calls could change Vault, and %d tokens are left of 1", n, m.Tokens())
	}
}

func TestVaultFailsTheDoctorOnlyWhereItIsUsed(t *testing.T) {
	m, wrong := vaulttest.StartMock(t), settings{"VAULT_SECRET_ID": "wrong"}
	role, own, moved := m.WithAppRole(), testenv.SQLite.Settings(t), testenv.SQLite.Settings(t)
	install(t, own)
	examine(t, Options{}, own, role, wrong).want("warn vault: VAULT_ADDR is set but not used", "warn vault: .*invalid role").wantNo("fail")

	role["DATA_DIR"] = moved["DATA_DIR"]
	install(t, role)
	examine(t, Options{}, role).want("ok database: it opens with the master key in Vault").wantNo("fail|warn vault")
	logins := m.Calls("/login")
	examine(t, Options{}, role, wrong).want("fail database: .*invalid role or secret ID", "warn vault: not checked")
	if n := m.Calls("/login") - logins; n != 1 {
		t.Errorf("a wrong secret ID was tried %d times", n)
	}
}
