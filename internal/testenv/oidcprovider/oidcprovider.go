// Package oidcprovider runs npm's oidc-provider, a certified OpenID Connect provider that
// we did not write, on loopback for tests.
//
// Its first page has the inputs "login" and "password", and its second asks for consent.
// Each has one submit button. The login ada, with any password, is the subject ada, named
// Ada Example, with the verified address ada@example.com and the group staff. All but the
// subject is in the userinfo alone.
package oidcprovider

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv/npm"
)

// Provider is a running provider, and its one client.
type Provider struct {
	Issuer, ClientID, ClientSecret string
}

// Start runs a Provider until the test ends. If it is not installed the test is skipped,
// or fails under DOORWARD_TEST_REQUIRE=1.
func Start(t testing.TB, redirectURIs ...string) *Provider {
	t.Helper()
	p := &Provider{ClientID: "doorward", ClientSecret: "a secret:+/% for tests"}
	_, output := npm.Start(t, "oidcprovider", "oidc-provider", append([]string{"start.js", p.ClientID, p.ClientSecret}, redirectURIs...)...)
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if issuer, ok := strings.CutPrefix(lines.Text(), "issuer "); ok {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			p.Issuer = issuer
			return p
		}
	}
	t.Fatal("oidc-provider did not start")
	return nil
}
