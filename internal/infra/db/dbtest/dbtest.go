// Package dbtest opens databases that last as long as a test.
package dbtest

import (
	"context"
	"database/sql"
	"path/filepath"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// Open returns a new database with Doorward's tables.
func Open(t testing.TB, kind testenv.Database) *db.DB {
	t.Helper()
	d := Nodes(t, kind, 1)[0]
	testenv.Must(t, d.Migrate(t.Context()))
	return d
}

// Nodes opens one empty database n times, as that many processes would.
func Nodes(t testing.TB, kind testenv.Database, n int) []*db.DB {
	t.Helper()
	file := filepath.Join(t.TempDir(), "doorward.db")
	open := func() (*db.DB, error) { return db.OpenSQLite(file) }
	if kind == testenv.PostgreSQL {
		url := testenv.PostgresURL(t)
		open = func() (*db.DB, error) { return db.OpenPostgres(t.Context(), url) }
	}
	var nodes []*db.DB
	for range n {
		d, err := open()
		testenv.Must(t, err)
		t.Cleanup(func() { testenv.Must(t, d.Close()) })
		nodes = append(nodes, d)
	}
	return nodes
}

// Exec commits one statement.
func Exec(t testing.TB, d *db.DB, query string, args ...any) {
	t.Helper()
	testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		if len(args) > 0 {
			return tx.Exec(ctx, query, args...)
		}
		// This way it may be a script of several.
		return tx.Lend(ctx, func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, query)
			return err
		})
	}))
}

// Value returns the result of a query for one value.
func Value[T any](t testing.TB, r db.Reader, query string, args ...any) (value T) {
	t.Helper()
	testenv.Must(t, r.Get(t.Context(), query, args...).Scan(&value))
	return value
}

// AddTenant stores a tenant, without keys, for other rows to refer to.
func AddTenant(t testing.TB, d *db.DB, id string) {
	t.Helper()
	Exec(t, d, `INSERT INTO tenants (id, slug, name, created_at) VALUES ($1, $2, '', 0)`, id, id)
}

// AwaitWaiter returns once another transaction waits for a lock that tx holds. It needs PostgreSQL.
func AwaitWaiter(ctx context.Context, t testing.TB, tx *db.Tx) {
	t.Helper()
	testenv.Eventually(t, "a transaction waits for this one", func() (waits bool) {
		err := tx.Get(ctx, `SELECT EXISTS (SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid)))`).Scan(&waits)
		return err == nil && waits
	})
}
