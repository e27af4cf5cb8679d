package server_test

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const loginHead = "POST /api/v1/auth/login HTTP/1.1\r\nHost: localhost\r\n"

// raw is a connection on which a test speaks HTTP by hand.
type raw struct {
	net.Conn
	answers *bufio.Reader
}

func dial(t *testing.T, s *Server, opening string) raw {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.Addr().String())
	testenv.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	// The server may answer, and hang up, before it has read all.
	go func() { _, _ = io.WriteString(conn, opening) }()
	return raw{conn, bufio.NewReader(conn)}
}

func (r raw) want(t *testing.T, status int, words string) {
	t.Helper()
	response, err := http.ReadResponse(r.answers, nil)
	testenv.Must(t, err)
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	if response.StatusCode != status || !strings.Contains(string(body), words) {
		t.Errorf("got %d %s, want %d with %q", response.StatusCode, body, status, words)
	}
}

func TestSlowClientsAreToldWhyTheyAreCutOff(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.New(t, database, nil)
		s.Options.ReadTimeout = time.Second
		s.Start()
		head, body := dial(t, s, loginHead), dial(t, s, loginHead+"Content-Length: 100\r\n\r\n{")
		head.want(t, 408, "headers did not arrive")
		body.want(t, 408, "request_timeout")
	})
}

func TestOversizedAndBrokenRequestsAreRefused(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		// No byte of this body is ever sent, so the answer cannot have waited for it.
		dial(t, s, loginHead+"Content-Length: 1048577\r\n\r\n").want(t, 413, "body_too_large")
		dial(t, s, loginHead+"Transfer-Encoding: chunked\r\n\r\n100001\r\n"+strings.Repeat(" ", 1<<20+1)+"\r\n0\r\n\r\n").want(t, 413, "body_too_large")
		dial(t, s, loginHead+"Transfer-Encoding: chunked\r\n\r\nno size\r\n").want(t, 400, "badly chunked")
		dial(t, s, loginHead+"Cookie: "+strings.Repeat("a", 80<<10)+"\r\n\r\n").want(t, 431, "Too Large")

		body := fmt.Sprintf(`{"email": %q, "password": %q}`, root, password)
		s.Client().Post("/api/v1/auth/login", body+strings.Repeat(" ", 1<<20-len(body))).Want(200)
	})
}

func TestStoppingLetsARequestFinish(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		body := fmt.Sprintf(`{"email": %q, "password": %q}`, root, password)
		conn := dial(t, s, fmt.Sprintf("%sContent-Length: %d\r\nExpect: 100-continue\r\n\r\n", loginHead, len(body)))
		conn.want(t, 100, "")

		stopped := make(chan struct{})
		go func() {
			defer close(stopped)
			s.Stop()
		}()
		testenv.Eventually(t, "the server drains", func() bool { return strings.Contains(s.Log(), "draining") })
		_, err := io.WriteString(conn, body)
		testenv.Must(t, err)
		conn.want(t, 200, "accessToken")
		<-stopped
	})
}

func TestServerSpeaksTLSByItself(t *testing.T) {
	t.Parallel()
	file, certificate := testenv.Certificate(t)
	s := servertest.Start(t, testenv.SQLite, Settings{"TLS_CERT_FILE": file, "TLS_KEY_FILE": file})
	roots := x509.NewCertPool()
	roots.AddCert(certificate)
	conn, err := (&tls.Dialer{Config: &tls.Config{RootCAs: roots}}).DialContext(t.Context(), "tcp", s.Addr().String())
	testenv.Must(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, "GET /api/v1/openapi.json HTTP/1.1\r\nHost: localhost\r\n\r\n")
	testenv.Must(t, err)
	raw{conn, bufio.NewReader(conn)}.want(t, 200, `"url":"https://localhost:`)
}

func TestRequestKeptWaitingLosesTheAuthorityThatItsSenderLost(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		s.AddUser(ann, "admin")
		admin, eve := s.SignIn(root), s.SignIn(ann)
		body := fmt.Sprintf(`{"email": "way-back@example.com", "password": %q, "roles": ["admin"]}`, password)
		var held []raw
		for _, route := range []string{"PATCH /api/v1/admin/users/" + eve.UserID, "POST /api/v1/admin/users"} {
			conn := dial(t, s, fmt.Sprintf("%s HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n",
				route, eve.Access, len(body)))
			conn.want(t, 100, "")
			held = append(held, conn)
		}
		admin.Do("PATCH", "/api/v1/admin/users/"+eve.UserID, JSON{"roles": []string{}}).Want(200)
		for _, conn := range held {
			_, err := io.WriteString(conn, body)
			testenv.Must(t, err)
			conn.want(t, 403, "forbidden")
		}
	})
}

func TestUnfinishedLargeBodiesHoldUpOnlyLargeOnes(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, nil)
	large := strings.Repeat(" ", 64<<10)
	testenv.Eventually(t, "a large body is turned away", func() bool {
		dial(t, s, loginHead+"Content-Length: 1000000\r\n\r\n"+large)
		return s.Client().Post("/api/v1/auth/login", large).Field("code") == "server_busy"
	})
	s.Client().Login(ann, password).Want(401)
}
