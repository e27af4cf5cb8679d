package server_test

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/hook"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// mark is in every name that a victim has, so an answer that holds it has leaked.
const mark = "victimmark"

// victim is a tenant with one of everything.
type victim struct {
	*Server
	// ids are by a word in the path of the routes that take them.
	ids map[string]string
}

func furnish(t *testing.T, s *Server) victim {
	t.Helper()
	ctx, by := t.Context(), s.Admin()
	s.AddUser(ann)
	u := s.AddUser(mark+"@example.com", mark)
	session := s.SignIn(u.Email)
	s.AddApp(session)
	standing, err := by.Users.Standing(ctx, u.ID)
	testenv.Must(t, err)
	invitation, err := by.Users.Invite(ctx, mark+"-invited@example.com", nil)
	testenv.Must(t, err)
	key, _, err := by.CreateKey(ctx, authority.NewKey{Name: mark, Scopes: []authority.Scope{authority.UsersRead}})
	testenv.Must(t, err)

	gone := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusGone) }))
	defer gone.Close()
	webhook, err := by.Webhooks.Create(ctx, hook.Change{URL: new(gone.URL + "/" + mark), Events: &[]string{"webhook.tested"}})
	testenv.Must(t, err)
	testenv.Must(t, by.Webhooks.Test(ctx, webhook.ID))
	testenv.Eventually(t, "the webhook has failed", func() bool { return len(s.Events(audit.WebhookChanged)) == 1 })
	failures, err := by.Failures(ctx, paging.Request{})
	testenv.Must(t, err)

	// Its slug is the tenant's, as a route's {slug} may be either.
	s.Connect(s.Tenant().Slug, connection.OIDC, Settings{"issuer": gone.URL, "clientId": mark, "disabled": "true"})
	linked := &identity.Identity{Key: identity.Key{Connection: s.Tenant().Slug, Issuer: gone.URL, Subject: mark}, UserID: u.ID}
	testenv.Must(t, s.DB.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return linked.Insert(ctx, tx, s.Tenant()) }))

	app, err := by.Clients.Create(ctx, client.Change{Name: new(mark), GrantTypes: &[]string{client.ClientCredentials}, IDTokenAlgorithm: new("ES256")})
	testenv.Must(t, err)

	return victim{s, map[string]string{
		"identities": linked.ID, "clients": app.ID,
		"users": u.ID, "sessions": session.ID, "factors": standing.Factors[0].ID, "invitations": invitation.ID,
		"keys": key.ID, "webhooks": webhook.ID, "deliveries": failures.Items[0].ID,
	}}
}

// fill puts the victim's ids in a route's path.
func (v victim) fill(pattern string) string {
	id := v.ids["users"]
	before, _, _ := strings.Cut(pattern, "{id}")
	for word, other := range v.ids {
		if strings.HasSuffix(before, word+"/") {
			id = other
		}
	}
	filled := strings.NewReplacer("{$}", "", "{sessionId}", v.ids["sessions"], "{factorId}", v.ids["factors"], "{identityId}", v.ids["identities"],
		"{clientId}", v.ids["clients"], "{kind}", "web", "{type}", "oidc", "{slug}", v.Tenant().Slug, "{name}", mark).Replace(pattern)
	return regexp.MustCompile(`\{.*?\}`).ReplaceAllString(filled, id)
}

