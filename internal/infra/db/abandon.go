package db

import (
	"cmp"
	"context"
	"errors"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// Outcome takes the error, if any, of a statement in the transaction, and returns it. Libraries
// that bring their own SQL must pass theirs through it.
//
// Any failed statement dooms the transaction, as it does in PostgreSQL. On a full or failing disk
// SQLite rolls back by itself, and would then commit each later statement on its own: an audit
// event without its change, or the reverse. So the whole group ends here, unless all that has
// failed is a constraint.
func (t *Tx) Outcome(err error) error {
	if e, failed := errors.AsType[*sqlite.Error](err); failed {
		if t.failed = cmp.Or(t.failed, err); e.Code()&0xff != sqlite3.SQLITE_CONSTRAINT {
			_ = t.tx.Rollback()
		}
	}
	return err
}

// ForStatement returns the context for a statement, which libraries that bring their own SQL must ask for.
// It has SQLite's statements run to their end, and the time limit hold between them. An
// interruption would undo the whole group, and watching for one costs a goroutine each time.
func (t *Tx) ForStatement(ctx context.Context) (context.Context, error) {
	if !t.grouped {
		return ctx, nil
	}
	return context.Background(), fault(cmp.Or(t.failed, ctx.Err()))
}
