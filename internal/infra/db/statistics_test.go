package db_test

import (
	"context"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// wantLookups has every table with rows of users find those of one by an index, on both kinds of connection.
func wantLookups(t *testing.T, d *db.DB) {
	t.Helper()
	tables, err := db.All(t.Context(), d, db.Text, `SELECT m.name FROM sqlite_schema m, pragma_foreign_key_list(m.name) k WHERE k."table" = 'users' AND k."from" = 'user_id'`)
	if err != nil || len(tables) < 10 {
		t.Fatalf("tables: %v, %v", tables, err)
	}
	wanted := []string{`sessions WHERE connection = 'okta' AND connection <> ''`}
	for _, table := range tables {
		wanted = append(wanted, table+` WHERE TRUE`)
	}
	check := func(ctx context.Context, r db.Reader) error {
		for _, rows := range wanted {
			var plan string
			if err := r.Get(ctx, `EXPLAIN QUERY PLAN SELECT * FROM `+rows+` AND tenant_id = $1 AND user_id = $2`, "", "").Scan(new(int), new(int), new(int), &plan); err != nil {
				return err
			}
			if !strings.Contains(plan, "user_id=?") {
				t.Errorf("one user's rows: %s", plan)
			}
		}
		return nil
	}
	testenv.Must(t, check(t.Context(), d))
	testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error { return check(ctx, tx) }))
}

func TestSQLiteFindsAUsersRowsWithoutReadingTheirTenants(t *testing.T) {
	t.Parallel()
	d := dbtest.Open(t, testenv.SQLite)
	wantLookups(t, d)

	load, err := d.BeginLoad(t.Context(), "user_roles", "sessions")
	if err != nil || load == nil {
		t.Fatalf("beginning a load: %v", err)
	}
	testenv.Must(t, load.Commit(t.Context()))
	testenv.Must(t, load.Close())
	wantLookups(t, d)
}
