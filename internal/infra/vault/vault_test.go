package vault_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/vault"
	"github.com/doorward-auth/doorward/internal/infra/vault/vaulttest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type settings = map[string]string

var secret, binding = []byte("the secret that is to be wrapped"), []byte("here")

func client(t *testing.T, layers ...settings) *vault.Client {
	t.Helper()
	all := settings{}
	for _, layer := range layers {
		maps.Copy(all, layer)
	}
	cfg, err := config.Parse(all)
	testenv.Must(t, err)
	return vault.New(cfg.Vault)
}

func wrap(t *testing.T, c *vault.Client) []byte {
	t.Helper()
	wrapped, err := c.Wrap(t.Context(), secret, binding)
	testenv.Must(t, err)
	return wrapped
}

func wantOpens(t *testing.T, c *vault.Client, wrapped []byte) {
	t.Helper()
	if got, err := c.Unwrap(t.Context(), wrapped, binding); err != nil || !bytes.Equal(got, secret) {
		t.Fatalf("unwrapping gave %q, %v", got, err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want %q in it", err, part)
		}
	}
}

func TestASecretOpensWithItsKeyAndBindingUntilItsVersionIsRetired(t *testing.T) {
	t.Parallel()
	vaulttest.Each(t, func(t *testing.T, v *vaulttest.Vault) {
		least, rotating := client(t, v.WithAppRole()), client(t, v.WithToken(vaulttest.Least, vaulttest.Rotating))
		first := wrap(t, least)
		wantOpens(t, rotating, first)
		_, err := least.Unwrap(t.Context(), first, []byte("elsewhere"))
		wantError(t, err, "message authentication failed")

		if err := least.Rotate(t.Context()); !vault.IsForbidden(err) {
			t.Errorf("rotating with the least policy: %v", err)
		}
		testenv.Must(t, rotating.Rotate(t.Context()))
		second := wrap(t, least)
		if vault.Version(first) != 1 || vault.Version(second) != 2 {
			t.Errorf("the versions of %s and %s are not 1 and 2", first, second)
		}
		wantOpens(t, least, first)

		v.Write("transit/keys/doorward/config", `{"min_decryption_version": 2}`)
		_, err = least.Unwrap(t.Context(), first, binding)
		wantError(t, err, "too old", "lower the key's min_decryption_version")
		wantOpens(t, least, wrap(t, least))
	})
}

func TestEachWrongSettingIsNamedAndNoCredentialIs(t *testing.T) {
	t.Parallel()
	vaulttest.Each(t, func(t *testing.T, v *vaulttest.Vault) {
		token, role, root := v.WithToken(vaulttest.Least), v.WithAppRole(), v.With(vaulttest.RootToken)
		wrapped := wrap(t, client(t, token))
		v.Write("transit/keys/other", "{}")
		v.Write("transit/keys/signing", `{"type": "ed25519"}`)
		notPEM := filepath.Join(t.TempDir(), "ca.pem")
		testenv.Must(t, os.WriteFile(notPEM, []byte("no certificate"), 0o600))

		for _, c := range []struct {
			good               settings
			name, value, cause string
		}{
			{token, "VAULT_ADDR", "https://" + testenv.FreeAddr(t), "connection refused"},
			{token, "VAULT_ADDR", strings.Replace(v.Addr, "https", "http", 1), "its http or https"},
			{token, "VAULT_ADDR", "", "is not set"},
			{token, "VAULT_CACERT", "", "failed to verify certificate"},
			{token, "VAULT_CACERT", notPEM, "certificates in PEM"},
			{token, "VAULT_CACERT", notPEM + ".missing", "no such file"},
			{token, "VAULT_TOKEN", "hvs.a-wrong-token", "(permission denied, invalid token)"},
			{token, "VAULT_TRANSIT_KEY", "other", "(permission denied)"},
			{role, "VAULT_SECRET_ID", "a-wrong-secret-id", "invalid role or secret ID"},
			{role, "VAULT_APPROLE_MOUNT", "elsewhere", "permission denied"},
			{root, "VAULT_TRANSIT_MOUNT", "elsewhere", "no handler for route"},
			{root, "VAULT_TRANSIT_KEY", "missing", "vault write -f transit/keys/missing"},
			{root, "VAULT_TRANSIT_KEY", "other", "not the key that the database was encrypted with"},
			{root, "VAULT_TRANSIT_KEY", "signing", "aes256-gcm96"},
		} {
			_, err := client(t, c.good, settings{c.name: c.value}).Unwrap(t.Context(), wrapped, binding)
			wantError(t, err, c.name, c.cause)
			for _, hidden := range []string{token["VAULT_TOKEN"], role["VAULT_SECRET_ID"], role["VAULT_ROLE_ID"], vaulttest.RootToken, "a-wrong-"} {
				if strings.Contains(fmt.Sprint(err), hidden) {
					t.Errorf("%s is in: %v", hidden, err)
				}
			}
		}

		wantError(t, client(t, role, settings{"VAULT_ROLE_ID": "another"}).Check(t.Context()), "invalid role or secret ID")
		// A root token could make the key by encrypting with it.
		mistyped := client(t, root, settings{"VAULT_TRANSIT_KEY": "doorwrad"})
		_, err := mistyped.Wrap(t.Context(), secret, binding)
		wantError(t, err, "encryption key not found")
		wantError(t, mistyped.Check(t.Context()), "encryption key not found")
		wantError(t, client(t, root, settings{"VAULT_TRANSIT_KEY": "signing"}).Check(t.Context()), "non-AEAD")

		v.Seal()
		wantError(t, client(t, token).Check(t.Context()), "Vault is sealed", "unseal it")
		wantError(t, client(t, role).Check(t.Context()), "Vault is sealed", "unseal it")
	})
}

