package db_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// together runs Writes so that they share a commit: the first waits until the others are in line.
func together(t *testing.T, d *db.DB, writes ...func(context.Context, *db.Tx) error) (outcomes []error, announced int64) {
	t.Helper()
	var hooks atomic.Int64
	var running sync.WaitGroup
	outcomes = make([]error, len(writes))
	inLine := make(chan struct{})
	for i, write := range writes {
		running.Go(func() {
			outcomes[i] = d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
				<-inLine
				tx.AfterCommit(func() { hooks.Add(1) })
				return write(ctx, tx)
			})
		})
		synctest.Wait()
	}
	close(inLine)
	running.Wait()
	return outcomes, hooks.Load()
}

func add(n int, then string, outcome error) func(context.Context, *db.Tx) error {
	return func(ctx context.Context, tx *db.Tx) error {
		if err := tx.Exec(ctx, `UPDATE counters SET n = n + $1`, n); err != nil {
			return err
		}
		if then != "" {
			// Not even ignoring a failed statement gets the rest committed.
			_ = tx.Exec(ctx, then)
		}
		return outcome
	}
}

func TestWritesThatShareACommitFailAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, refused := counting(t, testenv.SQLite, 1)[0], errors.New("refused")
		got, announced := together(t, d, add(1, "", nil), add(10, "", refused), add(100, `INSERT INTO counters VALUES ('acme', 'one', 0)`, nil), add(1000, "", db.Commit(refused)),
			add(2, `INSERT INTO nowhere VALUES (1)`, nil), add(20, `SELECT json('{')`, nil), add(200, `SELECT zeroblob(1 << 40)`, nil), add(2000, `SELECT 1 LIMIT 'x'`, nil),
			func(ctx context.Context, tx *db.Tx) error {
				// Nothing is committed yet.
				wantCount(t, d, 0)
				return add(10000, "", nil)(ctx, tx)
			})
		if got[0] != nil || !errors.Is(got[1], refused) || !db.IsDuplicate(got[2]) || !errors.Is(got[3], refused) || got[8] != nil || announced != 3 {
			t.Errorf("got %v, and %d hooks", got, announced)
		}
		for _, err := range got[4:8] {
			if !errors.Is(err, db.ErrUnavailable) {
				t.Errorf("a write with a bad statement: %v", err)
			}
		}
		wantCount(t, d, 11001)
	})
}

func TestNoWriteOfAGroupSucceedsOrIsRefusedOnWhatWasNeverCommitted(t *testing.T) {
	for cause, fatal := range map[string]string{
		"FOREIGN KEY":       `INSERT INTO notes VALUES ('no such counter')`,
		"disk is full":      `PRAGMA max_page_count = 100; UPDATE counters SET id = hex(zeroblob(1 << 20))`,
		"no such savepoint": `INSERT OR ROLLBACK INTO counters VALUES ('acme', 'one', 0)`,
	} {
		synctest.Test(t, func(t *testing.T) {
			d := counting(t, testenv.SQLite, 1)[0]
			dbtest.Exec(t, d, `CREATE TABLE notes (counter TEXT REFERENCES counters (id) DEFERRABLE INITIALLY DEFERRED)`)
			got, announced := together(t, d, add(1, "", nil), add(10, "", errors.New("refused")), add(100, fatal, nil))
			if slices.ContainsFunc(got, func(err error) bool { return !errors.Is(err, db.ErrUnavailable) }) || announced != 0 || !strings.Contains(got[0].Error(), cause) {
				t.Errorf("with %q: %v, and %d hooks", cause, got, announced)
			}
			dbtest.Exec(t, d, increment)
			wantCount(t, d, 1)
		})
	}
}

func TestAKeptStatementRunsWithinItselfAndOutlastsItsTable(t *testing.T) {
	d := counting(t, testenv.SQLite, 1)[0]
	const read = `SELECT n + $1 FROM counters`
	testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		return tx.Each(ctx, func(row db.Row) error {
			var outer int
			inner := dbtest.Value[int](t, tx, read, 2)
			if err := row.Scan(&outer); err != nil || outer != 1 || inner != 2 {
				t.Errorf("got %d and %d, %v", outer, inner, err)
			}
			return nil
		}, read, 1)
	}))
	for n := range 300 {
		if got := dbtest.Value[int](t, d, fmt.Sprintf(`SELECT $1 + %d`, n%150), 1); got != n%150+1 {
			t.Fatalf("statement %d gives %d", n, got)
		}
	}
	dbtest.Value[int](t, d, read, 0)
	dbtest.Exec(t, d, `DROP TABLE counters; CREATE TABLE counters (other TEXT, n BIGINT); INSERT INTO counters VALUES ('', 7)`)
	if got := dbtest.Value[int](t, d, read, 1); got != 8 {
		t.Errorf("after a migration: %d", got)
	}
}
