package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// batchBytes is about how much one INSERT of a Transfer carries.
const batchBytes = 1 << 20

// ErrOccupied reports a database that holds an installation.
var ErrOccupied = errors.New("it holds a Doorward installation already")

// Transferred is what a Transfer did.
type Transferred struct {
	Tables int   `json:"tables"`
	Rows   int64 `json:"rows"`
	// Foreign names the tables that are not Doorward's, and were left behind.
	Foreign []string `json:"foreignTables,omitempty"`
}

// Vacant returns ErrOccupied if the database has a tenant. Tables alone are no obstacle: a
// Transfer that was cut short leaves them.
func (d *DB) Vacant(ctx context.Context) error {
	occupied, err := d.Exists(ctx)
	if occupied {
		err = d.Get(ctx, `SELECT EXISTS (SELECT 1 FROM tenants)`).Scan(&occupied)
	}
	if err == nil && occupied {
		return ErrOccupied
	}
	return err
}

// Transfer copies every row of an SQLite database that nothing is changing into this one, a vacant
// PostgreSQL database with the same schema, in one transaction. It learns tables and columns from
// the databases, so a migration needs no change here. Call it within Alone.
func (d *DB) Transfer(ctx context.Context, from *DB, except ...string) (done Transferred, err error) {
	if err := d.Vacant(ctx); err != nil {
		return done, err
	}
	names, err := from.parentsFirst(ctx, append([]string{"doorward_migrations"}, except...))
	if err != nil {
		return done, err
	}
	tx, err := d.writers.BeginTx(ctx, nil)
	if err != nil {
		return done, fault(err)
	}
	defer tx.Rollback()
	// The job queue's times in SQLite are in UTC, and do not say so.
	if _, err := tx.ExecContext(ctx, `SELECT set_config('TimeZone', 'UTC', TRUE), set_config('statement_timeout', '0', TRUE)`); err != nil {
		return done, fault(err)
	}
	for _, name := range names {
		t, err := describe(ctx, from, queries{conn: tx}, name)
		if err == nil && len(t.columns) == 0 {
			done.Foreign = append(done.Foreign, name)
			continue
		}
		var rows int64
		if err == nil {
			rows, err = t.copy(ctx, from, tx)
		}
		if err != nil {
			return Transferred{}, fmt.Errorf("copying the table %s: %w", name, err)
		}
		done.Tables, done.Rows = done.Tables+1, done.Rows+rows
	}
	return done, fault(tx.Commit())
}

// parentsFirst lists the tables of an SQLite database, each after those that it refers to.
func (d *DB) parentsFirst(ctx context.Context, except []string) (ordered []string, err error) {
	names, err := All(ctx, d, Text, `SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT GLOB 'sqlite_*' ORDER BY name`)
	if err != nil {
		return nil, err
	}
	seen := slices.Clone(except)
	var visit func(names []string) error
	visit = func(names []string) error {
		for _, name := range names {
			if slices.Contains(seen, name) {
				continue
			}
			seen = append(seen, name)
			parents, err := All(ctx, d, Text, `SELECT "table" FROM pragma_foreign_key_list($1)`, name)
			if err == nil {
				err = visit(parents)
			}
			if err != nil {
				return err
			}
			ordered = append(ordered, name)
		}
		return nil
	}
	err = visit(names)
	return ordered, err
}

// table is one that is in SQLite, with the columns that it has in PostgreSQL.
type table struct {
	name    string
	columns []column
}

type column struct {
	name, typeName string
	// category is PostgreSQL's letter for the kind of type.
	category string
	// sequence is empty unless one numbers the column.
	sequence string
}

func describe(ctx context.Context, from, to Reader, name string) (t table, err error) {
	t.name = name
	t.columns, err = All(ctx, to, func(row Row) (c column, err error) {
		err = row.Scan(&c.name, &c.typeName, &c.category, &c.sequence)
		return c, err
	}, `
		SELECT attname, typname, CAST(typcategory AS TEXT), COALESCE(pg_get_serial_sequence($1, attname), '')
		FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
		WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attname`, quote(name))
	if err != nil || len(t.columns) == 0 {
		return t, err
	}
	source, err := All(ctx, from, Text, `SELECT name FROM pragma_table_info($1) ORDER BY name`, name)
	if err == nil && !slices.EqualFunc(source, t.columns, func(name string, c column) bool { return name == c.name }) {
		err = fmt.Errorf("its columns are %s in SQLite, and %s in PostgreSQL", strings.Join(source, ", "), t.list(func(c column) string { return c.name }))
	}
	return t, err
}

