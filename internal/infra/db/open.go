package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // registers the driver
)

const (
	sqliteReaders = 4
	postgresConns = 16
	connectWithin = 5 * time.Second
)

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
		"&_pragma=foreign_keys(1)&_pragma=secure_delete(FAST)&_pragma=journal_size_limit(16777216)")
	if err != nil {
		return nil, err
	}
	readers, err := openFile(file, timeout, "_pragma=query_only(1)")
	if err != nil {
		return nil, errors.Join(err, writers.Close())
	}
	writers.SetMaxOpenConns(1)
	readers.SetMaxOpenConns(sqliteReaders)
	readers.SetMaxIdleConns(sqliteReaders)
	return &DB{queries: queries{readers, new(atomic.Int64)}, readers: readers, writers: writers, file: file}, nil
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
	return sql.Open("sqlite", name.String())
}

// OpenPostgres connects to the database at a postgres:// URL.
func OpenPostgres(ctx context.Context, databaseURL string) (*DB, error) {
	// pgx ends the password at its first @, and would take the rest for a host
	// name: one that it sends to a resolver and quotes in its error.
	if address, _, _ := strings.Cut(databaseURL, "?"); strings.Count(address, "@") > 1 {
		return nil, errors.New("DATABASE_URL has more than one @; in a user name or password, write it as %40")
	}
	cfg, err := pgx.ParseConfig(databaseURL)
	if err != nil {
		// pgx's message quotes the URL, and hides its password only as best it can.
		return nil, errors.New("DATABASE_URL is not understood; it looks like postgres://user:password@host:5432/doorward?sslmode=verify-full")
	}
	if cfg.ConnectTimeout == 0 {
		cfg.ConnectTimeout = connectWithin
	}
	pool := stdlib.OpenDB(*cfg)
	pool.SetMaxOpenConns(postgresConns)
	pool.SetMaxIdleConns(postgresConns)
	pool.SetConnMaxIdleTime(5 * time.Minute)

	d := &DB{queries: queries{pool, new(atomic.Int64)}, readers: pool, writers: pool}
	var encoding string
	err = d.Get(ctx, `SHOW server_encoding`).Scan(&encoding)
	if err == nil && encoding != "UTF8" {
		err = fmt.Errorf("its encoding is %s, which cannot hold every name; create it with ENCODING 'UTF8'", encoding)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the database at DATABASE_URL: %w", err), pool.Close())
	}
	return d, nil
}
