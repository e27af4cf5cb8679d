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
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

const install = "npm ci --ignore-scripts --prefix internal/testenv/oidcprovider"

// Provider is a running provider, and its one client.
type Provider struct {
	Issuer, ClientID, ClientSecret string
}

// Start runs a Provider until the test ends. If it is not installed the test is skipped,
// or fails under DOORWARD_TEST_REQUIRE=1.
func Start(t testing.TB, redirectURIs ...string) *Provider {
	t.Helper()
	p := &Provider{ClientID: "doorward", ClientSecret: "a secret:+/% for tests"}
	node := testenv.Program(t, "nodejs", "node")
	// It ends with its input, and not with the test's context, so that it can be waited for.
	command := exec.CommandContext(context.WithoutCancel(t.Context()), node, append([]string{"start.js", p.ClientID, p.ClientSecret}, redirectURIs...)...)
	command.Dir = installed(t)
	var complaints strings.Builder
	command.Stderr = &complaints
	lifeline, err := command.StdinPipe()
	testenv.Must(t, err)
	output, err := command.StdoutPipe()
	testenv.Must(t, err)
	testenv.Must(t, command.Start())
	t.Cleanup(func() {
		lifeline.Close()
		if err := command.Wait(); err != nil || t.Failed() {
			t.Logf("oidc-provider ended (%v), and said:\n%s", err, &complaints)
		}
	})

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

// installed returns this package's directory, beside which npm has put the provider.
func installed(t testing.TB) string {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	dir := filepath.Dir(source)
	if _, err := os.Stat(filepath.Join(dir, "node_modules", "oidc-provider")); err != nil {
		if os.Getenv("DOORWARD_TEST_REQUIRE") == "1" {
			t.Fatal("oidc-provider is missing: run " + install)
		}
		t.Skip("oidc-provider is missing: run " + install)
	}
	return dir
}
