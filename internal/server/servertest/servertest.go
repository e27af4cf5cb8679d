// Package servertest runs a whole server inside a test: on a real database, with a
// real SMTP relay, a clock that the test moves, and cheap hashes.
package servertest

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"maps"
	"regexp"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// Password is that of every user whom a Server adds. NewPassword is another that
// meets the policy.
const (
	Password    = "SecurePass123!"
	NewPassword = "Another-Pass-456"
	AdminEmail  = "admin@example.com"
)

// Settings are as in the environment. In a value, {addr} stands for the host and
// port that the server listens on.
type Settings map[string]string

// Server is a running server. When its test ends it stops, and fails the test if
// it logged an error that the test did not expect.
type Server struct {
	*server.Server
	Clock *testenv.Clock
	Relay *mailtest.Relay
	// Settings and Options hold from the next Start.
	Settings Settings
	Options  server.Options
	// ExpectErrors allows errors in the log.
	ExpectErrors bool

	t    testing.TB
	log  *logBuffer
	slug string
	stop func()
}

// Run runs a test on each database, with a server that has its administrator.
func Run(t *testing.T, settings Settings, test func(*testing.T, *Server)) {
	t.Helper()
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := Start(t, database, settings)
		s.AddUser(AdminEmail, user.RoleAdmin)
		test(t, s)
	})
}

// Start starts a server on an empty database, so with no administrator yet.
func Start(t testing.TB, database testenv.Database, settings Settings) *Server {
	t.Helper()
	s := New(t, database, settings)
	if database == testenv.SQLite && settings["DATA_DIR"] == "" {
		skipMigrating(t, s.Settings["DATA_DIR"])
	}
	s.Start()
	return s
}

// New returns a server that is yet to be started.
func New(t testing.TB, database testenv.Database, settings Settings) *Server {
	t.Helper()
	// Tests have memory to spare, and spend a third of their time collecting otherwise.
	debug.SetGCPercent(400)
	s := &Server{t: t, log: new(logBuffer), Clock: testenv.NewClock(), Relay: mailtest.Start(t, mailtest.Options{}), Settings: database.QuickSettings(t)}
	maps.Copy(s.Settings, Settings{
		"LISTEN_ADDR": "127.0.0.1:0", "SMTP_URL": s.Relay.URL(), "MAIL_FROM": "no-reply@example.com", "TRUSTED_PROXIES": "127.0.0.1/32",
	})
	maps.Copy(s.Settings, settings)
	s.Options = server.Options{Console: io.Discard, Create: true, Now: s.Clock.Now, CheapHashes: true, JobPoll: 25 * time.Millisecond}
	t.Cleanup(s.finish)
	return s
}

// Beside starts a second node on the same database, clock, relay and public URL.
func (s *Server) Beside() *Server {
	s.t.Helper()
	other := &Server{t: s.t, log: new(logBuffer), Clock: s.Clock, Relay: s.Relay, Settings: maps.Clone(s.Settings), Options: s.Options}
	other.Settings["LISTEN_ADDR"], other.Settings["PUBLIC_URL"] = "127.0.0.1:0", s.URL("")
	s.t.Cleanup(other.finish)
	other.Start()
	return other
}

// Start starts the server, on the port that it had before if it had one.
func (s *Server) Start() {
	s.t.Helper()
	testenv.Must(s.t, s.TryStart())
}

// TryStart is Start for a start that may be refused.
func (s *Server) TryStart() error {
	s.t.Helper()
	if s.Settings["LISTEN_ADDR"] == "127.0.0.1:0" {
		s.Settings["LISTEN_ADDR"] = testenv.FreeAddr(s.t)
	}
	for name, value := range s.Settings {
		s.Settings[name] = strings.ReplaceAll(value, "{addr}", s.Settings["LISTEN_ADDR"])
	}
	cfg, err := config.Parse(s.Settings)
	if err != nil {
		return err
	}
	s.Options.Log = slog.New(slog.NewJSONHandler(s.log, &slog.HandlerOptions{Level: cfg.LogLevel}))
	started, err := server.Listen(s.t.Context(), cfg, s.Options)
	if err != nil {
		return err
	}
	s.Server, s.Settings["LISTEN_ADDR"] = started, started.Addr().String()

	ctx, cancel := context.WithCancel(context.WithoutCancel(s.t.Context()))
	served := make(chan error)
	go func() { served <- started.Serve(ctx) }()
	s.stop = func() {
		cancel()
		if err := <-served; err != nil && !s.ExpectErrors {
			s.t.Errorf("stopping the server: %v", err)
		}
	}
	return nil
}

// Stop stops the server as SIGTERM does.
func (s *Server) Stop() {
	if s.stop != nil {
		transport.CloseIdleConnections()
		s.stop()
		s.stop = nil
	}
}

// Restart stops the server and starts it with some settings changed.
func (s *Server) Restart(changed Settings) {
	s.t.Helper()
	s.Stop()
	maps.Copy(s.Settings, changed)
	s.Start()
}

func (s *Server) finish() {
	// What a stop interrupts may complain of it.
	logged := s.Log()
	s.Stop()
	for line := range strings.Lines(logged) {
		if strings.Contains(line, `"level":"ERROR"`) && !s.ExpectErrors {
			s.t.Errorf("the server logged %s", line)
		}
	}
}

// URL returns the public address of a path.
func (s *Server) URL(path string) string { return s.Tenant().URL(path) }

// Log returns all that the server has logged.
func (s *Server) Log() string { return s.log.String() }

// Operator returns the authority that commands have.
func (s *Server) Operator() *account.Admin { return s.Admin().Users }

// AddUser adds a verified user with Password.
func (s *Server) AddUser(email string, roles ...string) *user.User {
	s.t.Helper()
	u, err := s.Operator().Create(s.t.Context(), account.NewUser{
		Details: account.Details{Email: email, Password: Password}, EmailVerified: true, Roles: roles,
	})
	testenv.Must(s.t, err)
	return u
}

// Link is what a mail gives its reader to answer with.
type Link struct{ URL, Token, Code string }

// WaitForLink takes the next mail to an address with those words in its subject.
func (s *Server) WaitForLink(to, subjectContains string) Link {
	s.t.Helper()
	text := s.Relay.Wait(s.t, to, subjectContains).Text
	link := regexp.MustCompile(`http\S+\?token=(\S+)`).FindStringSubmatch(text)
	if link == nil {
		s.t.Fatalf("the mail has no link:\n%s", text)
	}
	return Link{URL: link[0], Token: link[1], Code: regexp.MustCompile(`\b[0-9A-Z]{4}(-[0-9A-Z]{4}){3}\b`).FindString(text)}
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
