package clustered_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// through starts a server whose database is at the hosts that route gives for the real one.
func through(t *testing.T, route func(addr string) string) *Server {
	t.Helper()
	s := servertest.New(t, testenv.PostgreSQL, nil)
	reroute(t, s, route)
	s.AddUser(servertest.AdminEmail, user.RoleAdmin)
	return s
}

// reroute restarts a server with its database at those hosts.
func reroute(t *testing.T, s *Server, route func(addr string) string) {
	t.Helper()
	direct, err := url.Parse(s.Settings["DATABASE_URL"])
	testenv.Must(t, err)
	s.Restart(Settings{"DATABASE_URL": strings.Replace(direct.String(), direct.Host, route(direct.Host), 1)})
	t.Cleanup(s.Stop)
}

func exec(t *testing.T, s *Server, statement string) {
	t.Helper()
	testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error { return tx.Exec(ctx, statement) }))
}

func TestTokensAreCheckedThroughAnOutageAndTheNodeRecovers(t *testing.T) {
	t.Parallel()
	var wire *testenv.Wire
	s := through(t, func(addr string) string { wire = testenv.NewWire(t, addr); return wire.Addr })
	s.ExpectErrors = true
	acme := s.AddTenant("acme")
	acme.AddUser(ann)
	app := acme.AddClient(client.Change{IDTokenAlgorithm: new("ES256")})
	app.With("Host", "node.internal").Get("/.well-known/jwks.json").Want(200)
	app.Post("/oauth/introspect", servertest.Form("token", "x")).Want(200)
	// The node's copies of the tenant and of the host names are to run out during the outage.
	s.Clock.Advance(59*time.Minute + 50*time.Second)
	live, ended := acme.SignIn(ann), acme.SignIn(ann)
	live.Me().Want(200)
	byName := live.With("Host", "node.internal")
	byName.Me().Want(200)
	ended.Post("/api/v1/auth/logout", nil).Want(200)

	wire.Lose()
	s.Clock.Advance(20 * time.Second)
	testenv.Eventually(t, "the node has noticed", func() bool { return !s.DB.Up() })
	_, writes := s.DB.Calls()
	servertest.Equal(t, "Retry-After", live.Exchange(live.Refresh).WantProblem(503, "unavailable").Header.Get("Retry-After"), "2")
	acme.Client().Login(ann, servertest.Password).Want(503)
	_, after := s.DB.Calls()
	servertest.Equal(t, "transactions that waited for it", after-writes, 0)
	live.Me().Want(200)
	byName.Get("/forward-auth").Want(200)
	ended.Me().Want(401)
	app.Post("/oauth/introspect", servertest.Form("token", live.Access)).Want(200).WantField("active", "true")
	s.Client().Get("/readyz").Want(503)
	s.Client().Get("/readyz?for=tokens").Want(200)

	wire.Mend()
	testenv.Eventually(t, "the node is ready", func() bool { return s.Client().Get("/readyz").Status == 200 })
	live.Exchange(live.Refresh).Want(200)
}

func TestOutageUsesUpNoTimeForARetryAndBringsBackNoRole(t *testing.T) {
	t.Parallel()
	var wire *testenv.Wire
	s := through(t, func(addr string) string { wire = testenv.NewWire(t, addr); return wire.Addr })
	s.ExpectErrors = true
	s.AddUser(ann, user.RoleAdmin)
	demoted := s.SignIn(ann)
	demoted.Me().Want(200)
	s.SignInAsAdmin().Do("PATCH", "/api/v1/admin/users/"+demoted.UserID, JSON{"roles": []string{}}).Want(200)
	renewed := s.Client().Bearing(demoted.Exchange(demoted.Refresh).Want(200).Field("accessToken"))
	app := s.AddClient(client.Change{SkipConsent: new(true), IDTokenAlgorithm: new("ES256")})
	spent := app.Tokens(s.Browser(ann)).Field("refresh_token")
	lost := app.Refresh(spent).Want(200)

	wire.Lose()
	testenv.Eventually(t, "the node has noticed", func() bool { return !s.DB.Up() })
	renewed.Me().Want(503)
	s.Clock.Advance(time.Minute)
	wire.Mend()
	testenv.Eventually(t, "the node has recovered", func() bool { return strings.Contains(s.Log(), `recovered","task":"reading revocations`) })
	s.Clock.Advance(10 * time.Second)
	app.Refresh(spent).Want(200).WantField("refresh_token", lost.Field("refresh_token"))
	s.Clock.Advance(time.Second)
	app.Refresh(spent).WantError(400, "invalid_grant")
}

func TestLongLogIsReadToItsEndAtTheStart(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.PostgreSQL, nil)
	s.AddUser(ann, user.RoleAdmin)
	exec(t, s, `INSERT INTO revocations (tenant_id, kind, subject, min_version, expires_at) SELECT id, 'session', n, 1, 9e12 FROM tenants, generate_series(1, 12000) n`)
	session := s.SignIn(ann)
	session.Post("/api/v1/auth/logout", nil).Want(200)
	s.Restart(nil)
	session.Me().Want(401)
}

