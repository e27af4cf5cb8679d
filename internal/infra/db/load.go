package db

import (
	"context"
	"database/sql"
	"errors"
)

// A Load is one long transaction on an SQLite database that no other process has open. It drops
// the indexes of some tables and builds them again at its end, by sorting. That is several times
// faster than keeping them, which rewrites a page of each for nearly every row.
//
// Until it is committed, reads see the database as it was, with its indexes, and nothing else
// can write. If the process dies, nothing has happened.
type Load struct {
	d       *DB
	raw     *sql.Tx
	tx      *Tx
	indexes []string
}

// BeginLoad returns nil if the database is PostgreSQL, or another process has it open.
// Only a command may call it: a server's own requests would wait for the Load.
func (d *DB) BeginLoad(ctx context.Context, tables ...string) (*Load, error) {
	if !d.IsSQLite() {
		return nil, nil
	}
	if err := d.relock(Claim); errors.Is(err, ErrInUse) {
		return nil, d.relock(share)
	} else if err != nil {
		return nil, err
	}
	raw, err := d.writers.BeginTx(context.WithoutCancel(ctx), nil)
	if err != nil {
		return nil, errors.Join(fault(err), d.relock(share))
	}
	l := &Load{d: d, raw: raw, tx: d.newTx(&direct{tx: raw})}
	if err := l.dropIndexes(ctx, tables); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// relock exchanges the lock by which the process shows that it has the file open.
func (d *DB) relock(take func(file string) (func() error, error)) (err error) {
	if d.release != nil {
		if err := d.release(); err != nil {
			return err
		}
	}
	d.release, err = take(d.file)
	return err
}

func (l *Load) dropIndexes(ctx context.Context, tables []string) error {
	// The indexes of primary keys stay, and are read at random. The cache also bounds a sort's memory.
	if err := l.tx.Exec(ctx, `PRAGMA cache_size = -8000`); err != nil {
		return err
	}
	for _, table := range tables {
		found, err := All(ctx, l.tx, func(row Row) (index [2]string, err error) {
			err = row.Scan(&index[0], &index[1])
			return index, err
		}, `SELECT name, sql FROM sqlite_schema WHERE type = 'index' AND tbl_name = $1 AND sql IS NOT NULL`, table)
		if err != nil {
			return err
		}
		for _, index := range found {
			if err := l.tx.Exec(ctx, `DROP INDEX `+quote(index[0])); err != nil {
				return err
			}
			l.indexes = append(l.indexes, index[1])
		}
	}
	return nil
}

// Tx returns the transaction. After any error in it, the Load must be closed.
func (l *Load) Tx() *Tx { return l.tx }

// Commit builds the indexes, and makes the Load durable.
func (l *Load) Commit(ctx context.Context) error {
	for _, statement := range append(l.indexes, assumeLargeTenants) {
		if err := l.tx.Exec(ctx, statement); err != nil {
			return err
		}
	}
	if err := l.tx.finish(); err != nil {
		return err
	}
	if err := l.raw.Commit(); err != nil {
		return fault(err)
	}
	l.tx.announce()
	return nil
}

// Close undoes a Load that was not committed, and lets other processes in again.
func (l *Load) Close() error {
	_ = l.raw.Rollback()
	return l.d.relock(share)
}
