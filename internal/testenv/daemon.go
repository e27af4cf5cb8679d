package testenv

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

// daemonScript runs a program until its input closes, as that does however the test's process ends.
const daemonScript = `"$@" >>log 2>&1 & cat; kill -9 $!; wait`

// Daemon runs a server in a folder, and returns once it listens at addr. It is killed when the
// test ends, or by kill.
func Daemon(t testing.TB, dir, addr string, command ...string) (kill func()) {
	t.Helper()
	script := exec.CommandContext(context.WithoutCancel(t.Context()), "sh", append([]string{"-c", daemonScript, "sh"}, command...)...)
	script.Dir = dir
	lifeline, err := script.StdinPipe()
	Must(t, err)
	Must(t, script.Start())
	kill = sync.OnceFunc(func() { _, _ = lifeline.Close(), script.Wait() })
	t.Cleanup(func() {
		if kill(); t.Failed() {
			log, _ := os.ReadFile(filepath.Join(dir, "log"))
			t.Logf("%s logged:\n%s", command[0], log)
		}
	})
	Eventually(t, fmt.Sprint(command[0], " listens"), func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})
	return kill
}

// Certificate writes a self-signed certificate for loopback and its key to one new file.
func Certificate(t testing.TB) (file string, certificate *x509.Certificate) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	const day = 24 * time.Hour
	template := &x509.Certificate{
		DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotBefore: time.Now().Add(-day), NotAfter: time.Now().Add(30 * day),
	}
	template.Subject.CommonName = "localhost"
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	Must(t, err)
	certificate, err = x509.ParseCertificate(der)
	Must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	Must(t, err)
	file = filepath.Join(t.TempDir(), "both.pem")
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	Must(t, os.WriteFile(file, both, 0o600))
	return file, certificate
}
