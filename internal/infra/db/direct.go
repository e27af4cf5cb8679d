package db

import (
	"cmp"
	"context"
	"database/sql"
	"errors"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// direct is a transaction of SQLite's, which has no round trip to save and runs each statement at once.
type direct struct {
	tx *sql.Tx
	// grouped says that other Writes share tx.
	grouped bool
	failed  error
	// lost says that the failure has ended tx.
	lost bool
}

func (d *direct) get(ctx context.Context, query string, args []any) Row {
	return only(func(scan func(Row) error) error { return d.each(ctx, scan, query, args) })
}

func (d *direct) each(ctx context.Context, scan func(Row) error, query string, args []any) error {
	return d.lend(ctx, func(ctx context.Context, tx *sql.Tx) error { return queries{conn: tx}.each(ctx, scan, query, args) })
}

func (d *direct) change(ctx context.Context, query string, args []any) (rows int64, err error) {
	err = d.lend(ctx, func(ctx context.Context, tx *sql.Tx) error {
		result, err := tx.ExecContext(ctx, query, stored(args)...)
		if err == nil {
			rows, err = result.RowsAffected()
		}
		return fault(err)
	})
	return rows, err
}

func (d *direct) along(ctx context.Context, query string, args []any) error {
	_, err := d.change(ctx, query, args)
	return err
}

func (d *direct) doomed() error { return fault(d.failed) }

// lend has a group's statements run to their end, and the time limit hold between them. An
// interruption would undo the whole group, and watching for one costs a goroutine each time.
//
// Any failed statement dooms its Write, as it does in PostgreSQL. On a full or failing disk
// SQLite may roll back by itself, and would then commit each later statement on its own: an audit
// event without its change, or the reverse. So the whole group ends here, unless the fault is the
// statement's alone.
func (d *direct) lend(ctx context.Context, use func(context.Context, *sql.Tx) error) error {
	if d.grouped {
		if err := cmp.Or(d.failed, ctx.Err()); err != nil {
			return fault(err)
		}
		ctx = context.Background()
	}
	err := use(ctx, d.tx)
	if e, failed := errors.AsType[*sqlite.Error](err); failed {
		if d.failed = cmp.Or(d.failed, error(e)); !sparesTransaction(e) {
			d.lost = true
			_ = d.tx.Rollback()
		}
	}
	return err
}

// sparesTransaction reports whether an error is about the statement or its values, and not the machine.
func sparesTransaction(e *sqlite.Error) bool {
	switch e.Code() & 0xff {
	case sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_TOOBIG, sqlite3.SQLITE_MISMATCH, sqlite3.SQLITE_RANGE:
		return true
	}
	return false
}
