package db

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// Rows collects rows for one table.
type Rows struct {
	into string
	rows [][]any
}

// NewRows returns no rows yet. into is as in SQL: "roles (tenant_id, name)".
func NewRows(into string) *Rows { return &Rows{into: into} }

// Add adds a row.
func (r *Rows) Add(values ...any) { r.rows = append(r.rows, stored(values)) }

// Insert stores the rows of each table in turn.
func (t *Tx) Insert(ctx context.Context, tables ...*Rows) error {
	insert := t.insertTogether
	if t.sqlite {
		insert = t.insertOneByOne
	}
	for _, r := range tables {
		if len(r.rows) == 0 {
			continue
		}
		if err := insert(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

// insertOneByOne suits SQLite, which has no round trip to save and is slow to parse.
func (t *Tx) insertOneByOne(ctx context.Context, r *Rows) error {
	return t.Lend(ctx, func(ctx context.Context, tx *sql.Tx) error {
		statement, err := tx.PrepareContext(ctx, `INSERT INTO `+r.into+` VALUES (?`+strings.Repeat(", ?", len(r.rows[0])-1)+`)`) //nolint:gosec // the program's own names
		if err != nil {
			return fault(err)
		}
		defer statement.Close()
		// The driver would start a goroutine for each row, to watch a context that can end.
		ctx = context.WithoutCancel(ctx)
		for _, row := range r.rows {
			if _, err := statement.ExecContext(ctx, row...); err != nil {
				return fault(err)
			}
		}
		return nil
	})
}

func (t *Tx) insertTogether(ctx context.Context, r *Rows) error {
	// PostgreSQL takes 65,535 parameters.
	for chunk := range slices.Chunk(r.rows, 100) {
		var values strings.Builder
		var args []any
		for _, row := range chunk {
			before := "), ("
			for _, value := range row {
				args = append(args, value)
				fmt.Fprintf(&values, "%s$%d", before, len(args))
				before = ", "
			}
		}
		if err := t.Exec(ctx, `INSERT INTO `+r.into+` VALUES `+strings.TrimPrefix(values.String(), "), ")+`)`, args...); err != nil {
			return err
		}
	}
	return nil
}

// EachOf is Each for the rows of a table that meet a condition for one of some texts. In the
// condition, {each} stands for the text, and args are numbered from $1.
//
// It is a join, and no IN, so that it takes an index even where PostgreSQL's statistics are
// those of a table that was empty a moment ago.
func (d *DB) EachOf(ctx context.Context, texts []string, scan func(Row) error, columns, table, condition string, args ...any) error {
	if len(texts) == 0 {
		return nil
	}
	list, err := json.Marshal(texts)
	if err != nil {
		return err
	}
	form := `SELECT found.* FROM json_array_elements_text(CAST(CAST($%d AS TEXT) AS JSON)) AS wanted (value),
		LATERAL (SELECT %s FROM %s WHERE %s OFFSET 0) AS found`
	if d.IsSQLite() {
		form = `SELECT %[2]s FROM (SELECT value FROM json_each($%[1]d)) AS wanted CROSS JOIN %[3]s WHERE %[4]s`
	}
	query := fmt.Sprintf(form, len(args)+1, columns, table, strings.ReplaceAll(condition, "{each}", "wanted.value"))
	return d.Each(ctx, scan, query, append(args, string(list))...)
}

// A Stamp is a time for a row.
type Stamp struct {
	TenantID, ID string
	At           time.Time
}

// Raise moves a column of times forward, never back. It passes over a locked row, since waiting for
// one while holding others could deadlock, and returns the ids of those that it has left behind.
func (t *Tx) Raise(ctx context.Context, table, column string, stamps []Stamp) (behind []string, err error) {
	// SQLite has no round trip to save, and would scan the table for the join.
	if t.sqlite {
		for i := 0; i < len(stamps) && err == nil; i++ {
			err = t.Exec(ctx, `UPDATE `+table+` SET `+column+` = $3`+oneRow+` AND `+column+` < $3`, stamps[i].TenantID, stamps[i].ID, stamps[i].At)
		}
		return nil, err
	}
	rows := make([][3]string, len(stamps))
	for i, s := range stamps {
		rows[i] = [3]string{s.TenantID, s.ID, strconv.FormatInt(Millis(s.At), 10)}
	}
	list, err := json.Marshal(rows)
	if err != nil {
		return nil, err
	}
	const form = `WITH due AS MATERIALIZED (
		SELECT found.id AS row_id, CAST(value ->> 2 AS BIGINT) AS at FROM json_array_elements(CAST(CAST($1 AS TEXT) AS JSON)),
		LATERAL (SELECT id FROM %[1]s WHERE id = value ->> 1 AND tenant_id || '' = value ->> 0 AND %[2]s < CAST(value ->> 2 AS BIGINT) OFFSET 0) AS found
	), raised AS (
		UPDATE %[1]s SET %[2]s = free.at FROM (
			SELECT row_id, at FROM due, LATERAL (SELECT 1 FROM %[1]s WHERE id = row_id AND %[2]s < at FOR UPDATE SKIP LOCKED) AS locked
		) AS free WHERE id = free.row_id RETURNING id
	) SELECT row_id FROM due EXCEPT SELECT id FROM raised`
	return All(ctx, t, Text, fmt.Sprintf(form, table, column), string(list))
}

// IsDuplicate reports whether a statement failed on a unique index.
func IsDuplicate(err error) bool {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code() == sqlite3.SQLITE_CONSTRAINT_UNIQUE || e.Code() == sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY
	}
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && e.Code == "23505"
}
