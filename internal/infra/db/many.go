package db

import (
	"context"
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
			return fault(t.Outcome(err))
		}
	}
	return nil
}

// insertOneByOne suits SQLite, which has no round trip to save and is slow to parse.
func (t *Tx) insertOneByOne(ctx context.Context, r *Rows) error {
	statement, err := t.tx.PrepareContext(ctx, `INSERT INTO `+r.into+` VALUES (?`+strings.Repeat(", ?", len(r.rows[0])-1)+`)`) //nolint:gosec // the program's own names
	if err != nil {
		return err
	}
	defer statement.Close()
	// The driver would start a goroutine for each row, to watch a context that can end.
	ctx = context.WithoutCancel(ctx)
	for _, row := range r.rows {
		if _, err := statement.ExecContext(ctx, row...); err != nil {
			return err
		}
	}
	return nil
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
		if _, err := t.tx.ExecContext(ctx, `INSERT INTO `+r.into+` VALUES `+strings.TrimPrefix(values.String(), "), ")+`)`, args...); err != nil { //nolint:gosec // names and placeholders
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

// Raise moves a column of times forward, never back, and returns the ids of the
// rows that it changed. It passes over a locked row: waiting for one while holding others could deadlock.
func (t *Tx) Raise(ctx context.Context, table, column string, stamps []Stamp) (ids []string, err error) {
	// SQLite has no round trip to save, and would scan the table for the join.
	if t.sqlite {
		for _, s := range stamps {
			changed, err := t.Change(ctx, `UPDATE `+table+` SET `+column+` = $3 WHERE tenant_id = $1 AND id = $2 AND `+column+` < $3`, s.TenantID, s.ID, s.At)
			if err != nil {
				return nil, err
			}
			if changed > 0 {
				ids = append(ids, s.ID)
			}
		}
		return ids, nil
	}
	rows := make([][3]string, len(stamps))
	for i, s := range stamps {
		rows[i] = [3]string{s.TenantID, s.ID, strconv.FormatInt(Millis(s.At), 10)}
	}
	list, err := json.Marshal(rows)
	if err != nil {
		return nil, err
	}
	const form = `UPDATE %[1]s SET %[2]s = due.at FROM (
		SELECT found.id AS row_id, CAST(value ->> 2 AS BIGINT) AS at FROM json_array_elements(CAST(CAST($1 AS TEXT) AS JSON)),
		LATERAL (SELECT id FROM %[1]s WHERE id = value ->> 1 AND tenant_id || '' = value ->> 0 AND %[2]s < CAST(value ->> 2 AS BIGINT) FOR UPDATE SKIP LOCKED) AS found
	) AS due WHERE id = due.row_id RETURNING id`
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
