// Package db opens SQLite or PostgreSQL behind one small interface, so that
// every query is written once, with $1 parameters, in the SQL that both share.
//
// Times cross it as time.Time and are stored as Unix milliseconds; the zero
// time is 0. Every error but ErrNoRows wraps ErrUnavailable.
package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// timeout bounds each query and each transaction, the wait for a connection
// included, so that a stalled database becomes an error and not a pile-up. Within a
// transaction on SQLite it holds only between statements.
const timeout = 10 * time.Second

var (
	// ErrNoRows reports that Get found nothing.
	ErrNoRows = sql.ErrNoRows
	// ErrUnavailable marks a fault of the database, as opposed to an answer.
	ErrUnavailable = errors.New("database unavailable")
)

// DB is an open database. Its own methods only read; changes go through Write.
type DB struct {
	queries
	// On PostgreSQL these are one pool. SQLite allows one writer at a time, so
	// writers queue for one connection instead of spinning on its file lock.
	readers, writers *sql.DB
	// file is the SQLite file, or empty on PostgreSQL.
	file string
	// release lets others Claim the file again.
	release func() error

	// turn is held by the Write that is using SQLite's writer, and guards group.
	turn  chan struct{}
	group *group
	// commits is guarded by the turn too. logged tells Checkpoints of them, which has a connection of its own.
	commits      int
	logged       chan struct{}
	checkpointer *sql.DB

	writes  atomic.Int64
	changes *changes
}

// Calls returns how many queries outside a transaction, and how many transactions,
// the database has been asked for.
func (d *DB) Calls() (reads, writes int64) { return d.reads.Load(), d.writes.Load() }

// Reader is what DB and Tx have in common, for queries that run on either.
type Reader interface {
	Get(ctx context.Context, query string, args ...any) Row
	Each(ctx context.Context, scan func(Row) error, query string, args ...any) error
}

// IsSQLite reports which of the two databases this is.
func (d *DB) IsSQLite() bool { return d.file != "" }

// Pool returns the writing pool, for libraries that bring their own SQL.
func (d *DB) Pool() *sql.DB { return d.writers }

// Close closes every connection.
func (d *DB) Close() (err error) {
	if d.watch != nil {
		err = d.watch.own.Close()
	}
	if d.checkpointer != nil {
		err = d.checkpointer.Close()
	}
	err = errors.Join(err, d.readers.Close(), d.writers.Close())
	if d.release != nil {
		err = errors.Join(err, d.release())
	}
	return err
}

func fault(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}
