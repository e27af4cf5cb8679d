package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// What is done here to whole SQLite files takes as long as they are large, and has no time limit.

// ErrDamaged reports an SQLite file that is not sound.
var ErrDamaged = errors.New("the database is damaged")

// Snapshot writes the database in file, as it is at one moment, to a new file. Writers go on meanwhile.
func Snapshot(ctx context.Context, file, to string) error {
	to, err := filepath.Abs(to)
	if err != nil {
		return err
	}
	return withFile(file, timeout, "mode=ro", func(pool *sql.DB) error {
		if _, err := pool.ExecContext(ctx, `VACUUM INTO $1`, to); err != nil {
			return err
		}
		return os.Chmod(to, 0o600)
	})
}

// Inspect reads all of the database in file, and returns its schema's version if it is sound,
// Doorward's, and not too new.
func Inspect(ctx context.Context, file string) (version int64, err error) {
	err = withFile(file, timeout, "_pragma=query_only(1)", func(pool *sql.DB) error {
		var verdict string
		if err := pool.QueryRowContext(ctx, `PRAGMA integrity_check(1)`).Scan(&verdict); err != nil {
			return err
		}
		if verdict != "ok" {
			return fmt.Errorf("%w: %s", ErrDamaged, strings.Join(strings.Fields(verdict), " "))
		}
		d := &DB{queries: queries{conn: pool}, file: file}
		if exists, err := d.Exists(ctx); err != nil {
			return err
		} else if !exists {
			return errors.New("the database is not Doorward's")
		}
		var latest int64
		if version, latest, err = d.Schema(ctx); err == nil && version > latest {
			return tooNew(version, latest)
		}
		return err
	})
	return version, err
}

// Settle folds the write-ahead log into the database in file, which is then whole by itself.
// It returns ErrInUse if any program has the database open.
func Settle(ctx context.Context, file string) error {
	err := withFile(file, 100*time.Millisecond, "_pragma=synchronous(FULL)", func(pool *sql.DB) error {
		var mode string
		if err := pool.QueryRowContext(ctx, `PRAGMA journal_mode = DELETE`).Scan(&mode); err != nil || mode == "delete" {
			return err
		}
		return ErrInUse
	})
	if isBusy(err) {
		return ErrInUse
	}
	return err
}

func withFile(file string, patience time.Duration, options string, fn func(*sql.DB) error) error {
	file, err := filepath.Abs(file)
	if err == nil {
		// Opening would make one.
		_, err = os.Stat(file)
	}
	if err != nil {
		return err
	}
	pool, err := openFile(file, patience, options)
	if err != nil {
		return err
	}
	err = errors.Join(fn(pool), pool.Close())
	// The low byte of an extended code is the plain one.
	if e, ok := errors.AsType[*sqlite.Error](err); ok && (e.Code()&0xff == sqlite3.SQLITE_CORRUPT || e.Code() == sqlite3.SQLITE_NOTADB) {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}
