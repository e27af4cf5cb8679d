package db_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestSweepDeletesEveryMatchHoweverManyBatchesItTakes(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		dbtest.Exec(t, d, `
			WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 21000)
			INSERT INTO counters SELECT 'acme', CAST(n AS TEXT), n FROM numbers`)
		testenv.Must(t, d.Sweep(t.Context(), "counters", "n > $1 OR n = $2", 100, 0))
		if left := dbtest.Value[int](t, d, `SELECT COUNT(*) FROM counters`); left != 100 {
			t.Errorf("%d rows are left, want 100", left)
		}
	})
}

func TestSweepJudgesARowThatChangesUnderItByWhatItHasBecome(t *testing.T) {
	t.Parallel()
	d := counting(t, testenv.PostgreSQL, 1)[0]
	dbtest.Exec(t, d, `INSERT INTO counters VALUES ('acme', 'two', 1)`)
	swept := make(chan error)
	testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		err := tx.Exec(ctx, `UPDATE counters SET n = n + 1`)
		go func() { swept <- d.Sweep(t.Context(), "counters", "n < $1", 2) }()
		dbtest.AwaitWaiter(ctx, t, tx)
		return err
	}))
	testenv.Must(t, <-swept)
	if left := dbtest.Value[string](t, d, `SELECT string_agg(id, ' ') FROM counters`); left != "two" {
		t.Errorf("%q is left, want two", left)
	}
}

func TestSweepReadsEachRowTwiceThoughThePlannerHasNotHeardOfItsTenant(t *testing.T) {
	t.Parallel()
	d := counting(t, testenv.PostgreSQL, 1)[0]
	for _, statement := range []string{
		`CREATE SEQUENCE reads`,
		`CREATE INDEX ON counters (tenant_id)`,
		`INSERT INTO counters SELECT 'acme', n, n FROM generate_series(1, 20000) n`,
		`ANALYZE counters`,
		`INSERT INTO counters SELECT 'new', -n, n FROM generate_series(1, 1000) n`,
	} {
		dbtest.Exec(t, d, statement)
	}
	testenv.Must(t, d.Sweep(t.Context(), "counters", `tenant_id = $1 AND nextval('reads') > 0`, "new"))
	if reads := dbtest.Value[int](t, d, `SELECT last_value FROM reads`); reads != 2000 {
		t.Errorf("1000 rows took %d reads, want 2000", reads)
	}
}

func TestSweepLooksUpWhatItsConditionAsksOfAnotherTable(t *testing.T) {
	t.Parallel()
	d := counting(t, testenv.PostgreSQL, 1)[0]
	const uses = 5000
	for _, statement := range []string{
		`CREATE SEQUENCE reads`,
		`CREATE FUNCTION counted(BIGINT) RETURNS BOOLEAN STABLE COST 0.001 LANGUAGE plpgsql AS 'BEGIN RETURN nextval(''reads'') > 0; END'`,
		// With so few values, a scan looks sure to find one at once.
		fmt.Sprintf(`CREATE TABLE uses AS SELECT CAST(n %% 5 AS BIGINT) AS counter FROM generate_series(1, %d) n`, uses),
		`CREATE INDEX ON uses (counter)`,
		`INSERT INTO counters SELECT 'new', -n, n FROM generate_series(1, 104) n`,
		`ANALYZE`,
	} {
		dbtest.Exec(t, d, statement)
	}
	testenv.Must(t, d.Sweep(t.Context(), "counters", `tenant_id = $1 AND NOT EXISTS (SELECT 1 FROM uses WHERE counted(counter) AND counter = counters.n)`, "new"))
	if left := dbtest.Value[int](t, d, `SELECT COUNT(*) FROM counters WHERE tenant_id = 'new'`); left != 4 {
		t.Errorf("%d rows are left, want the 4 in use", left)
	}
	if reads := dbtest.Value[int](t, d, `SELECT last_value FROM reads`); reads > 2*uses {
		t.Errorf("100 rows took %d reads of a table of %d", reads, uses)
	}
}
