package server_test

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// seed runs a statement over the numbers i from 1 to n, with the tenant's id as $1. It
// goes past db.Write, whose time limit is for requests.
func seed(b *testing.B, s *Server, n int, statement string) {
	b.Helper()
	_, err := s.DB.Pool().ExecContext(b.Context(),
		fmt.Sprintf("WITH RECURSIVE numbers (i) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT i + 1 FROM numbers WHERE i < %d) %s", n, statement), s.Tenant().ID)
	testenv.Must(b, err)
}

// BenchmarkLargeTenant times the console's pages for 1,000,000 users and a year of
// 5,000,000 events. They are written by SQL, the events as sealed and rolled up.
func BenchmarkLargeTenant(b *testing.B) {
	const users, events, hours = 1_000_000, 5_000_000, 365 * 24
	for _, database := range testenv.Databases() {
		b.Run(string(database), func(b *testing.B) {
			s := servertest.Start(b, database, nil)
			// The one writer is busy for minutes, of which the background work complains.
			s.ExpectErrors = true
			s.AddUser(root, "admin")
			now := s.Clock.Now().Truncate(time.Hour).UnixMilli()
			// Every address starts with "user", and a tenth of the names with each of ten letters.
			const email, name = "'user' || (i * 7919 % 1000003) || '@example.com'", "SUBSTR('abcdefghij', CAST(i % 10 AS INTEGER) + 1, 1) || 'name ' || i"
			seed(b, s, users, fmt.Sprintf(`
				INSERT INTO users (id, tenant_id, email, email_verified, username, username_key, name, name_key, mfa_enabled, created_at)
				SELECT '00000000-0000-7000-8000-' || (100000000000 + i), $1, %[1]s, TRUE, %[1]s, %[1]s, %[2]s, %[2]s, i %% 3 = 0, %[3]d - (%[4]d - i) * 1000 FROM numbers`,
				email, name, now, users))
			seed(b, s, events, fmt.Sprintf(`
				INSERT INTO audit_events (id, tenant_id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences, checkpoint)
				SELECT 'event-' || i, $1, %d - (%d - i) * 6000, CASE WHEN i %% 9 = 0 THEN 'login.failed' ELSE 'login.succeeded' END, '', 'amr: pwd',
					'00000000-0000-7000-8000-' || (100000000001 + i / 5), '', '', 'api', '192.0.2.' || (i %% 200), 'Mozilla/5.0', 1, 1000 + i / 500 FROM numbers`, now, events))
			seed(b, s, hours, fmt.Sprintf(`INSERT INTO audit_hours SELECT $1, %d - i * 3600000, 533, 100, 67, 1 FROM numbers`, now))
			if !s.DB.IsSQLite() {
				_, err := s.DB.Pool().ExecContext(b.Context(), "VACUUM ANALYZE")
				testenv.Must(b, err)
			}
			testenv.Must(b, user.Recount(b.Context(), s.DB, s.Tenant()))

			c := s.Client().With("Cookie", cookieOf(s, root))
			c.Get("/api/v1/admin/stats?days=90").WantField("users", strconv.Itoa(users+1))
			for _, path := range []string{
				"/admin", "/api/v1/admin/stats?days=366", "/admin/users", "/api/v1/admin/users", "/api/v1/admin/users?search=user", "/api/v1/admin/users?search=user4711",
				"/api/v1/admin/users?search=c", "/api/v1/admin/users?search=nobody", "/admin/users/00000000-0000-7000-8000-100000000500", "/admin/audit",
				"/api/v1/admin/audit?type=login.failed", "/api/v1/admin/audit?alerts=true", "/api/v1/admin/audit?ip=198.51.100.1",
			} {
				b.Run(strings.ReplaceAll(path[1:], "/", "_"), func(b *testing.B) {
					for b.Loop() {
						c.Get(path).Want(200)
					}
				})
			}
		})
	}
}

// BenchmarkSealing is the time that the background job takes for each event.
func BenchmarkSealing(b *testing.B) {
	const events = 5000
	for _, database := range testenv.Databases() {
		b.Run(string(database), func(b *testing.B) {
			core := newBench(b, database)
			for b.Loop() {
				b.StopTimer()
				testenv.Must(b, core.DB.Write(b.Context(), func(ctx context.Context, tx *db.Tx) (err error) {
					for range events {
						err = cmp.Or(err, core.Audit.Record(ctx, tx, core.caller, audit.Event{Type: audit.LoginSucceeded}))
					}
					return err
				}))
				b.StartTimer()
				testenv.Must(b, core.Seal(b.Context()))
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*events), "µs/event")
		})
	}
}
