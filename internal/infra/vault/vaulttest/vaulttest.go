// Package vaulttest gives tests a Vault on loopback, over TLS: a mock, or the real one in
// dev mode. Both are set up and driven through Vault's own API, so a test that runs on each
// also holds the mock to the real one.
package vaulttest

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// RootToken may do anything.
const RootToken = "the-root-token-of-a-test"

// The policies, which are those of docs/vault.md. Rotating goes with Least.
const (
	Least    = "doorward"
	Rotating = "rotating"
)

// Vault has the transit key "doorward" and the AppRole "doorward", at the usual mounts.
type Vault struct {
	Addr, CACert string

	t    testing.TB
	http *http.Client
}

// Each runs a test on the mock and on the real Vault, in parallel with others.
func Each(t *testing.T, test func(*testing.T, *Vault)) {
	t.Helper()
	t.Run("mock", func(t *testing.T) {
		t.Parallel()
		test(t, StartMock(t).Vault)
	})
	t.Run("real", func(t *testing.T) {
		t.Parallel()
		test(t, StartReal(t))
	})
}

// Token describes one to make. Without a Period it has a longest life.
type Token struct {
	Policies        []string `json:"policies"`
	Period          string   `json:"period,omitempty"`
	TTL             string   `json:"ttl,omitempty"`
	NoDefaultPolicy bool     `json:"no_default_policy"`
}

// WithToken returns the settings for a new token that has those policies, and a period of an hour.
func (v *Vault) WithToken(policies ...string) map[string]string {
	v.t.Helper()
	return v.With(v.NewToken(Token{Policies: policies, Period: "1h"}))
}

// With returns the settings for that token.
func (v *Vault) With(token string) map[string]string {
	return map[string]string{"VAULT_ADDR": v.Addr, "VAULT_CACERT": v.CACert, "VAULT_TOKEN": token}
}

// WithAppRole returns the settings for a new secret ID. Its tokens have Least, for an hour.
func (v *Vault) WithAppRole() map[string]string {
	v.t.Helper()
	secretID := v.Write("auth/approle/role/doorward/secret-id", "{}").Data.SecretID
	return map[string]string{"VAULT_ADDR": v.Addr, "VAULT_CACERT": v.CACert, "VAULT_ROLE_ID": roleID, "VAULT_SECRET_ID": secretID}
}

const roleID = "the-role-id-of-a-test"

// NewToken makes a token that has no policy but those named.
func (v *Vault) NewToken(token Token) string {
	v.t.Helper()
	token.NoDefaultPolicy = true
	body, err := json.Marshal(token)
	testenv.Must(v.t, err)
	return v.Write("auth/token/create", string(body)).Auth.Token
}

// Answer has the parts of Vault's answers that tests and the mock need.
type Answer struct {
	Errors []string `json:"errors,omitempty"`
	Data   Data     `json:"data,omitzero"`
	Auth   Auth     `json:"auth,omitzero"`
}

// Data is that of a key's use, of a token or of a secret ID.
type Data struct {
	Plaintext  []byte `json:"plaintext,omitempty"`
	Ciphertext string `json:"ciphertext,omitempty"`
	SecretID   string `json:"secret_id,omitempty"`

	ExpireTime *string  `json:"expire_time,omitempty"`
	TTL        int      `json:"ttl,omitempty"`
	Period     int      `json:"period,omitempty"`
	Renewable  bool     `json:"renewable,omitempty"`
	Policies   []string `json:"policies,omitempty"`
}

// Auth is a token that was made or renewed.
type Auth struct {
	Token   string `json:"client_token"`
	Seconds int    `json:"lease_duration"`
}

// Write does as "vault write" with the root token.
func (v *Vault) Write(path, body string) (answer Answer) {
	v.t.Helper()
	req, err := http.NewRequestWithContext(v.t.Context(), http.MethodPost, v.Addr+"/v1/"+path, bytes.NewBufferString(body))
	testenv.Must(v.t, err)
	req.Header.Set("X-Vault-Token", RootToken)
	resp, err := v.http.Do(req)
	testenv.Must(v.t, err)
	defer resp.Body.Close()
	content, err := io.ReadAll(resp.Body)
	testenv.Must(v.t, err)
	if resp.StatusCode != http.StatusNoContent && (resp.StatusCode != http.StatusOK || json.Unmarshal(content, &answer) != nil) {
		v.t.Fatalf("writing %s: %d %s", path, resp.StatusCode, content)
	}
	return answer
}

// Seal seals the Vault for good.
func (v *Vault) Seal() {
	v.t.Helper()
	v.Write("sys/seal", "{}")
}
