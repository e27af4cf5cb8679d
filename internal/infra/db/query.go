package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

type queries struct {
	conn interface {
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	}
	// reads is nil within a transaction.
	reads *atomic.Int64
	watch *watch
}

// Row scans one row of a result into its arguments.
type Row func(dest ...any) error

// Scan copies the row's columns into dest.
func (r Row) Scan(dest ...any) error { return r(dest...) }

// Get returns the query's only row. The query runs when the row is scanned.
func (q queries) Get(ctx context.Context, query string, args ...any) Row {
	return only(func(scan func(Row) error) error { return q.Each(ctx, scan, query, args...) })
}

func only(each func(scan func(Row) error) error) Row {
	return func(dest ...any) error {
		found := false
		err := each(func(row Row) error {
			found = true
			return row.Scan(dest...)
		})
		if err == nil && !found {
			return ErrNoRows
		}
		return err
	}
}

// Each calls scan for every row. It holds a connection meanwhile, so scan must
// not query or wait.
func (q queries) Each(ctx context.Context, scan func(Row) error, query string, args ...any) error {
	ctx, done, err := q.watch.bound(ctx)
	if err != nil {
		return err
	}
	defer done()
	return q.each(ctx, scan, query, args)
}

func (q queries) each(ctx context.Context, scan func(Row) error, query string, args []any) error {
	if q.reads != nil {
		q.reads.Add(1)
	}
	rows, err := q.conn.QueryContext(ctx, query, stored(args)...) //nolint:sqlclosecheck // deferred below, which the closure hides from the linter
	if err != nil {
		return fault(err)
	}
	defer rows.Close()
	row := Row(func(dest ...any) error { return fault(rows.Scan(scannable(dest)...)) })
	for rows.Next() {
		if err := scan(row); err != nil {
			return err
		}
	}
	return fault(errors.Join(rows.Err(), rows.Close()))
}

// All returns every row of a query, each made into a T by scan.
func All[T any](ctx context.Context, r Reader, scan func(Row) (T, error), query string, args ...any) ([]T, error) {
	var all []T
	err := r.Each(ctx, func(row Row) error {
		item, err := scan(row)
		all = append(all, item)
		return err
	}, query, args...)
	if err != nil {
		return nil, err
	}
	return all, nil
}

// Text scans a row of one text, for All.
func Text(row Row) (text string, err error) {
	err = row.Scan(&text)
	return text, err
}

// Filter builds a WHERE clause whose conditions are known only at run time.
type Filter struct {
	Where string
	Args  []any
}

// And adds a condition, in which each %s stands for one of args.
func (f *Filter) And(condition string, args ...any) {
	marks := make([]any, len(args))
	for i, arg := range args {
		f.Args = append(f.Args, arg)
		marks[i] = fmt.Sprintf("$%d", len(f.Args))
	}
	if f.Where != "" {
		f.Where += " AND "
	}
	f.Where += "(" + fmt.Sprintf(condition, marks...) + ")"
}

// stored returns args as the database keeps them.
func stored(args []any) []any {
	out := make([]any, len(args))
	for i, arg := range args {
		out[i] = arg
		if t, isTime := arg.(time.Time); isTime {
			out[i] = Millis(t)
		}
	}
	return out
}

// scannable has the times among dest read as the database keeps them.
func scannable(dest []any) []any {
	for i, d := range dest {
		if t, isTime := d.(*time.Time); isTime {
			dest[i] = (*millis)(t)
		}
	}
	return dest
}

// Millis returns a time as it is stored.
func Millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

type millis time.Time

func (m *millis) Scan(src any) error {
	ms, ok := src.(int64)
	switch {
	case !ok:
		return fmt.Errorf("a time column holds a %T", src)
	case ms == 0:
		*m = millis{}
	default:
		*m = millis(time.UnixMilli(ms).UTC())
	}
	return nil
}
