package server_test

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestRenewedCertificateIsServedAndABrokenOneIsNot(t *testing.T) {
	t.Parallel()
	file, old := testenv.Certificate(t)
	s := servertest.Start(t, testenv.SQLite, Settings{"TLS_CERT_FILE": file, "TLS_KEY_FILE": file})
	s.ExpectErrors = true
	shows := func(certificate *x509.Certificate) bool {
		roots := x509.NewCertPool()
		roots.AddCert(certificate)
		conn, err := (&tls.Dialer{Config: &tls.Config{RootCAs: roots}}).DialContext(t.Context(), "tcp", s.Addr().String())
		return err == nil && conn.Close() == nil
	}
	testenv.Must(t, os.WriteFile(file, []byte("half written"), 0o600))
	testenv.Eventually(t, "it has been noticed", func() bool { return strings.Contains(s.Log(), "reading the TLS certificate") })
	servertest.Equal(t, "the old one is shown", shows(old), true)

	next, renewed := testenv.Certificate(t)
	testenv.Must(t, os.Rename(next, file))
	testenv.Eventually(t, "the new one is shown", func() bool { return shows(renewed) })
}

func TestHSTSGoesWithAnHTTPSPublicURL(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.SQLite, nil)
	for _, c := range []struct{ url, days, want string }{
		{"http://localhost", "365", ""}, {"https://auth.example.com", "365", "max-age=31536000"}, {"https://auth.example.com", "0", ""},
	} {
		s.Restart(Settings{"PUBLIC_URL": c.url, "HSTS_DAYS": c.days})
		for _, path := range []string{"/healthz", "/nowhere"} {
			servertest.Equal(t, c.url+path, s.Client().Get(path).Header.Get("Strict-Transport-Security"), c.want)
		}
	}
}

func TestStoppingNodeIsNotReadyButServesUntilItsDelayIsOver(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.SQLite, Settings{"DRAIN_SECONDS": "300"})
	over := make(chan struct{})
	s.Options.DrainDelayOver = over
	s.Start()
	s.AddUser(root, "admin")
	c, stopped := s.Client(), make(chan struct{})
	go func() { s.Stop(); close(stopped) }()
	testenv.Eventually(t, "it is not ready", func() bool {
		r, err := c.Try("GET", "/readyz?for=tokens", nil)
		return err == nil && r.Status == 503
	})
	c.Get("/readyz").Want(503)
	c.Get("/healthz").Want(200)
	c.Login(root, password).Want(200)
	close(over)
	<-stopped
}