// state returns all of the victim's rows, in whichever tables there are, but for what
// any refusal or request leaves behind.
func (v victim) state(t *testing.T) string {
	t.Helper()
	query := `SELECT table_name FROM information_schema.columns WHERE column_name = 'tenant_id' ORDER BY 1`
	if v.DB.IsSQLite() {
		query = `SELECT m.name FROM sqlite_schema m, pragma_table_info(m.name) c WHERE m.type = 'table' AND c.name = 'tenant_id' ORDER BY 1`
	}
	tables, err := db.All(t.Context(), v.DB, db.Text, query)
	testenv.Must(t, err)
	var lines []string
	for _, table := range append(tables, "tenants") {
		if strings.HasPrefix(table, "audit_") || table == "lockouts" {
			continue
		}
		column := map[bool]string{true: "id", false: "tenant_id"}[table == "tenants"]
		rows, err := v.DB.Pool().QueryContext(t.Context(), "SELECT * FROM "+table+" WHERE "+column+" = $1", v.Tenant().ID)
		testenv.Must(t, err)
		lines = append(lines, describeRows(t, table, rows)...)
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func describeRows(t *testing.T, table string, rows *sql.Rows) (lines []string) {
	t.Helper()
	defer rows.Close()
	columns, err := rows.Columns()
	testenv.Must(t, err)
	for rows.Next() {
		values := make([]any, len(columns))
		for i := range values {
			values[i] = new(sql.NullString)
		}
		testenv.Must(t, rows.Scan(values...))
		line := table
		for i, column := range columns {
			if column != "last_active" && column != "last_used_at" && column != "swept_at" {
				line += fmt.Sprintf(" %s=%.60q", column, values[i].(*sql.NullString).String)
			}
		}
		lines = append(lines, line)
	}
	testenv.Must(t, rows.Err())
	return lines
}

// try sends a route what it would need to do harm.
func (v victim) try(c *servertest.Client, route wire.Route, id string) *servertest.Response {
	fields := JSON{
		"id": id, "email": "intruder@example.com", "password": servertest.NewPassword, "name": "Intruder", "slug": "intruder", "description": "intruded",
		"url": "http://127.0.0.1:1/", "color": "#123456", "confirm": v.Tenant().Slug,
	}
	var body any = fields
	if route.Door == caller.Pages || route.Door == caller.Console {
		form := url.Values{}
		for name, value := range fields {
			form.Set(name, value.(string))
		}
		body = form
	}
	return c.WithoutCookies().Do(route.Method, v.fill(route.Pattern), body)
}

// cookieOf signs in as the pages do, and returns a header with that session under every name.
func cookieOf(s *Server, email string) string {
	r := s.Client().Post("/api/v1/auth/login", JSON{"email": email, "password": password, "mode": "cookie"}).Want(200)
	session := cmp.Or(r.Cookie("doorward_session"), r.Cookie("doorward_session_"+s.Tenant().Slug)).Value
	return fmt.Sprintf("doorward_session=%[1]s; doorward_session_acme=%[1]s; doorward_session_evil=%[1]s; doorward_session_globex=%[1]s", session)
}

type credential struct{ header, value string }

func bearer(token string) credential { return credential{"Authorization", "Bearer " + token} }

func credentialsOf(s *Server) map[string]credential {
	return map[string]credential{
		"another tenant's admin's token":  bearer(s.SignInAsAdmin().Access),
		"another tenant's admin's cookie": {"Cookie", cookieOf(s, root)},
	}
}

func TestNoRouteLetsAnyoneReadOrChangeWhatIsNotTheirs(t *testing.T) {
	servertest.Run(t, Settings{"REGISTRATION": "admin", "RATE_LIMIT_ENABLED": "false", "OUTBOUND_ALLOW": "127.0.0.1"}, func(t *testing.T, s *Server) {
		evil := s.AddTenant("evil")
		everything := slices.DeleteFunc(authority.Scopes(), authority.Scope.OfInstallation)
		evilKey := bearer(evil.AddKey(authority.NewKey{Scopes: everything}))
		routes := slices.DeleteFunc(s.Routes(), func(r wire.Route) bool { return r.Method == http.MethodHead })
		victims := []victim{furnish(t, s), furnish(t, s.AddTenant("acme"))}

		for _, v := range victims {
			strangers, users := credentialsOf(evil), map[string]credential{}
			strangers["no credential"], strangers["another tenant's key"] = credential{"Authorization", ""}, evilKey
			users["a user's token"], users["a user's cookie"] = bearer(v.SignIn(ann).Access), credential{"Cookie", cookieOf(v.Server, ann)}
			if !v.Tenant().IsDefault() {
				strangers["an ordinary token of the default tenant's admin"] = bearer(s.SignIn(root).Access)
				strangers["a key for the default tenant alone"] = bearer(s.AddKey(authority.NewKey{Scopes: everything}))
				strangers["a cookie of the default tenant's user"] = credential{"Cookie", cookieOf(s, ann)}
			}
			before := v.state(t)
			v.knockAtItsDoors(t, routes, strangers, users)
			v.useItsIDs(t, routes, evil, evilKey)
			servertest.Equal(t, "the rows of "+v.Tenant().Slug, v.state(t), before)
		}
		victims[1].showThatTheSameRequestsWork(t, routes, caller.API, 7, 7)
		furnish(t, s.AddTenant("globex")).showThatTheSameRequestsWork(t, routes, caller.Console, 25, 18)
	})
}

func administers(route wire.Route) bool {
	return strings.Contains(route.Pattern, "/admin") && !strings.Contains(route.Pattern, "/assets/") || route.Pattern == "/api/auth/users"
}

func wantNoLeak(t *testing.T, route wire.Route, who string, r *servertest.Response) {
	t.Helper()
	// A page may repeat the name of a role that its own address has.
	leaked := strings.Contains(r.Body, mark) && (!strings.Contains(route.Pattern, "{name}") || strings.Contains(r.Body, mark+"@"))
	if leaked || r.Status >= 500 {
		t.Errorf("%s %s with %s: %d %.300s", route.Method, route.Pattern, who, r.Status, r.Body)
	}
}

func (v victim) knockAtItsDoors(t *testing.T, routes []wire.Route, strangers, users map[string]credential) {
	t.Helper()
	for _, route := range routes {
		callers := maps.Clone(strangers)
		// On other routes a user reads and changes what is their own.
		if administers(route) || strings.Contains(route.Pattern, "{id}") {
			maps.Copy(callers, users)
		}
		for who, with := range callers {
			r := v.try(v.Client().With(with.header, with.value), route, v.ids["sessions"])
			wantNoLeak(t, route, who, r)
			if administers(route) && r.Status != 401 && r.Status != 403 && !strings.Contains(r.Header.Get("Location"), "/login") {
				t.Errorf("%s %s with %s: %d, want a refusal", route.Method, route.Pattern, who, r.Status)
			}
		}
	}
}

// useItsIDs has another tenant's administrator name the victim's things at their own address.
func (v victim) useItsIDs(t *testing.T, routes []wire.Route, evil *Server, key credential) {
	t.Helper()
	callers := credentialsOf(evil)
	for _, route := range routes {
		// These would make a role of the same name, which is then the intruder's own.
		if route.Method != http.MethodDelete && strings.Contains(route.Pattern, "/roles/{name}") {
			continue
		}
		callers["another tenant's key"] = key
		for who, with := range callers {
			c := evil.Client().With(with.header, with.value)
			wantNoLeak(t, route, who, v.try(c, route, v.ids["sessions"]))
			if route.Method != http.MethodGet && with != key && c.Me().Status != 200 {
				maps.Copy(callers, credentialsOf(evil))
			}
		}
	}
}

// showThatTheSameRequestsWork keeps the test from passing because its requests are harmless.
// It leaves little of the victim.
func (v victim) showThatTheSameRequestsWork(t *testing.T, routes []wire.Route, door caller.Door, reads, changes int) {
	t.Helper()
	routes = slices.DeleteFunc(slices.Clone(routes), func(r wire.Route) bool { return r.Door != door || !administers(r) })
	c, read, changed := v.Client().With("Cookie", cookieOf(v.Server, root)), 0, 0
	for _, method := range []string{"GET", "PATCH", "POST"} {
		for _, route := range routes {
			// The console deletes by a POST, and the routes after it need their subject.
			if route.Method != method || strings.HasSuffix(route.Pattern, "/delete") && method == "POST" {
				continue
			}
			if method == "GET" {
				read += min(strings.Count(v.try(c, route, "").Body, mark), 1)
			} else if before := v.state(t); v.try(c, route, "").Status < 400 && v.state(t) != before {
				changed++
			}
		}
	}
	if read < reads || changed < changes {
		t.Errorf("at the door %s, the rightful administrator read by %d routes and changed by %d, want %d and %d", door, read, changed, reads, changes)
	}
}
