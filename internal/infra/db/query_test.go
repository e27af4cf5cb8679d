package db_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func scanText(row db.Row) (text string, err error) {
	err = row.Scan(&text)
	return text, err
}

func TestNilBytesAreStoredAsNullAndEmptyBytesAreNot(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := dbtest.Open(t, kind)
		for i, value := range [][]byte{nil, {}, {0, 0xff, '\\', 0}} {
			row := []byte{byte(i)}
			dbtest.Exec(t, d, `INSERT INTO challenges (token_hash, code_hash, tenant_id, purpose, expires_at) VALUES ($1, $2, '', '', 0)`, row, value)
			var got []byte
			var null bool
			testenv.Must(t, d.Get(t.Context(), `SELECT code_hash, code_hash IS NULL FROM challenges WHERE token_hash = $1`, row).Scan(&got, &null))
			if !slices.Equal(got, value) || null != (value == nil) {
				t.Errorf("%#v came back as %#v, NULL: %t", value, got, null)
			}
		}
	})
}

func TestTimesAreStoredAsMillisecondsAndComeBackInUTC(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		for millis, in := range map[int64]time.Time{
			0:             {},
			4102444800123: time.Date(2100, 1, 1, 9, 0, 0, 123_999_999, time.FixedZone("JST", 9*60*60)),
		} {
			dbtest.Exec(t, d, `UPDATE counters SET n = $1`, in)
			stored, out := dbtest.Value[int64](t, d, readCount), dbtest.Value[time.Time](t, d, readCount+` WHERE n = $1`, in)
			if stored != millis || !out.Equal(in.Truncate(time.Millisecond)) || out.Location() != time.UTC {
				t.Errorf("%v was stored as %d and came back as %v", in, stored, out)
			}
		}
	})
}

func TestKeysSortByTheirBytes(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := dbtest.Open(t, kind)
		ids := []string{"b", "é", "a b", "B", "_", "ab", "10", "9", "z", "\U0010FFFF", "\uFF5A", "a-c"}
		for _, id := range ids {
			dbtest.AddTenant(t, d, id)
		}
		got, err := db.All(t.Context(), d, scanText, `SELECT id FROM tenants ORDER BY id`)
		testenv.Must(t, err)
		if slices.Sort(ids); !slices.Equal(got, ids) {
			t.Errorf("sorted as %q, want %q", got, ids)
		}
		// The test server's own collation is bytewise, which an operator's seldom is.
		if !d.IsSQLite() && dbtest.Value[string](t, d, `SELECT COLLATION FOR (id) FROM tenants LIMIT 1`) != `"C"` {
			t.Error("keys follow the database's collation")
		}
	})
}

func TestFilterNumbersItsParametersAndKeepsConditionsApart(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := counting(t, kind, 1)[0]
		dbtest.Exec(t, d, `INSERT INTO counters VALUES ('acme', 'two', 2), ('acme', 'six', 6), ('other', 'ten', 10)`)
		var filter db.Filter
		filter.And("tenant_id = %s", "acme")
		filter.And("id = %[2]s OR n > %[1]s OR n + 1 = %[1]s", 3, "one")
		filter.And("id <> %s", "six")
		got, err := db.All(t.Context(), d, scanText, `SELECT id FROM counters WHERE `+filter.Where+` ORDER BY id`, filter.Args...)
		testenv.Must(t, err)
		if want := []string{"one", "two"}; !slices.Equal(got, want) {
			t.Errorf("found %q, want %q", got, want)
		}
	})
}

func TestFaultsAreToldApartFromAnswers(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		nodes, ctx := counting(t, kind, 2), t.Context()
		d, closed := nodes[0], nodes[1]
		testenv.Must(t, closed.Close())
		for name, err := range map[string]error{
			"bad query":      d.Get(ctx, `SELECT n FROM nowhere`).Scan(new(int)),
			"text as a time": d.Get(ctx, `SELECT id FROM counters`).Scan(new(time.Time)),
			"duplicate key": d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
				return tx.Exec(ctx, `INSERT INTO counters VALUES ('acme', 'one', 0)`)
			}),
			"closed Get":     closed.Get(ctx, readCount).Scan(new(int)),
			"closed Write":   closed.Write(ctx, func(context.Context, *db.Tx) error { return nil }),
			"closed Sweep":   closed.Sweep(ctx, "counters", "TRUE"),
			"closed Migrate": closed.Migrate(ctx),
		} {
			if !errors.Is(err, db.ErrUnavailable) {
				t.Errorf("%s: %v, want ErrUnavailable", name, err)
			}
		}
		enough := errors.New("enough")
		for want, err := range map[error]error{
			db.ErrNoRows: d.Get(ctx, readCount+` WHERE n = 1`).Scan(new(int)),
			enough:       d.Each(ctx, func(db.Row) error { return enough }, readCount),
		} {
			if !errors.Is(err, want) || errors.Is(err, db.ErrUnavailable) {
				t.Errorf("got %v, want only %v", err, want)
			}
		}
	})
}
