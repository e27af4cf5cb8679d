package e2e

import (
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/vault/vaulttest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func (i *installation) keyFile() string { return filepath.Join(i.dir, "data", "master.key") }

func (i *installation) dropVault() {
	maps.DeleteFunc(i.settings, func(name, _ string) bool { return strings.HasPrefix(name, "VAULT_") })
}

func TestMovingToVaultAndBackSignsNobodyOut(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		vaulttest.Each(t, func(t *testing.T, v *vaulttest.Vault) {
			const ann = "ann@example.com"
			i := install(t, database, nil)
			i.run("user", "create", ann, "--admin", "--password", password)
			p, c := i.serve(), i.client().WithoutCookies()
			tokens := c.Login(ann, password).Want(200)
			stillSignedIn := func() {
				t.Helper()
				c.Bearing(tokens.Field("accessToken")).Me().Want(200)
				tokens = c.Exchange(tokens.Field("refreshToken")).Want(200)
			}

			wantText(t, i.runTo(1, "keys", "move", "--to", "vault"), "nothing was moved", "VAULT_ADDR is not set")
			maps.Copy(i.settings, v.WithAppRole())
			wantText(t, i.run("doctor"), "warn  vault     VAULT_ADDR is set but not used", "ok    vault     the key in Vault")
			wantText(t, i.run("keys", "move", "--to", "vault"), "now opens with the key in Vault at "+v.Addr)
			wantText(t, i.run("keys", "move", "--to", "vault", "--json"), `"moved":false`)
			wantText(t, i.run("doctor"), "is in Vault; ", "ok    vault     the token stays valid")
			stillSignedIn()

			delete(i.settings, "MASTER_KEY")
			_ = os.Remove(i.keyFile())
			p.stop()
			p = i.serve()
			p.await("Master key +Vault at ")
			stillSignedIn()
			i.rotateInVault(v)
			stillSignedIn()

			if database == testenv.PostgreSQL {
				wantText(t, i.runTo(1, "keys", "move", "--to", "master-key"), "nothing was moved: set MASTER_KEY")
				i.settings["MASTER_KEY"] = "another master key, only for tests"
			}
			wantText(t, i.run("keys", "move", "--to", "master-key"), "remove the VAULT_ settings")
			v.Seal()
			stillSignedIn()
			p.stop()
			i.dropVault()
			i.serve()
			stillSignedIn()
			c.Login(ann, password).Want(200)
			wantText(t, i.run("audit", "export", "--type", "key.master_rotated"), "moved to Vault", "version 3 in Vault", "moved from Vault")
			i.run("audit", "verify")
		})
	})
}

// rotateInVault rotates in both ways that docs/vault.md has, and retires the older versions.
func (i *installation) rotateInVault(v *vaulttest.Vault) {
	i.t.Helper()
	wantText(i.t, i.runTo(1, "keys", "rotate", "--master"), "vault write -f transit/keys/doorward/rotate")
	v.Write("transit/keys/doorward/rotate", "{}")
	wantText(i.t, i.run("keys", "rotate", "--master"), "version 2 of the key")
	i.dropVault()
	maps.Copy(i.settings, v.WithToken(vaulttest.Least, vaulttest.Rotating))
	wantText(i.t, i.run("keys", "rotate", "--master", "--json"), `"version":3`)
	v.Write("transit/keys/doorward/config", `{"min_decryption_version": 3}`)
}

func TestASealedVaultStopsAStartAndNoRunningServer(t *testing.T) {
	t.Parallel()
	vaulttest.Each(t, func(t *testing.T, v *vaulttest.Vault) {
		const ann = "ann@example.com"
		i := install(t, testenv.SQLite, v.WithAppRole())
		i.run("user", "create", ann, "--admin", "--password", password)
		p := i.serve()
		v.Seal()
		i.client().Login(ann, password).Want(200)
		p.stop()
		printed := i.runTo(1, "serve") + i.runTo(1, "doctor")
		wantText(t, printed, "doorward: the master key of this database is in Vault", "fail  database  the master key", "(Vault is sealed); unseal it")
		servertest.Equal(t, "the secret ID is printed", strings.Contains(printed+p.printed(), i.settings["VAULT_SECRET_ID"]), false)
	})
}

// A move is killed at its first call to Vault, then at its second, and so on until it gets
// through. With AppRole, the last call comes after the commit.
func TestAMoveToOrFromVaultThatIsKilledLosesNothing(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		m, i := vaulttest.StartMock(t), install(t, database, nil)
		i.run("user", "create", "ann@example.com", "--password", password)
		maps.Copy(i.settings, m.WithAppRole())
		for _, to := range []string{"vault", "master-key"} {
			kills := 0
			for i.killedAtCall(m, kills+1, "keys", "move", "--to", to) {
				kills++
				wantText(t, i.run("user", "list"), "ann@example.com")
			}
			if kills < 3 {
				t.Errorf("the move to %s was killed only %d times", to, kills)
			}
			if to == "vault" {
				_ = os.Remove(i.keyFile())
			}
		}
		i.dropVault()
		servertest.Equal(t, "moves", strings.Count(i.run("audit", "export"), "key.master_rotated"), 2)
	})
}

// killedAtCall runs a command, and kills it if it makes an nth call to Vault.
func (i *installation) killedAtCall(m *vaulttest.Mock, n int, args ...string) bool {
	i.t.Helper()
	cmd, started := i.command(args...), make(chan struct{})
	var calls atomic.Int64
	m.Intercept(func(http.ResponseWriter, *http.Request) bool {
		<-started
		return calls.Add(1) == int64(n) && cmd.Process.Kill() == nil
	})
	defer m.Intercept(nil)
	testenv.Must(i.t, cmd.Start())
	close(started)
	if err := cmd.Wait(); cmd.ProcessState.Exited() {
		testenv.Must(i.t, err)
		return false
	}
	return true
}
