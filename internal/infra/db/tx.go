package db

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
)

// Tx is a writing transaction. On PostgreSQL it is READ COMMITTED: a check and
// the change that rests on it need a locked row, a condition on the UPDATE, or
// Lock.
type Tx struct {
	link         statements
	sqlite       bool
	beforeCommit []func() error
	afterCommit  []func()
	changes      *changes
}

// statements is how a transaction reaches its database: direct, or by a pipeline.
type statements interface {
	get(ctx context.Context, query string, args []any) Row
	each(ctx context.Context, scan func(Row) error, query string, args []any) error
	change(ctx context.Context, query string, args []any) (rows int64, err error)
	along(ctx context.Context, query string, args []any) error
	lend(ctx context.Context, use func(context.Context, *sql.Tx) error) error
	// doomed returns the failure, if any, that keeps the transaction from being committed.
	doomed() error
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
	err = write(ctx, func(link statements) bool {
		tx = d.newTx(link)
		outcome = fn(ctx, tx)
		if _, keep := errors.AsType[committed](outcome); outcome != nil && !keep {
			return false
		}
		err := tx.finish()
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

func (d *DB) newTx(link statements) *Tx {
	return &Tx{link: link, sqlite: d.IsSQLite(), changes: d.changes}
}

// finish takes the last steps, and returns why the transaction cannot be committed.
func (t *Tx) finish() error {
	for len(t.beforeCommit) > 0 { // a hook may add another
		hook := t.beforeCommit[0]
		t.beforeCommit = t.beforeCommit[1:]
		if err := hook(); err != nil {
			return err
		}
	}
	return t.link.doomed()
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

// Get returns the query's only row, which is to be scanned before the transaction changes anything
// more. Rows that are all asked for before the first is scanned share a round trip.
func (t *Tx) Get(ctx context.Context, query string, args ...any) Row {
	return t.link.get(ctx, query, args)
}

// Each calls scan for every row. scan must not query or wait.
func (t *Tx) Each(ctx context.Context, scan func(Row) error, query string, args ...any) error {
	return t.link.each(ctx, scan, query, args)
}

// Exec runs a statement.
func (t *Tx) Exec(ctx context.Context, query string, args ...any) error {
	_, err := t.Change(ctx, query, args...)
	return err
}

// Change runs a statement and returns how many rows it changed.
func (t *Tx) Change(ctx context.Context, query string, args ...any) (int64, error) {
	return t.link.change(ctx, query, args)
}

// Along is Exec for a statement that may wait, and share a round trip with the next one or with the
// commit, which then returns its error. The bytes in args must not change meanwhile.
func (t *Tx) Along(ctx context.Context, query string, args ...any) error {
	return t.link.along(ctx, query, args)
}

// Lend runs the statements of a library that brings its own SQL. It must use the context that it is given.
func (t *Tx) Lend(ctx context.Context, use func(context.Context, *sql.Tx) error) error {
	return t.link.lend(ctx, use)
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
