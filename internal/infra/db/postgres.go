package db

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	postgresConns = 16
	// connectWithin is shared out among the hosts.
	connectWithin = 5 * time.Second
	// abandonAfter ends the transaction of a node that has frozen or been cut off, whose locks
	// would hold up all others. No transaction of a live one lasts that long.
	abandonAfter = timeout + 5*time.Second
)

// OpenPostgres connects to the database at a postgres:// URL.
func OpenPostgres(ctx context.Context, databaseURL string) (*DB, error) {
	hosts, err := parseHosts(databaseURL)
	if err != nil {
		return nil, err
	}
	pool := sql.OpenDB(hosts)
	pool.SetMaxOpenConns(postgresConns)
	pool.SetMaxIdleConns(postgresConns)
	pool.SetConnMaxIdleTime(5 * time.Minute)
	w := newWatch(pool, hosts)
	d := &DB{queries: queries{pool, new(atomic.Int64), w}, readers: pool, writers: pool, changes: newChanges()}
	var encoding string
	err = d.Get(ctx, `SHOW server_encoding`).Scan(&encoding)
	if err == nil && encoding != "UTF8" {
		err = fmt.Errorf("its encoding is %s, which cannot hold every name; create it with ENCODING 'UTF8'", encoding)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the database at DATABASE_URL: %w", err), d.Close())
	}
	return d, nil
}

// hosts connects to whichever of a URL's hosts takes writes. It begins with the one that did
// last: pgx by itself would wait out a dead first host for every connection.
type hosts struct {
	each []*pgx.ConnConfig
	last atomic.Int64
}

func parseHosts(databaseURL string) (*hosts, error) {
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
	h := new(hosts)
	// A host comes twice where it is to be tried with TLS and without.
	for _, way := range slices.Concat([]*pgconn.FallbackConfig{{Host: cfg.Host, Port: cfg.Port, TLSConfig: cfg.TLSConfig}}, cfg.Fallbacks) {
		if i := slices.IndexFunc(h.each, func(one *pgx.ConnConfig) bool { return one.Host == way.Host && one.Port == way.Port }); i >= 0 {
			h.each[i].Fallbacks = append(h.each[i].Fallbacks, way)
			continue
		}
		one := cfg.Copy()
		one.Host, one.Port, one.TLSConfig, one.Fallbacks = way.Host, way.Port, way.TLSConfig, nil
		h.each = append(h.each, one)
	}
	for _, one := range h.each {
		if one.ConnectTimeout == 0 {
			one.ConnectTimeout = connectWithin / time.Duration(len(h.each))
		}
		if one.ValidateConnect == nil && len(h.each) > 1 {
			one.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
		}
	}
	return h, nil
}

func (h *hosts) Driver() driver.Driver { return stdlib.GetDefaultDriver() }

func (h *hosts) Connect(ctx context.Context) (_ driver.Conn, failures error) {
	first, count := h.last.Load(), int64(len(h.each))
	for i := range count {
		at := (first + i) % count
		conn, err := connect(ctx, *h.each[at])
		if err == nil {
			h.last.Store(at)
			return lendable{conn.(*stdlib.Conn)}, nil
		}
		if failures = errors.Join(failures, err); ctx.Err() != nil {
			// This host has used up the caller's time, and must not use up the next one's.
			h.last.CompareAndSwap(first, (at+1)%count)
			break
		}
	}
	return nil, failures
}

// errPooled reports that statements go to other processes than the one which answered the login.
var errPooled = errors.New("a connection pooler is in between")

// connect uses no state of the session behind a pooler such as PgBouncer, where the next
// transaction may get another.
func connect(ctx context.Context, cfg pgx.ConnConfig) (driver.Conn, error) {
	conn, err := stdlib.GetConnector(cfg, stdlib.OptionAfterConnect(settle)).Connect(ctx)
	if !errors.Is(err, errPooled) {
		return conn, err
	}
	if cfg.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		cfg.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	// pgx dials once more to cancel a statement that it gives up on. PgBouncer 1.18 passes such requests on
	// one by one, ahead of every login, which holds up a failover for many seconds and can crash it.
	// It drops the server's connection anyway when this one closes.
	var connected atomic.Bool
	defer connected.Store(true)
	dial := cfg.DialFunc
	cfg.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
		if connected.Load() {
			return nil, errPooled
		}
		return dial(ctx, network, addr)
	}
	return stdlib.GetConnector(cfg).Connect(ctx)
}

func settle(ctx context.Context, conn *pgx.Conn) error {
	const setting = "'idle_in_transaction_session_timeout'"
	var direct bool
	err := conn.QueryRow(ctx, fmt.Sprintf(`
		SELECT pg_backend_pid() = %[1]d, CASE WHEN pg_backend_pid() = %[1]d AND current_setting(%[2]s) = '0' THEN set_config(%[2]s, '%[3]d', false) END`,
		conn.PgConn().PID(), setting, abandonAfter.Milliseconds()), pgx.QueryExecModeExec).Scan(&direct, nil)
	if err == nil && !direct {
		err = errPooled
	}
	if err != nil {
		_ = conn.Close(ctx)
	}
	return err
}