func TestNodeMovesToTheNextHostAndStaysThere(t *testing.T) {
	t.Parallel()
	var first, second *testenv.Wire
	s := through(t, func(addr string) string {
		first, second = testenv.NewWire(t, addr), testenv.NewWire(t, addr)
		return first.Addr + "," + second.Addr
	})
	s.ExpectErrors = true
	session := s.SignIn(servertest.AdminEmail)
	first.Lose()
	testenv.Eventually(t, "the node has tried the second host", func() bool { return second.Dials.Load() > 0 })
	retrying := session.With("Idempotency-Key", "the-same-holder-retrying")
	testenv.Eventually(t, "a refresh works", func() bool { return retrying.Exchange(session.Refresh).Status == 200 })
	tried := first.Dials.Load()
	testenv.Together(20, func(int) *servertest.Response { return session.Me().Want(200) })
	servertest.Equal(t, "further tries of the first host", first.Dials.Load()-tried, 0)
}

func TestWrongDatabaseURLIsExplainedWithoutItsPassword(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, testenv.PostgreSQL, nil)
	direct, err := url.Parse(s.Settings["DATABASE_URL"])
	testenv.Must(t, err)
	closed := testenv.FreeAddr(t)
	for rest, cause := range map[string]string{
		closed + "," + testenv.FreeAddr(t) + "/doorward":                               "refused",
		direct.Host + "/missing":                                                       "does not exist",
		closed + "," + direct.Host + direct.Path + "?default_transaction_read_only=on": "read only",
	} {
		s.Settings["DATABASE_URL"] = "postgres://doorward:hunter2@" + rest
		if err := s.TryStart(); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", rest, err)
		}
	}
}

func TestLogThatHasLostItsEndIsReadAgain(t *testing.T) {
	t.Parallel()
	a := servertest.Start(t, testenv.PostgreSQL, nil)
	a.AddUser(ann, user.RoleAdmin)
	b := a.Beside()
	logOut := func() {
		session := a.SignIn(ann)
		session.Post("/api/v1/auth/logout", nil).Want(200)
		testenv.Eventually(t, "the other node refuses the token", func() bool { return b.Client().Bearing(session.Access).Me().Status == 401 })
	}
	logOut()
	logOut()
	// This is what a standby that was behind has.
	exec(t, a, `TRUNCATE revocations RESTART IDENTITY`)
	logOut()
}

func TestTransactionOfANodeThatFrozeIsEnded(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.PostgreSQL, nil)
	var limit string
	testenv.Must(t, s.DB.Get(t.Context(), `SHOW idle_in_transaction_session_timeout`).Scan(&limit))
	servertest.Equal(t, "the limit", limit, "15s")
}

func startPgBouncer(t *testing.T, postgres string) (addr string) {
	t.Helper()
	program, addr, dir := testenv.Program(t, "pgbouncer", "pgbouncer", "/usr/sbin/pgbouncer"), testenv.FreeAddr(t), t.TempDir()
	host, port, _ := net.SplitHostPort(postgres)
	_, own, _ := net.SplitHostPort(addr)
	// Few connections, taken in turn, so that nothing can lean on getting the same one.
	settings := fmt.Sprintf("[databases]\n* = host=%s port=%s user=doorward\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = %s\nunix_socket_dir =\n"+
		"auth_type = any\npool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n", host, port, own)
	if os.Geteuid() == 0 {
		settings += "user = nobody\n"
	}
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "ini"), []byte(settings), 0o644))
	testenv.Daemon(t, dir, addr, program, "ini")
	return addr
}

func TestPgBouncerInTransactionModeNeedsNoSetting(t *testing.T) {
	t.Parallel()
	s := through(t, func(addr string) string { return startPgBouncer(t, addr) })
	s.Client().Register(ann).Want(201)
	s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(ann, "Verify").Token}).Want(200)
	s.AddTenant("acme").AddUser(ann)
	app := s.AddClient(client.Change{SkipConsent: new(true), IDTokenAlgorithm: new("ES256")})
	testenv.Together(12, func(int) *servertest.Response {
		session := s.SignIn(ann)
		session.Exchange(session.Refresh).Want(200)
		app.Refresh(app.Tokens(s.Browser(ann)).Field("refresh_token")).Want(200)
		return session.Post("/api/v1/auth/logout", nil).Want(200)
	})
	s.SignInAsAdmin().Get("/api/v1/admin/audit?limit=5").Want(200)
	testenv.Must(t, errors.Join(s.Seal(t.Context()), s.Sweep(t.Context())))
	servertest.Equal(t, "named statements", s.Rows("pg_prepared_statements"), 0)
}
