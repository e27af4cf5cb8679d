package db

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// A pipeline is a transaction of PostgreSQL's. A round trip costs both sides more than most of our
// statements do, so those whose result nobody is waiting for, BEGIN among them, travel with the next
// one. The server still runs them one by one, in order, and each sees what came before it.
type pipeline struct {
	conn    *sql.Conn
	waiting *pgx.Batch
	// failed stops all later statements. If BEGIN itself never arrived, each would commit on its own.
	failed error
}

// writeAlone is writeInGroup for PostgreSQL, which shares its waits for the disk by itself.
func (d *DB) writeAlone(ctx context.Context, work func(statements) (keep bool)) error {
	conn, err := d.writers.Conn(ctx)
	if err != nil {
		return err
	}
	p := &pipeline{conn: conn, waiting: new(pgx.Batch)}
	defer p.close(ctx)
	p.waiting.Queue(`BEGIN`)
	if !work(p) {
		return nil
	}
	p.waiting.Queue(`COMMIT`).Exec(func(tag pgconn.CommandTag) error {
		// This is the answer if a statement has failed unnoticed.
		if tag.String() != "COMMIT" {
			return pgx.ErrTxCommitRollback
		}
		return nil
	})
	_ = p.send(ctx)
	return p.failed
}

// close gives the connection back, or has the pool drop it if it is still within the transaction.
func (p *pipeline) close(ctx context.Context) {
	_ = p.with(func(conn *pgx.Conn) error {
		if inTransaction(conn) {
			_, _ = conn.Exec(ctx, `ROLLBACK`)
		}
		if inTransaction(conn) || conn.IsClosed() {
			return driver.ErrBadConn
		}
		return nil
	})
	_ = p.conn.Close()
}

func (p *pipeline) with(use func(*pgx.Conn) error) error {
	return p.conn.Raw(func(conn any) error { return use(conn.(lendable).Conn.Conn()) })
}

func (p *pipeline) send(ctx context.Context) error {
	if batch := p.waiting; p.failed == nil && batch.Len() > 0 {
		p.waiting = new(pgx.Batch)
		p.failed = p.with(func(conn *pgx.Conn) error { return conn.SendBatch(ctx, batch).Close() })
	}
	return p.doomed()
}

func (p *pipeline) doomed() error { return fault(p.failed) }

// get keeps a copy of its row, which may arrive before anyone has said where it is to go.
func (p *pipeline) get(ctx context.Context, query string, args []any) Row {
	var columns []pgconn.FieldDescription
	var values [][]byte
	batch := p.waiting
	batch.Queue(query, stored(args)...).Query(func(rows pgx.Rows) error {
		for rows.Next() {
			columns, values = slices.Clone(rows.FieldDescriptions()), slices.Clone(rows.RawValues())
			for i := range values {
				values[i] = slices.Clone(values[i])
			}
		}
		return nil
	})
	return func(dest ...any) error {
		if p.waiting == batch {
			_ = p.send(ctx)
		}
		if p.failed != nil || values == nil {
			return cmp.Or(p.doomed(), ErrNoRows)
		}
		return fault(p.with(func(conn *pgx.Conn) error { return pgx.ScanRow(conn.TypeMap(), columns, values, scannable(dest)...) }))
	}
}

func (p *pipeline) each(ctx context.Context, scan func(Row) error, query string, args []any) (stopped error) {
	p.waiting.Queue(query, stored(args)...).Query(func(rows pgx.Rows) error {
		for stopped == nil && rows.Next() {
			stopped = scan(func(dest ...any) error { return fault(rows.Scan(scannable(dest)...)) })
		}
		return nil
	})
	err := p.send(ctx)
	return cmp.Or(err, stopped)
}

func (p *pipeline) change(ctx context.Context, query string, args []any) (rows int64, err error) {
	p.waiting.Queue(query, stored(args)...).Exec(func(tag pgconn.CommandTag) error {
		rows = tag.RowsAffected()
		return nil
	})
	err = p.send(ctx)
	return rows, err
}

func (p *pipeline) along(_ context.Context, query string, args []any) error {
	p.waiting.Queue(query, stored(args)...)
	return p.doomed()
}

func (p *pipeline) lend(ctx context.Context, use func(context.Context, *sql.Tx) error) error {
	if err := p.send(ctx); err != nil {
		return err
	}
	tx, err := p.conn.BeginTx(context.WithoutCancel(ctx), nil)
	if err != nil {
		return fault(err)
	}
	defer tx.Rollback()
	return use(ctx, tx)
}

// lendable is a connection whose open transaction can be had as an sql.Tx, which then ends nothing.
type lendable struct{ *stdlib.Conn }

func (c lendable) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	if inTransaction(c.Conn.Conn()) {
		return lent{}, nil
	}
	return c.Conn.BeginTx(ctx, options)
}

type lent struct{}

func (lent) Commit() error   { return nil }
func (lent) Rollback() error { return nil }

func inTransaction(conn *pgx.Conn) bool { return conn.PgConn().TxStatus() != 'I' }
