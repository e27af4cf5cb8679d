package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func startMeasured(t *testing.T, database testenv.Database) *servertest.Server {
	t.Helper()
	s := servertest.Start(t, database, servertest.Settings{"METRICS_ADDR": testenv.FreeAddr(t)})
	s.AddUser(servertest.AdminEmail, "admin")
	return s
}

// awaitFigures allows for a request being counted after it is answered.
func awaitFigures(t *testing.T, s *servertest.Server, want servertest.Figures) {
	t.Helper()
	for series, value := range want {
		testenv.Eventually(t, fmt.Sprint(series, " is ", value), func() bool {
			got, there := s.Scrape()[series]
			return there && got == value
		})
	}
}

func TestMetricsCountRequestsEventsAndJobs(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		const replays, mails = `doorward_events_total{type="refresh.replayed",reason=""}`, `doorward_jobs_total{kind="mail",outcome="done"}`
		s := startMeasured(t, database)
		awaitFigures(t, s, servertest.Figures{replays: 0, mails: 0, "doorward_revocations": 0})

		c := s.Client()
		c.Login(servertest.AdminEmail, "wrong").Want(401)
		token := c.Login(servertest.AdminEmail, servertest.Password).Want(200).Field("accessToken")
		c.Bearing(token).Post("/api/v1/auth/logout", nil).Want(200)
		c.Register("ann@example.com").Want(201)
		awaitFigures(t, s, servertest.Figures{
			`doorward_requests_total{route="/api/v1/auth/login",method="POST",status="200"}`: 1,
			`doorward_requests_total{route="/api/v1/auth/login",method="POST",status="401"}`: 1,
			`doorward_request_duration_seconds_count{route="/api/v1/auth/login"}`:            2,
			`doorward_events_total{type="login.succeeded",reason=""}`:                        1,
			`doorward_events_total{type="login.failed",reason="invalid_credentials"}`:        1,
			mails: 1, "doorward_jobs_due": 0, "doorward_revocations": 1, "doorward_database_up": 1, "doorward_draining": 0, "doorward_hashes_running": 0,
		})
	})
}

func TestMadeUpPathsMethodsAndTenantsAddNoSeries(t *testing.T) {
	t.Parallel()
	s := startMeasured(t, testenv.SQLite)
	patterns := map[string]bool{"/": true}
	for _, route := range s.Routes() {
		patterns[route.Pattern] = true
	}
	probes := 0
	provoke := func(word string) (series []string) {
		c, other := s.Client(), s.AddTenant(word).Client()
		for pattern := range patterns {
			path := regexp.MustCompile(`\{.*?\}`).ReplaceAllString(pattern, word)
			c.Do(strings.ToUpper(word), path, nil)
			other.Do(strings.ToUpper(word), path, nil)
		}
		for _, path := range []string{"/" + word, "/api/v1/" + word, "/t/no-" + word + "/login", "//" + word, "/api/v1/admin/users/" + word, "/api/v1/me?" + word} {
			c.Get(path)
		}
		c.Login(word+"@example.com", word).Want(401)
		c.Get("/healthz").Want(200)
		probes++
		awaitFigures(t, s, servertest.Figures{`doorward_requests_total{route="/healthz",method="GET",status="200"}`: float64(probes)})
		for name := range s.Scrape() {
			if strings.Contains(strings.ToLower(name), word) {
				t.Errorf("there is a series %s", name)
			}
			if strings.HasPrefix(name, "doorward_") {
				series = append(series, name)
			}
		}
		return series
	}
	before := provoke("aardvark")
	for _, name := range provoke("zebra") {
		if !slices.Contains(before, name) {
			t.Errorf("other words have added %s", name)
		}
	}
}

func TestFloodOfRefusalsIsCountedInFullAtTheFlush(t *testing.T) {
	t.Parallel()
	s := startMeasured(t, testenv.SQLite)
	s.Restart(servertest.Settings{"RATE_LIMIT_ENABLED": "false"})
	c := s.Client()
	for range 50 {
		c.Exchange("no token").Want(401)
	}
	const refusals = `doorward_events_total{type="refresh.failed",reason="invalid_token"}`
	awaitFigures(t, s, servertest.Figures{`doorward_requests_total{route="/api/v1/auth/refresh",method="POST",status="401"}`: 50, refusals: 20})
	testenv.Must(t, s.Audit.Flush(t.Context()))
	awaitFigures(t, s, servertest.Figures{refusals: 50})
}

