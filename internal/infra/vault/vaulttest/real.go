package vaulttest

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// script runs a server until its input closes, as it does however the test's process ends.
const script = `"$@" >log 2>&1 & cat; kill $!; wait`

// StartReal starts "vault server -dev", which keeps everything in memory.
func StartReal(t testing.TB) *Vault {
	t.Helper()
	// Debian has no package of it, so this skip stays one under DOORWARD_TEST_REQUIRE.
	program, err := exec.LookPath("vault")
	if err != nil {
		t.Skip("vault is not on the PATH")
	}
	dir, addr := t.TempDir(), testenv.FreeAddr(t)
	//nolint:gosec // a test's own program
	server := exec.CommandContext(context.WithoutCancel(t.Context()), "sh", "-c", script, "sh", program, "server",
		"-dev-tls", "-dev-tls-cert-dir="+dir, "-dev-listen-address="+addr, "-dev-root-token-id="+RootToken, "-dev-no-store-token")
	server.Dir, server.Env = dir, []string{"HOME=" + dir, "PATH=" + os.Getenv("PATH")}
	lifeline, err := server.StdinPipe()
	testenv.Must(t, err)
	testenv.Must(t, server.Start())
	t.Cleanup(func() { _, _ = lifeline.Close(), server.Wait() })
	testenv.Eventually(t, "Vault has started", func() bool {
		log, _ := os.ReadFile(filepath.Join(dir, "log"))
		if strings.Contains("\n"+string(log), "\nError ") {
			t.Fatalf("Vault did not start:\n%s", log)
		}
		return strings.Contains(string(log), "Root Token:")
	})

	v := &Vault{Addr: "https://" + addr, CACert: filepath.Join(dir, "vault-ca.pem"), t: t}
	authority, err := os.ReadFile(v.CACert)
	testenv.Must(t, err)
	authorities := x509.NewCertPool()
	authorities.AppendCertsFromPEM(authority)
	v.http = outbound.NewClientTrusting(authorities)

	v.Write("sys/mounts/transit", `{"type": "transit"}`)
	v.Write("transit/keys/doorward", "{}")
	v.writePolicies()
	v.Write("sys/auth/approle", `{"type": "approle"}`)
	v.Write("auth/approle/role/doorward", fmt.Sprintf(
		`{"role_id": %q, "token_policies": %q, "token_no_default_policy": true, "token_period": "1h"}`, roleID, Least))
	return v
}

// writePolicies takes them from the manual, so that it is what the tests hold.
func (v *Vault) writePolicies() {
	_, here, _, _ := runtime.Caller(0)
	manual, err := os.ReadFile(filepath.Join(filepath.Dir(here), "../../../../docs/vault.md"))
	testenv.Must(v.t, err)
	blocks := regexp.MustCompile("(?s)```hcl\n(.*?)```").FindAllStringSubmatch(string(manual), -1)
	for i, name := range []string{Least, Rotating} {
		policy, err := json.Marshal(blocks[i][1])
		testenv.Must(v.t, err)
		v.Write("sys/policies/acl/"+name, `{"policy": `+string(policy)+`}`)
	}
}
