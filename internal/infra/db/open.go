package db

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	_ "modernc.org/sqlite" // registers the driver
)

const sqliteReaders = 4

// OpenSQLite opens the database in file, creating it, owner-only, if need be.
func OpenSQLite(file string) (*DB, error) {
	release, err := share(file)
	if err != nil {
		return nil, err
	}
	d, err := openPools(file)
	if err != nil {
		return nil, errors.Join(err, release())
	}
	d.release = release
	return d, nil
}

func openPools(file string) (*DB, error) {
	file, err := filepath.Abs(file)
	if err != nil {
		return nil, err
	}
	writers, err := openFile(file, timeout, "_txlock=immediate&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"+
		"&_pragma=foreign_keys(1)&_pragma=secure_delete(FAST)&_pragma=journal_size_limit(16777216)&_pragma=wal_autocheckpoint(4000)")
	if err != nil {
		return nil, err
	}
	// Every commit empties the readers' caches, so large ones would only hold on to what a scan has left.
	readers, err := openFile(file, timeout, "_pragma=query_only(1)&_pragma=cache_size(-256)")
	if err != nil {
		return nil, errors.Join(err, writers.Close())
	}
	checkpointer, err := openFile(file, timeout, "_pragma=synchronous(FULL)")
	if err != nil {
		return nil, errors.Join(err, readers.Close(), writers.Close())
	}
	writers.SetMaxOpenConns(1)
	readers.SetMaxOpenConns(sqliteReaders)
	readers.SetMaxIdleConns(sqliteReaders)
	return &DB{queries: queries{conn: readers, reads: new(atomic.Int64)}, readers: readers, writers: writers, file: file,
		turn: make(chan struct{}, 1), logged: make(chan struct{}, 1), checkpointer: checkpointer, changes: newChanges()}, nil
}

// openFile opens an SQLite file whose locks are waited for up to patience.
func openFile(file string, patience time.Duration, options string) (*sql.DB, error) {
	// SQLite would create the file readable by all, and gives its WAL the same
	// mode. An existing file is never opened here: closing any descriptor of it
	// would drop the POSIX locks that SQLite holds in this process.
	f, err := os.OpenFile(file, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err == nil {
		err = f.Close()
	}
	if err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	name := url.URL{
		Scheme:   "file",
		Path:     "/" + strings.TrimPrefix(filepath.ToSlash(file), "/"),
		RawQuery: fmt.Sprintf("_pragma=busy_timeout(%d)&%s", patience.Milliseconds(), options),
	}
	return openPreparing(name.String())
}
