package paging_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type item[K string | int64] struct {
	at  time.Time
	key K
}

// items returns a database in which acme has items 1 to 120, made four at a time.
func items(t *testing.T, kind testenv.Database) *db.DB {
	t.Helper()
	d := dbtest.Nodes(t, kind, 1)[0]
	dbtest.Exec(t, d, `CREATE TABLE items (tenant_id TEXT, made BIGINT, seq BIGINT, id TEXT)`)
	dbtest.Exec(t, d, `
		WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 120)
		INSERT INTO items SELECT 'acme', 1700000000000 + n / 4, n, CAST(1000 + n AS TEXT) FROM numbers`)
	dbtest.Exec(t, d, `INSERT INTO items SELECT 'other', made, seq, id FROM items`)
	return d
}

func page[K string | int64](t *testing.T, d *db.DB, keyColumn string, req paging.Request) (paging.Page[item[K]], error) {
	t.Helper()
	var filter db.Filter
	filter.And("tenant_id = %s", "acme")
	return listBy[K](keyColumn).Page(t.Context(), d, filter, req)
}

func listBy[K string | int64](keyColumn string) paging.List[item[K], K] {
	return paging.List[item[K], K]{
		Select: "SELECT made, " + keyColumn + " FROM items", TimeColumn: "made", KeyColumn: keyColumn,
		Scan: func(row db.Row) (i item[K], err error) {
			err = row.Scan(&i.at, &i.key)
			return i, err
		},
		Position: func(i item[K]) (time.Time, K) { return i.at, i.key },
	}
}

// wantWalk reads every page, and adds a new item after each.
func wantWalk[K string | int64](t *testing.T, d *db.DB, keyColumn string, limit, newest, wantPages int) {
	t.Helper()
	seen, pages := 0, 0
	for req := (paging.Request{Limit: limit}); pages == 0 || req.Cursor != ""; pages++ {
		p, err := page[K](t, d, keyColumn, req)
		testenv.Must(t, err)
		for _, i := range p.Items {
			if fmt.Sprint(i.key) != fmt.Sprint(newest-seen) {
				t.Fatalf("with a limit of %d, item %v came in the place of %d", limit, i.key, newest-seen)
			}
			seen++
		}
		dbtest.Exec(t, d, `INSERT INTO items VALUES ('acme', 1800000000000, 0, 'new')`)
		req.Cursor = p.Next
	}
	if seen != 120 || pages != wantPages {
		t.Errorf("a limit of %d gave %d items on %d pages, want 120 on %d", limit, seen, pages, wantPages)
	}
	dbtest.Exec(t, d, `DELETE FROM items WHERE id = 'new'`)
}

func TestCursorsVisitEveryItemOnceNewestFirstWhileMoreArrive(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := items(t, kind)
		for limit, pages := range map[int]int{0: 3, 7: 18, 60: 2, paging.MaxLimit: 1} {
			wantWalk[int64](t, d, "seq", limit, 120, pages)
			wantWalk[string](t, d, "id", limit, 1120, pages)
		}
	})
}

func TestBadCursorsAndLimitsAreRefusedByName(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := items(t, kind)
		refused := func(field string, input any, err error) {
			if r := refusal.From(err); r == nil || r.Field != field {
				t.Errorf("the %s %#v gave %v", field, input, err)
			}
		}
		cursor := func(content string) paging.Request {
			return paging.Request{Cursor: base64.RawURLEncoding.EncodeToString([]byte(content))}
		}
		for _, limit := range []int{-1, paging.MaxLimit + 1} {
			_, err := page[string](t, d, "id", paging.Request{Limit: limit})
			refused("limit", limit, err)
		}
		for _, req := range []paging.Request{
			{Cursor: "not base 64"}, cursor("1"), cursor("1 "), cursor("soon 1"), cursor("99999999999999999999 1"),
			cursor("1 a\x00"), cursor("1 \xff"), cursor("1 " + strings.Repeat("a", 200)),
		} {
			_, err := page[string](t, d, "id", req)
			refused("cursor", req.Cursor, err)
		}
		_, err := page[int64](t, d, "seq", cursor("1 text"))
		refused("cursor", "of another list", err)
	})
}

func TestSiftingFindsEveryMatchAcrossEmptyPages(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, pages := items(t, kind), 0
		var found []int64
		testenv.Must(t, paging.Walk(func(req paging.Request) (paging.Page[item[int64]], error) {
			var filter db.Filter
			filter.And("tenant_id = %s", "acme")
			req.Limit, pages = 2, pages+1
			return listBy[int64]("seq").Sift(t.Context(), d, filter, req, 10, "seq IN (120, 111, 110, 52, 51, 50, %s)", 1)
		}, func(i item[int64]) error {
			found = append(found, i.key)
			return nil
		}))
		if fmt.Sprint(found) != "[120 111 110 52 51 50 1]" || pages < 12 {
			t.Errorf("found %v in %d pages", found, pages)
		}
	})
}
