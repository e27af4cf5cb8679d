// Package simplesaml runs Debian's SimpleSAMLphp, a SAML identity provider that we did not
// write. Its people are ann and bob, with the passwords annpass and bobpass and the
// attributes uid, mail, displayName and groups. Its form's fields are username and password.
package simplesaml

import (
	"context"
	"embed"
	"encoding/json"
	"encoding/pem"
	"io/fs"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

//go:embed config
var files embed.FS

const home = "/usr/share/simplesamlphp"

// script runs the server until its input closes, as it does however the test's process ends.
const script = `
"$1" -d display_errors=0 -d opcache.enable=0 -S "$2" -t "$3" >log 2>&1 &
cat
kill $!
wait`

// Options are how the service provider is served.
type Options struct {
	// Encrypt is for assertions and NameIDs.
	Encrypt bool
	// PostBinding replaces the redirect binding, both ways. It shows in the provider's
	// metadata, so it must be set before that is fetched.
	PostBinding bool
	// NameIDFormat is for requests that demand none: persistent if empty, or the URN of
	// transient or emailAddress.
	NameIDFormat string
}

// Provider listens on 127.0.0.1, which to a browser is another site than localhost.
type Provider struct {
	URL, EntityID, MetadataURL string

	dir string
}

// Start runs a Provider until the test ends, and shows its log if the test fails.
func Start(t testing.TB) *Provider {
	t.Helper()
	// That program is only the sign that the package is installed.
	testenv.Program(t, "simplesamlphp", home+"/bin/pwgen.php")
	php := testenv.Program(t, "php-cli", "php")

	addr := testenv.FreeAddr(t)
	p := &Provider{URL: "http://" + addr, dir: t.TempDir()}
	p.EntityID, p.MetadataURL = p.URL+"/idp", p.URL+"/saml2/idp/metadata.php"
	config, err := fs.Sub(files, "config")
	testenv.Must(t, err)
	testenv.Must(t, os.CopyFS(p.dir, config))
	key := samltest.Key(0)
	p.write(t, "key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key.PrivateKey}))
	p.write(t, "certificate.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: key.Certificate}))
	p.set(t, Options{})

	server := exec.CommandContext(context.WithoutCancel(t.Context()), "sh", "-c", script, "sh", php, addr, home+"/www")
	server.Dir = p.dir
	server.Env = append(os.Environ(), "SIMPLESAMLPHP_CONFIG_DIR="+p.dir, "PROVIDER_URL="+p.URL)
	lifeline, err := server.StdinPipe()
	testenv.Must(t, err)
	testenv.Must(t, server.Start())
	t.Cleanup(func() {
		_ = lifeline.Close()
		_ = server.Wait()
		if log, _ := os.ReadFile(filepath.Join(p.dir, "log")); t.Failed() {
			t.Logf("SimpleSAMLphp's log ends:\n%s", log[max(0, len(log)-8000):])
		}
	})
	testenv.Eventually(t, "SimpleSAMLphp listens", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})
	return p
}

// Trust makes the service provider of that metadata the one that is served. Its requests
// and logout messages must be signed. It gets signed responses with signed assertions.
func (p *Provider) Trust(t testing.TB, spMetadataXML []byte, options Options) {
	t.Helper()
	p.set(t, options)
	p.write(t, "trusted.xml", spMetadataXML)
}

// InitiateURL begins a sign-in to entityID at the provider.
func (p *Provider) InitiateURL(entityID string) string {
	return p.URL + "/saml2/idp/SSOService.php?spentityid=" + url.QueryEscape(entityID)
}

// LogoutURL begins a logout at the provider, which ends at returnTo, on loopback.
func (p *Provider) LogoutURL(returnTo string) string {
	return p.URL + "/saml2/idp/SingleLogoutService.php?ReturnTo=" + url.QueryEscape(returnTo)
}

func (p *Provider) set(t testing.TB, options Options) {
	t.Helper()
	text, err := json.Marshal(options)
	testenv.Must(t, err)
	p.write(t, "options.json", text)
}

func (p *Provider) write(t testing.TB, name string, content []byte) {
	t.Helper()
	testenv.Must(t, os.WriteFile(filepath.Join(p.dir, name), content, 0o600))
}