func (t table) list(each func(column) string) string {
	parts := make([]string, len(t.columns))
	for i, c := range t.columns {
		parts[i] = each(c)
	}
	return strings.Join(parts, ", ")
}

// member returns the arguments of SQLite's json_object that spell the column as PostgreSQL reads
// its type. Rows travel as JSON because each database can convert that by itself.
func (c column) member() string {
	value := quote(c.name)
	switch {
	case c.typeName == "bytea":
		value = fmt.Sprintf(`CASE WHEN %[1]s IS NOT NULL THEN '\x' || hex(%[1]s) END`, value)
	case c.category == "A" || c.typeName == "json" || c.typeName == "jsonb":
		value = "json(" + value + ")"
	case c.category == "S":
		value = "CAST(" + value + " AS TEXT)"
	}
	return "'" + strings.ReplaceAll(c.name, "'", "''") + "', " + value
}

func (t table) copy(ctx context.Context, from *DB, to *sql.Tx) (copied int64, err error) {
	// Rows that a migration has put there are in the source too, as they have since become.
	if _, err := to.ExecContext(ctx, `DELETE FROM `+quote(t.name)); err != nil { //nolint:gosec // a quoted name from the schema
		return 0, err
	}
	rows, err := from.readers.QueryContext(ctx, `SELECT json_object(`+t.list(column.member)+`) FROM `+quote(t.name)) //nolint:gosec // quoted names from the schema
	if err != nil {
		return 0, err
	}
	defer rows.Close()
	insert := fmt.Sprintf( //nolint:gosec // quoted names from the schema
		`INSERT INTO %[1]s (%[2]s) OVERRIDING SYSTEM VALUE SELECT %[2]s FROM json_populate_recordset(CAST(NULL AS %[1]s), CAST(CAST($1 AS TEXT) AS JSON))`,
		quote(t.name), t.list(func(c column) string { return quote(c.name) }))
	var batch []byte
	for more := true; more; {
		if more = rows.Next(); more {
			var row sql.RawBytes
			if err := rows.Scan(&row); err != nil {
				return 0, err
			}
			batch, copied = append(append(batch, ','), row...), copied+1
		}
		if len(batch) > batchBytes || !more && len(batch) > 0 {
			if _, err := to.ExecContext(ctx, insert, "["+string(batch[1:])+"]"); err != nil {
				return 0, err
			}
			batch = batch[:0]
		}
	}
	if err := rows.Err(); err != nil {
		return 0, err
	}
	return copied, t.finish(ctx, from, to, copied)
}

// finish counts the rows again, has numbering go on where it was, and spares the first
// requests a planner that takes the table for empty.
func (t table) finish(ctx context.Context, from *DB, to *sql.Tx, copied int64) error {
	var arrived int64
	if err := to.QueryRowContext(ctx, `SELECT COUNT(*) FROM `+quote(t.name)).Scan(&arrived); err != nil {
		return err
	}
	if arrived != copied {
		return fmt.Errorf("%d of its %d rows arrived", arrived, copied)
	}
	for _, c := range t.columns {
		if c.sequence == "" {
			continue
		}
		// The highest number may have gone with its row, and still be known elsewhere.
		var last int64
		err := from.Get(ctx, fmt.Sprintf(`SELECT MAX(COALESCE((SELECT seq FROM sqlite_sequence WHERE name = $1), 0), COALESCE((SELECT MAX(%s) FROM %s), 0))`,
			quote(c.name), quote(t.name)), t.name).Scan(&last)
		if err == nil {
			_, err = to.ExecContext(ctx, `SELECT setval(CAST(CAST($1 AS TEXT) AS REGCLASS), $2, FALSE)`, c.sequence, last+1)
		}
		if err != nil {
			return err
		}
	}
	if copied == 0 {
		return nil
	}
	_, err := to.ExecContext(ctx, `ANALYZE `+quote(t.name))
	return err
}

func quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
