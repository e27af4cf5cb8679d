package db_test

import (
	"cmp"
	"context"
	"errors"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// When its disk is full SQLite ends the transaction, and would commit each later statement by itself.
func TestNothingIsWrittenAfterAStatementThatFoundTheDiskFull(t *testing.T) {
	t.Parallel()
	const grow = `INSERT INTO ballast VALUES (zeroblob(100000))`
	for name, fail := range map[string]func(context.Context, *db.Tx) error{
		"a statement": func(ctx context.Context, tx *db.Tx) error { return tx.Exec(ctx, grow) },
		"a query":     func(ctx context.Context, tx *db.Tx) error { return tx.Get(ctx, grow+` RETURNING 1`).Scan(new(int)) },
	} {
		t.Run(name, func(t *testing.T) {
			d := counting(t, testenv.SQLite, 1)[0]
			dbtest.Exec(t, d, `CREATE TABLE ballast (content BLOB)`)
			dbtest.Exec(t, d, `PRAGMA max_page_count = 1`)
			err := d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
				first, _ := tx.Exec(ctx, increment), fail(ctx, tx)
				return cmp.Or(first, tx.Exec(ctx, `UPDATE counters SET n = 100`))
			})
			if !errors.Is(err, db.ErrUnavailable) {
				t.Errorf("got %v, want ErrUnavailable", err)
			}
			wantCount(t, d, 0)
			dbtest.Exec(t, d, increment)
			wantCount(t, d, 1)
		})
	}
}
