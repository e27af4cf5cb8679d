package db

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/disk"
)

// Every process that has an SQLite database open shares a lock, and one that is to replace the
// file takes it alone. The lock is on an empty file beside the database, so that it holds even if
// that is damaged or deleted. It is SQLite's, which works on every system and ends with the process.
const claimSuffix = ".use"

var (
	// ErrInUse reports an SQLite database that another process has open.
	ErrInUse = errors.New("a server or another command is using it")
	// ErrClaimed reports an SQLite database that another process has claimed.
	ErrClaimed = errors.New("the database is being restored or moved, or filled by a large import; try again when that has finished")
)

// Claim keeps every other process from opening the SQLite database in file, which need not
// exist, until release is called. It returns ErrInUse if one has it open.
func Claim(file string) (release func() error, err error) {
	return holdLock(file, 100*time.Millisecond, "exclusive", ErrInUse)
}

// share keeps Claim from succeeding. It outwaits a Claim that is about to be refused.
func share(file string) (release func() error, err error) {
	return holdLock(file, time.Second, "deferred", ErrClaimed)
}

func holdLock(file string, patience time.Duration, mode string, busy error) (release func() error, err error) {
	if file, err = filepath.Abs(file); err != nil {
		return nil, err
	}
	isNew := !disk.Exists(file + claimSuffix)
	pool, err := openFile(file+claimSuffix, patience, "_txlock="+mode+"&_pragma=journal_mode(OFF)")
	if err != nil {
		return nil, err
	}
	if isNew {
		disk.HandOver(file+claimSuffix, file)
	}
	ctx := context.Background()
	tx, err := pool.BeginTx(ctx, nil)
	if err == nil {
		// A deferred transaction locks when it first reads.
		if err = tx.QueryRowContext(ctx, `SELECT COUNT(*) FROM sqlite_schema`).Scan(new(int)); err == nil {
			return func() error {
				_ = tx.Rollback()
				return pool.Close()
			}, nil
		}
		_ = tx.Rollback()
	}
	if isBusy(err) {
		err = busy
	}
	return nil, errors.Join(err, pool.Close())
}
