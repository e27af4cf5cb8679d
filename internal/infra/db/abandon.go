package db

import (
	"context"
	"errors"

	"modernc.org/sqlite"
)

// Outcome takes the error, if any, of a statement in the transaction, and returns it. Libraries
// that bring their own SQL must pass theirs through it.
//
// On a full or failing disk SQLite rolls back by itself, and would then commit each later
// statement on its own: an audit event without its change, or the reverse. So any failed
// statement ends the transaction here, as it does in PostgreSQL.
func (t *Tx) Outcome(err error) error {
	if _, failed := errors.AsType[*sqlite.Error](err); failed {
		_ = t.tx.Rollback()
	}
	return err
}

// Get returns the query's only row. The query runs when the row is scanned.
func (t *Tx) Get(ctx context.Context, query string, args ...any) Row {
	row := t.queries.Get(ctx, query, args...)
	return func(dest ...any) error { return t.Outcome(row(dest...)) }
}

// Each calls scan for every row. scan must not query or wait.
func (t *Tx) Each(ctx context.Context, scan func(Row) error, query string, args ...any) error {
	return t.Outcome(t.queries.Each(ctx, scan, query, args...))
}
