package db_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	increment = `UPDATE counters SET n = n + 1`
	readCount = `SELECT n FROM counters`
)

// counting returns n handles of a database that holds one counter, at zero.
func counting(t *testing.T, kind testenv.Database, n int) []*db.DB {
	t.Helper()
	nodes := dbtest.Nodes(t, kind, n)
	dbtest.Exec(t, nodes[0], `CREATE TABLE counters (tenant_id TEXT, id TEXT PRIMARY KEY, n BIGINT)`)
	dbtest.Exec(t, nodes[0], `INSERT INTO counters VALUES ('acme', 'one', 0)`)
	return nodes
}

func wantCount(t *testing.T, d *db.DB, want int) {
	t.Helper()
	if got := dbtest.Value[int](t, d, readCount); got != want {
		t.Errorf("the counter is at %d, want %d", got, want)
	}
}

func TestHooksRunInOrderOnEitherSideOfTheCommit(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		var steps []string
		note := func(step string) {
			steps = append(steps, fmt.Sprint(step, " ", dbtest.Value[int](t, d, readCount)))
		}
		testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			tx.AfterCommit(func() { note("after") })
			tx.BeforeCommit(func() error {
				note("before")
				tx.BeforeCommit(func() error { note("added by a hook"); return nil })
				return tx.Exec(ctx, increment)
			})
			note("body")
			return tx.Exec(ctx, increment)
		}))
		if want := []string{"body 0", "before 0", "added by a hook 0", "after 2"}; !slices.Equal(steps, want) {
			t.Errorf("the steps, and the count that others saw at each: %q, want %q", steps, want)
		}
	})
}

func TestFailedTransactionLeavesNothingBehind(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, refused := counting(t, kind, 1)[0], errors.New("refused")
		dbtest.Exec(t, d, `CREATE TABLE notes (counter TEXT REFERENCES counters (id) DEFERRABLE INITIALLY DEFERRED)`)
		for _, c := range []struct {
			where string
			fail  func(context.Context, *db.Tx) error
			want  error
		}{
			{"body", func(context.Context, *db.Tx) error { return refused }, refused},
			{"hook", func(_ context.Context, tx *db.Tx) error {
				tx.BeforeCommit(func() error { return refused })
				return nil
			}, refused},
			{"commit", func(ctx context.Context, tx *db.Tx) error {
				testenv.Must(t, tx.Exec(ctx, `INSERT INTO notes VALUES ('no such counter')`))
				return nil
			}, db.ErrUnavailable},
		} {
			err := d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
				tx.AfterCommit(func() { t.Errorf("AfterCommit ran though the %s failed", c.where) })
				testenv.Must(t, tx.Exec(ctx, increment))
				return c.fail(ctx, tx)
			})
			if !errors.Is(err, c.want) || errors.Is(err, refused) == errors.Is(err, db.ErrUnavailable) {
				t.Errorf("a failure in the %s gave %v, want %v", c.where, err, c.want)
			}
		}
		dbtest.Exec(t, d, increment)
		wantCount(t, d, 1)
	})
}

func TestPanicRollsBackAndFreesTheWriter(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		func() {
			defer func() { _ = recover() }()
			testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
				testenv.Must(t, tx.Exec(ctx, increment))
				panic("a bug")
			}))
		}()
		dbtest.Exec(t, d, increment)
		wantCount(t, d, 1)
	})
}

func TestCancelledRequestFinishesItsTransactionButBeginsNoOther(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		request, hangUp := context.WithCancel(t.Context())
		defer hangUp()
		write := func(ctx context.Context, tx *db.Tx) error {
			hangUp()
			return tx.Exec(ctx, increment)
		}
		testenv.Must(t, d.Write(request, write))
		if err := d.Write(request, write); !errors.Is(err, context.Canceled) {
			t.Errorf("a write after the cancellation gave %v", err)
		}
		wantCount(t, d, 1)
	})
}

func TestParallelWritersOnTwoNodesTakeTurnsUnderALock(t *testing.T) {
	for name, lock := range map[string]func(context.Context, *db.Tx) error{
		"Lock":    func(ctx context.Context, tx *db.Tx) error { return tx.Lock(ctx, "counter") },
		"LockRow": func(ctx context.Context, tx *db.Tx) error { return tx.LockRow(ctx, "counters", "acme", "one") },
	} {
		t.Run(name, func(t *testing.T) {
			testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
				const writers = 40
				nodes := counting(t, kind, 2)
				// Reading and then writing loses updates on PostgreSQL without the lock,
				// and is what SQLite refuses as busy in a deferred transaction.
				testenv.Must(t, errors.Join(testenv.Together(writers, func(i int) error {
					return nodes[i%2].Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
						var n int
						if err := errors.Join(lock(ctx, tx), tx.Get(ctx, readCount).Scan(&n)); err != nil {
							return err
						}
						return tx.Exec(ctx, `UPDATE counters SET n = $1`, n+1)
					})
				})...))
				wantCount(t, nodes[1], writers)
			})
		})
	}
}

func TestLocksOnPostgreSQLHoldUpNoOtherWork(t *testing.T) {
	t.Parallel()
	d := counting(t, testenv.PostgreSQL, 1)[0]
	dbtest.Exec(t, d, `INSERT INTO counters VALUES ('acme', 'two', 0)`)
	testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		testenv.Must(t, errors.Join(tx.Lock(ctx, "one"), tx.LockRow(ctx, "counters", "acme", "one")))
		return d.Write(ctx, func(ctx context.Context, other *db.Tx) error {
			behind, err := other.Raise(ctx, "counters", "n", []db.Stamp{{TenantID: "acme", ID: "one", At: time.Now()}, {TenantID: "acme", ID: "two", At: time.Now()}})
			if fmt.Sprint(behind) != "[one]" || !dbtest.Value[bool](t, other, `SELECT n > 0 FROM counters WHERE id = 'two'`) {
				t.Errorf("Raise left %q behind, want only the row that is locked: %v", behind, err)
			}
			return other.Lock(ctx, "two")
		})
	}))
}