func TestAnswerThatIsCutShortCountsAsAFault(t *testing.T) {
	t.Parallel()
	s := startMeasured(t, testenv.SQLite)
	s.ExpectErrors = true
	door := s.Handler().(*wire.Front).Open(wire.Door{Prefix: "/cut"})
	door.Handle(http.MethodPost, "/cut", func(c *wire.Call) error {
		c.W.WriteHeader(http.StatusOK)
		c.Abort(io.ErrUnexpectedEOF)
		return nil
	})
	if _, err := s.Client().Try(http.MethodPost, "/cut", nil); err == nil {
		t.Fatal("the answer came whole")
	}
	awaitFigures(t, s, servertest.Figures{`doorward_requests_total{route="/cut",method="POST",status="500"}`: 1})
}

func TestMeasuredServerStillHangsUpOnABodyThatIsTooLarge(t *testing.T) {
	t.Parallel()
	s := startMeasured(t, testenv.SQLite)
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.Addr().String())
	testenv.Must(t, err)
	defer conn.Close()
	body := strings.Repeat(" ", wire.MaxBody+1)
	_, err = fmt.Fprintf(conn, "POST /api/v1/auth/login HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", len(body), body)
	testenv.Must(t, err)
	answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
	testenv.Must(t, err)
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusRequestEntityTooLarge || !answer.Close {
		t.Errorf("the status is %d, and closing is %t", answer.StatusCode, answer.Close)
	}
}

func TestScrapeLeavesOutABacklogThatCannotBeRead(t *testing.T) {
	t.Parallel()
	s := startMeasured(t, testenv.SQLite)
	s.ExpectErrors = true
	dbtest.Exec(t, s.DB, `ALTER TABLE river_job RENAME TO elsewhere`)
	figures := s.Scrape()
	if _, there := figures["doorward_jobs_due"]; there || figures["doorward_hash_workers"] == 0 {
		t.Errorf("scraped %v", figures)
	}
}

func TestEachListenerServesOnlyItsOwnRoutes(t *testing.T) {
	t.Parallel()
	s := startMeasured(t, testenv.SQLite)
	s.Client().Get("/metrics").Want(404)
	private := servertest.NewClient(t, "http://"+s.Settings["METRICS_ADDR"])
	private.Get("/metrics").Want(200)
	for _, path := range []string{"/", "/login", "/api/v1/me", "/debug/pprof/"} {
		private.Get(path).Want(404)
	}
	s.Stop()
	if _, err := private.Try(http.MethodGet, "/metrics", nil); err == nil {
		t.Error("a stopped server still serves metrics")
	}
}

func TestTakenMetricsAddressStopsTheStartAndFreesTheOther(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.SQLite, servertest.Settings{"METRICS_ADDR": "{addr}"})
	if err := s.TryStart(); err == nil || !strings.Contains(err.Error(), "METRICS_ADDR") {
		t.Fatalf("the start ended in %v", err)
	}
	s.Restart(servertest.Settings{"METRICS_ADDR": ""})
	s.Client().Get("/healthz").Want(200)
}

func TestEveryAnswerHasARequestIDThatOnlyATrustedProxyCanChoose(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, nil)
	id := func(path, given string) string {
		return s.Client().With("X-Request-Id", given).Get(path).Header.Get("X-Request-Id")
	}
	seen := map[string]bool{"": true}
	for _, path := range []string{"/healthz", "/login", "/api/v1/me", "/nowhere", "/t/nobody/login", "//"} {
		made := id(path, "")
		if seen[made] {
			t.Errorf("%s has the id %q", path, made)
		}
		seen[made] = true
		servertest.Equal(t, "the proxy's id", id(path, "from-proxy"), "from-proxy")
	}
	s.Restart(servertest.Settings{"TRUSTED_PROXIES": "192.0.2.1"})
	if got := id("/healthz", "chosen"); got == "chosen" || got == "" {
		t.Errorf("a stranger's request has the id %q", got)
	}
}

func TestLogLinesOfARequestHaveItsIDs(t *testing.T) {
	t.Parallel()
	const traceID, spanID = "0123456789abcdef0123456789abcdef", "fedcba9876543210"
	s := servertest.Start(t, testenv.SQLite, servertest.Settings{"LOG_LEVEL": "debug"})
	wantLogged := func(c *servertest.Client, trace string) {
		t.Helper()
		id := c.Login("ann@example.com", "wrong").Want(401).Header.Get("X-Request-Id")
		for _, message := range []string{"audit", "request"} {
			var line gjson.Result
			testenv.Eventually(t, "the id is in a line of "+message, func() bool {
				line = gjson.Get(s.Log(), `..#(requestId=="`+id+`")#|#(msg=="`+message+`")`)
				return line.Exists()
			})
			servertest.Equal(t, "the trace", line.Get("traceId").String()+line.Get("parentSpanId").String(), trace)
		}
	}
	wantLogged(s.Client(), "")
	c := s.Client().With("Traceparent", "00-"+traceID+"-"+spanID+"-01")
	wantLogged(c, traceID+spanID)
	c.Header.Add("Traceparent", "00-"+spanID+spanID+"-"+spanID+"-01")
	wantLogged(c, "")
}
