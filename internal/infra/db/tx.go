package db

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"hash/fnv"
	"strings"
)

// Tx is a writing transaction. On PostgreSQL it is READ COMMITTED: a check and
// the change that rests on it need a locked row, a condition on the UPDATE, or
// Lock.
type Tx struct {
	queries
	tx              *sql.Tx
	sqlite, grouped bool
	beforeCommit    []func() error
	afterCommit     []func()
	changes         *changes
	waiting         []waiting
	// failed is the first error of a statement of SQLite's.
	failed error
}

// Write runs fn in a transaction, and returns once that is durable. Once begun
// it outlives ctx's cancellation, so a client cannot undo a change, such as a
// counted failure, by hanging up. fn must not hash, nor use the network but to
// count against a limit.
func (d *DB) Write(ctx context.Context, fn func(ctx context.Context, tx *Tx) error) (err error) {
	if err := ctx.Err(); err != nil {
		return fault(err)
	}
	ctx, done, err := d.watch.bound(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	defer func() {
		done()
		d.watch.notice(err)
	}()
	d.writes.Add(1)
	var tx *Tx
	var outcome error
	kept, write := false, d.writeAlone
	if d.IsSQLite() {
		write = d.writeInGroup
	}
	err = write(ctx, func(raw *sql.Tx) bool {
		tx = d.newTx(raw)
		tx.grouped = tx.sqlite
		outcome = fn(ctx, tx)
		if _, keep := errors.AsType[committed](outcome); outcome != nil && !keep {
			return false
		}
		err := tx.finish(ctx)
		outcome, kept = cmp.Or(err, outcome), err == nil
		return kept
	})
	switch {
	case err != nil && !errors.Is(outcome, ErrUnavailable):
		return fault(err)
	case err == nil && kept:
		tx.announce()
	}
	return outcome
}

// writeAlone is writeInGroup for PostgreSQL, which shares its waits for the disk by itself.
func (d *DB) writeAlone(ctx context.Context, work func(*sql.Tx) (keep bool)) error {
	raw, err := d.writers.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer raw.Rollback()
	if !work(raw) {
		return nil
	}
	return raw.Commit()
}

func (d *DB) newTx(raw *sql.Tx) *Tx {
	return &Tx{queries: queries{conn: raw}, tx: raw, sqlite: d.IsSQLite(), changes: d.changes}
}

// finish takes the last steps, and returns why the transaction cannot be committed.
func (t *Tx) finish(ctx context.Context) error {
	for len(t.beforeCommit) > 0 { // a hook may add another
		hook := t.beforeCommit[0]
		t.beforeCommit = t.beforeCommit[1:]
		if err := hook(); err != nil {
			return err
		}
	}
	return cmp.Or(t.sendWaiting(ctx), fault(t.failed))
}

func (t *Tx) announce() {
	for _, hook := range t.afterCommit {
		hook()
	}
}

// Commit marks an error that Write is to return after committing: a refusal whose
// record, such as a counted guess, must last.
func Commit(err error) error { return committed{err} }

type committed struct{ error }

func (c committed) Unwrap() error { return c.error }

// Get returns the query's only row. The query runs when the row is scanned.
func (t *Tx) Get(ctx context.Context, query string, args ...any) Row {
	return only(ctx, t, query, args)
}

// Each calls scan for every row. scan must not query or wait.
func (t *Tx) Each(ctx context.Context, scan func(Row) error, query string, args ...any) error {
	ctx, err := t.ForStatement(ctx)
	if err := cmp.Or(err, t.sendWaiting(ctx)); err != nil {
		return err
	}
	return t.Outcome(t.each(ctx, scan, query, args))
}

// Exec runs a statement.
func (t *Tx) Exec(ctx context.Context, query string, args ...any) error {
	_, err := t.Change(ctx, query, args...)
	return err
}

// Change runs a statement and returns how many rows it changed.
func (t *Tx) Change(ctx context.Context, query string, args ...any) (int64, error) {
	ctx, err := t.ForStatement(ctx)
	if err != nil {
		return 0, err
	}
	query, args = t.takeAlong(query, args)
	result, err := t.tx.ExecContext(ctx, query, stored(args)...)
	if err != nil {
		return 0, fault(t.Outcome(err))
	}
	n, err := result.RowsAffected()
	return n, fault(err)
}

// Lock waits until no other transaction holds name, and holds it until this
// one ends. On SQLite a writer is alone already.
func (t *Tx) Lock(ctx context.Context, name string) error {
	if t.sqlite {
		return nil
	}
	return t.Exec(ctx, `SELECT pg_advisory_xact_lock($1)`, lockID(name))
}

// LockRow is Lock for the row of table with that tenant and id, if there is one.
func (t *Tx) LockRow(ctx context.Context, table, tenantID, id string) error {
	if t.sqlite {
		return nil
	}
	return t.Exec(ctx, `SELECT 1 FROM `+table+` WHERE tenant_id = $1 AND id = $2 FOR UPDATE`, tenantID, id)
}

// ShareRow keeps others from changing or locking that row, and lets them share it too.
func (t *Tx) ShareRow(ctx context.Context, table, tenantID, id string) error {
	if t.sqlite {
		return nil
	}
	return t.Exec(ctx, `SELECT 1 FROM `+table+` WHERE tenant_id = $1 AND id = $2 FOR SHARE`, tenantID, id)
}

// ForUpdate returns the clause that has a SELECT lock its rows.
func (t *Tx) ForUpdate() string {
	if t.sqlite {
		return ""
	}
	return " FOR UPDATE"
}

// Among returns the condition that column is one of some numbers, and the argument for
// its parameter. The statement is the same for any count of them, so it is prepared once.
func (t *Tx) Among(column, parameter string, numbers []int64) (condition, arg string) {
	list := strings.ReplaceAll(strings.Trim(fmt.Sprint(numbers), "[]"), " ", ",")
	if t.sqlite {
		return column + " IN (SELECT value FROM json_each(" + parameter + "))", "[" + list + "]"
	}
	return column + " = ANY(CAST(CAST(" + parameter + " AS TEXT) AS BIGINT[]))", "{" + list + "}"
}

// BeforeCommit runs fn as the transaction's last step.
func (t *Tx) BeforeCommit(fn func() error) { t.beforeCommit = append(t.beforeCommit, fn) }

// AfterCommit runs fn if the transaction commits, before Write returns.
func (t *Tx) AfterCommit(fn func()) { t.afterCommit = append(t.afterCommit, fn) }

// SQL returns the underlying transaction, for libraries that bring their own SQL.
func (t *Tx) SQL() *sql.Tx { return t.tx }

func lockID(name string) int64 {
	h := fnv.New64a()
	h.Write([]byte(name))
	return int64(h.Sum64() >> 1)
}