// answering has the mock give one answer to every request whose path has that part.
func answering(m *vaulttest.Mock, part string, status int, body string) {
	m.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.Contains(r.URL.Path, part) {
			return false
		}
		w.Header().Set("Location", m.Addr+"/redirected")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
		return true
	})
}

func TestWhatIsNoTransitEngineIsNotGivenTheSecret(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	c := client(t, m.WithToken(vaulttest.Least))
	for _, answer := range []struct {
		status     int
		body, want string
	}{
		{http.StatusNoContent, "", "is not a transit engine"},
		{http.StatusOK, "{}", "is not a transit engine"},
		{http.StatusOK, "<html>", "not how Vault answers"},
		{http.StatusBadRequest, "<html>", "not how Vault answers"},
		{http.StatusTemporaryRedirect, "", "redirects are not followed"},
		{http.StatusOK, strings.Repeat(" ", 2<<20), "larger than 1 MiB"},
	} {
		answering(m, "", answer.status, answer.body)
		_, err := c.Wrap(t.Context(), secret, binding)
		wantError(t, err, answer.want)
	}
	if n := m.Calls("/encrypt/") + m.Calls("/redirected"); n != 0 {
		t.Errorf("%d requests had the secret, or followed a redirect", n)
	}
}

func TestAnErrorThatQuotesTheRequestIsShownShortAndWithoutItsSecrets(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	s := m.WithToken(vaulttest.Least)
	quoted := s["VAULT_TOKEN"] + " " + base64.StdEncoding.EncodeToString(secret)
	answering(m, "/encrypt/", http.StatusBadRequest, fmt.Sprintf(`{"errors": ["bad: %s %s"]}`, quoted, strings.Repeat("x", 5000)))
	_, err := client(t, s).Wrap(t.Context(), secret, binding)
	if wantError(t, err, "bad: [hidden] [hidden] xxx"); len(fmt.Sprint(err)) > 500 {
		t.Errorf("the error is not cut short: %v", err)
	}
}

func TestPassingErrorsAreTriedThreeTimes(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	c := client(t, m.WithToken(vaulttest.Least))
	var calls atomic.Int32
	m.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		status, fails := map[int32]int{1: 412, 2: 503, 4: 429, 5: 502, 6: 500}[calls.Add(1)]
		if fails {
			w.WriteHeader(status)
		}
		return fails
	})
	testenv.Must(t, c.Check(t.Context()))
	wantError(t, c.Check(t.Context()), "with 500", "try again")
}

func TestAVaultThatNeverAnswersIsGivenUpOn(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	c := client(t, m.WithAppRole())
	m.Intercept(func(http.ResponseWriter, *http.Request) bool {
		<-t.Context().Done()
		return true
	})
	wantError(t, c.Check(t.Context()), "no answer from Vault", "within 5s")
}

func TestTheNamespaceAndTheMountsAreThoseOfTheSettings(t *testing.T) {
	t.Parallel()
	m := vaulttest.StartMock(t)
	c := client(t, m.WithAppRole(), settings{
		"VAULT_NAMESPACE": "admin/team/", "VAULT_APPROLE_MOUNT": "machines", "VAULT_TRANSIT_MOUNT": "/crypto/eu/", "VAULT_TRANSIT_KEY": "auth.v2",
	})
	usual := strings.NewReplacer("/auth/machines/", "/auth/approle/", "/crypto/eu/", "/transit/", "/auth.v2", "/doorward")
	m.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if got := r.Header.Get("X-Vault-Namespace"); got != "admin/team" {
			t.Errorf("%s is in the namespace %q", r.URL.Path, got)
		}
		r.URL.Path = usual.Replace(r.URL.Path)
		return false
	})
	wantOpens(t, c, wrap(t, c))
	if m.Calls("/v1/auth/machines/login") != 1 || m.Calls("/v1/crypto/eu/encrypt/auth.v2") != 1 {
		t.Error("the usual paths were called")
	}
}