func TestAStatementThatIsTakenAlongIsSeenCommittedAndFailsLikeAnyOther(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		const insert, sum = `INSERT INTO counters VALUES ('acme', $1, $2)`, `SELECT CAST(SUM(n) AS BIGINT) FROM counters`
		testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			testenv.Must(t, errors.Join(tx.Along(ctx, insert, "a", 10), tx.Along(ctx, insert, "b", 100)))
			changed, err := tx.Change(ctx, `UPDATE counters SET n = $1 WHERE id = $2`, 1, "one")
			testenv.Must(t, errors.Join(err, tx.Along(ctx, insert, "c", 1000)))
			if seen := dbtest.Value[int](t, tx, sum); changed != 1 || seen != 1111 {
				t.Errorf("%d rows changed, and the sum is %d", changed, seen)
			}
			return tx.Along(ctx, insert, "d", 10000)
		}))
		err := d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			return errors.Join(tx.Exec(ctx, increment), tx.Along(ctx, insert, "a", 1))
		})
		if got := dbtest.Value[int](t, d, sum); !db.IsDuplicate(err) || got != 11111 {
			t.Errorf("got %v, and the sum %d", err, got)
		}
	})
}

func TestRaiseMovesTimesOnlyForwardAndWithinTheTenant(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		for _, step := range []struct {
			tenant   string
			at, want int64
		}{{"acme", 5000, 5000}, {"acme", 4000, 5000}, {"other", 6000, 5000}} {
			testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
				ids, err := tx.Raise(ctx, "counters", "n", []db.Stamp{{TenantID: step.tenant, ID: "one", At: time.UnixMilli(step.at)}, {TenantID: "acme", ID: "gone", At: time.Now()}})
				if len(ids) > 0 {
					t.Errorf("%v: left %v behind", step, ids)
				}
				return err
			}))
			wantCount(t, d, int(step.want))
		}
	})
}

func TestRowsThatAreAskedForTogetherEachGetTheirOwnAnswer(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		testenv.Must(t, counting(t, kind, 1)[0].Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			const find = `SELECT id, n, n + 1000 FROM counters WHERE id = $1`
			testenv.Must(t, tx.Along(ctx, `INSERT INTO counters VALUES ('acme', 'new', 7)`))
			first, none, last := tx.Get(ctx, find, "new"), tx.Get(ctx, find, "nobody"), tx.Get(ctx, find, "one")
			var ids [2]string
			var n [2]int
			var at time.Time
			testenv.Must(t, errors.Join(last.Scan(&ids[1], &n[1], &at), first.Scan(&ids[0], &n[0], &at)))
			if err := none.Scan(); !errors.Is(err, db.ErrNoRows) || ids != [2]string{"new", "one"} || n != [2]int{7, 0} || at.UnixMilli() != 1007 {
				t.Errorf("got %v, %v, %v and %v", err, ids, n, at)
			}
			return nil
		}))
	})
}

func TestNothingIsCommittedOnceAStatementHasFailedEvenIfTheCallerGoesOn(t *testing.T) {
	lent := func(query string) func(context.Context, *db.Tx) error {
		return func(ctx context.Context, tx *db.Tx) error {
			return tx.Lend(ctx, func(ctx context.Context, tx *sql.Tx) error {
				_, err := tx.ExecContext(ctx, query)
				return err
			})
		}
	}
	const clash = `INSERT INTO counters SELECT * FROM counters`
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		for name, fail := range map[string]func(context.Context, *db.Tx) error{
			"unprepared": func(ctx context.Context, tx *db.Tx) error { return tx.Exec(ctx, `DELETE FROM nowhere`) },
			"along":      func(ctx context.Context, tx *db.Tx) error { return tx.Along(ctx, clash) },
			"lent":       lent(clash),
		} {
			for _, rest := range []func(context.Context, *db.Tx) error{lent(increment), func(ctx context.Context, tx *db.Tx) error { return tx.Exec(ctx, increment) }} {
				for _, steps := range [][2]func(context.Context, *db.Tx) error{{fail, rest}, {rest, fail}} {
					err := d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
						_, _ = steps[0](ctx, tx), steps[1](ctx, tx)
						return nil
					})
					if n := dbtest.Value[int](t, d, `SELECT n FROM counters`); !errors.Is(err, db.ErrUnavailable) || n != 0 {
						t.Errorf("%s: got %v, and the count %d", name, err, n)
					}
				}
			}
		}
	})
}

func TestAScanThatStopsEarlyLeavesTheTransactionUsable(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, enough, seen := counting(t, kind, 1)[0], errors.New("enough"), 0
		testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			err := tx.Each(ctx, func(db.Row) error { seen++; return enough }, `SELECT 1 UNION ALL SELECT 2`)
			if !errors.Is(err, enough) || seen != 1 {
				t.Errorf("got %v after %d rows", err, seen)
			}
			return tx.Exec(ctx, increment)
		}))
		if n := dbtest.Value[int](t, d, `SELECT n FROM counters`); n != 1 {
			t.Errorf("the count is %d", n)
		}
	})
}
