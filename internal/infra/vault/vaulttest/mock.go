package vaulttest

import (
	"crypto/rand"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/testenv"
)

const denied = "1 error occurred:\n\t* permission denied\n\n"

// Mock answers as Vault does, for the calls that Doorward and its tests make.
type Mock struct {
	*Vault
	// Clock is what tokens end by.
	Clock *testenv.Clock

	mu        sync.Mutex
	sealed    bool
	keys      map[string]*transitKey
	tokens    map[string]*token
	secretIDs map[string]bool
	calls     []string
	intercept func(http.ResponseWriter, *http.Request) bool
}

type token struct {
	policies    []string
	period, ttl time.Duration
	// ends is zero for a token that never does.
	ends time.Time
}

// input is the body of any request.
type input struct {
	Token
	keyInput
	RoleID   string `json:"role_id"`
	SecretID string `json:"secret_id"`
}

// StartMock starts a Mock, which stops when the test ends.
func StartMock(t testing.TB) *Mock {
	t.Helper()
	m := &Mock{
		Clock: testenv.NewClock(), keys: map[string]*transitKey{"doorward": newKey("")},
		tokens: map[string]*token{RootToken: {policies: []string{"root"}}}, secretIDs: map[string]bool{},
	}
	server := httptest.NewUnstartedServer(http.HandlerFunc(m.serve))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	m.Vault = &Vault{Addr: server.URL, CACert: filepath.Join(t.TempDir(), "ca.pem"), t: t, http: server.Client()}
	testenv.Must(t, os.WriteFile(m.CACert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return m
}

// Intercept has fn see each request first, and answer it if fn returns true. Nil ends that.
func (m *Mock) Intercept(fn func(http.ResponseWriter, *http.Request) bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.intercept = fn
}

// Calls counts the requests so far whose path has that part.
func (m *Mock) Calls(part string) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(slices.DeleteFunc(slices.Clone(m.calls), func(path string) bool { return !strings.Contains(path, part) }))
}

// Tokens counts those that are neither root nor revoked.
func (m *Mock) Tokens() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.tokens) - 1
}

func (m *Mock) serve(w http.ResponseWriter, r *http.Request) {
	m.mu.Lock()
	m.calls = append(m.calls, r.URL.Path)
	intercept := m.intercept
	m.mu.Unlock()
	if intercept != nil && intercept(w, r) {
		return
	}
	var in input
	_ = json.NewDecoder(r.Body).Decode(&in)
	m.mu.Lock()
	status, answer := m.answer(strings.TrimPrefix(r.URL.Path, "/v1/"), r.Header.Get("X-Vault-Token"), in)
	m.mu.Unlock()
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(answer)
}

func refuse(status int, message string) (int, Answer) {
	return status, Answer{Errors: []string{message}}
}

func (m *Mock) answer(path, id string, in input) (int, Answer) {
	t, now := m.tokens[id], m.Clock.Now()
	switch {
	case m.sealed:
		return refuse(http.StatusServiceUnavailable, "Vault is sealed")
	case path == "auth/approle/login" && in.RoleID == roleID && m.secretIDs[in.SecretID]:
		return m.issue(Token{Policies: []string{Least}, Period: "1h"})
	case path == "auth/approle/login":
		return refuse(http.StatusBadRequest, "invalid role or secret ID")
	case id == "":
		return refuse(http.StatusForbidden, "permission denied")
	case t == nil || !t.ends.IsZero() && !now.Before(t.ends):
		return refuse(http.StatusForbidden, "2 errors occurred:\n\t* permission denied\n\t* invalid token\n\n")
	case !t.may(path):
		return refuse(http.StatusForbidden, denied)
	case strings.HasPrefix(path, "transit/"):
		return m.useKey(strings.Split(path, "/")[1:], in.keyInput)
	}
	switch path {
	case "auth/token/lookup-self":
		return http.StatusOK, Answer{Data: t.describe(now)}
	case "auth/token/renew-self":
		if t.period > 0 {
			t.ends = now.Add(t.period)
		}
		return http.StatusOK, Answer{Auth: Auth{Token: id, Seconds: int(t.ends.Sub(now).Seconds())}}
	case "auth/token/create":
		return m.issue(in.Token)
	case "auth/approle/role/doorward/secret-id":
		secretID := rand.Text()
		m.secretIDs[secretID] = true
		return http.StatusOK, Answer{Data: Data{SecretID: secretID}}
	case "auth/approle/role/doorward/secret-id/destroy":
		delete(m.secretIDs, in.SecretID)
	case "auth/token/revoke-self":
		delete(m.tokens, id)
	case "sys/leases/revoke-prefix/auth/approle":
		maps.DeleteFunc(m.tokens, func(id string, _ *token) bool { return id != RootToken })
	case "sys/seal":
		m.sealed = true
	default:
		return refuse(http.StatusNotFound, fmt.Sprintf("no handler for route %q. route entry not found.", path))
	}
	return http.StatusNoContent, Answer{}
}

func (m *Mock) issue(wanted Token) (int, Answer) {
	id, t := "hvs."+rand.Text(), &token{policies: wanted.Policies}
	t.period, _ = time.ParseDuration(wanted.Period)
	t.ttl, _ = time.ParseDuration(wanted.TTL)
	t.ends, m.tokens[id] = m.Clock.Now().Add(t.period+t.ttl), t
	return http.StatusOK, Answer{Auth: Auth{Token: id, Seconds: int((t.period + t.ttl).Seconds())}}
}

func (t *token) may(path string) bool {
	has := func(policy string) bool { return slices.Contains(t.policies, policy) }
	return has("root") || has(Rotating) && path == "transit/keys/doorward/rotate" ||
		has(Least) && (path == "transit/encrypt/doorward" || path == "transit/decrypt/doorward" || strings.HasSuffix(path, "-self"))
}

func (t *token) describe(now time.Time) Data {
	if t.ends.IsZero() {
		return Data{Policies: t.policies}
	}
	return Data{
		Policies: t.policies, Renewable: true, ExpireTime: new(t.ends.Format(time.RFC3339)),
		TTL: int(t.ends.Sub(now).Seconds()), Period: int(t.period.Seconds()),
	}
}
