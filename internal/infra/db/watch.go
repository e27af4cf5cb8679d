package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// pulseWithin is how long PostgreSQL has to answer a Pulse.
	pulseWithin = 2 * time.Second
	// missesAllowed spares the rest of the node one connection's bad luck.
	missesAllowed = 1
	// readOnly is the code with which a standby refuses a write.
	readOnly = "25006"
)

// ErrDown is an ErrUnavailable for which the database was not asked, as it is known to be away.
var ErrDown = fmt.Errorf("%w: it has stopped answering", ErrUnavailable)

// watch knows whether PostgreSQL is away, so that requests fail at once and do not each wait out
// their time. A nil watch is that of SQLite, or of a transaction.
type watch struct {
	pool *sql.DB
	// own is one connection that no request can take.
	own *sql.DB
	// spell ends when an outage is declared, and is replaced when that is over.
	spell atomic.Pointer[spell]
	// These are Pulse's alone.
	misses int
	begun  bool
}

type spell struct {
	context.Context
	end context.CancelFunc
}

func newWatch(pool *sql.DB, h *hosts) *watch {
	w := &watch{pool: pool, own: sql.OpenDB(h)}
	w.own.SetMaxOpenConns(1)
	w.renew()
	return w
}

func (w *watch) renew() {
	ctx, end := context.WithCancel(context.Background())
	w.spell.Store(&spell{ctx, end})
}

// bound gives a call its time limit, and has it end early with an outage.
func (w *watch) bound(ctx context.Context) (_ context.Context, done func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	stop, err := w.onOutage(cancel)
	if err != nil {
		cancel()
		return nil, nil, err
	}
	return ctx, func() { stop(); cancel() }, nil
}

// onOutage calls cancel if one is declared before stop, and returns ErrDown during one.
func (w *watch) onOutage(cancel context.CancelFunc) (stop func() bool, err error) {
	if w == nil {
		return func() bool { return true }, nil
	}
	current := w.spell.Load()
	if current.Err() != nil {
		return nil, ErrDown
	}
	return context.AfterFunc(current.Context, cancel), nil
}

// notice looks at the error of a write. A server that has become a standby still answers every Pulse.
func (w *watch) notice(err error) {
	if refused, ok := errors.AsType[*pgconn.PgError](err); w != nil && ok && refused.Code == readOnly {
		w.hangUp()
	}
}

// hangUp closes the connections that are not in use, so that the next ones look for the primary.
func (w *watch) hangUp() {
	for pool, size := range map[*sql.DB]int{w.pool: postgresConns, w.own: 1} {
		pool.SetMaxIdleConns(0)
		pool.SetMaxIdleConns(size)
	}
}

// Pulse runs a server's regular read on a connection of its own, so that no crowd of requests
// delays it. While PostgreSQL misses Pulses, all other calls fail at once with ErrDown. Calls must
// not overlap, and must go on once they have begun.
func (d *DB) Pulse(ctx context.Context, read func(context.Context, Reader) error) error {
	w := d.watch
	if w == nil {
		return read(ctx, d)
	}
	limited, cancel := context.WithTimeout(ctx, pulseWithin)
	defer cancel()
	if w.misses > missesAllowed || !w.begun {
		// Nothing is gained by haste now, and a link that is slow must be able to connect.
		limited, w.begun = ctx, true
	}
	err := read(limited, queries{conn: w.own, reads: d.reads})
	switch {
	case ctx.Err() != nil:
	case !unanswered(err):
		if w.misses > missesAllowed {
			w.hangUp()
			w.renew()
		}
		w.misses = 0
	default:
		if w.misses++; w.misses > missesAllowed {
			w.spell.Load().end()
		}
	}
	return err
}

// unanswered tells a server that is away from one that has refused a statement. One that has no
// room for this connection may well be serving the others.
func unanswered(err error) bool {
	const tooManyConnections = "53300"
	refused, ok := errors.AsType[*pgconn.PgError](err)
	if _, connecting := errors.AsType[*pgconn.ConnectError](err); !ok || connecting {
		return err != nil && (!ok || refused.Code != tooManyConnections)
	}
	// The classes of a broken connection, and of a server that is stopping or starting.
	return strings.HasPrefix(refused.Code, "08") || strings.HasPrefix(refused.Code, "57")
}

// Up reports whether calls are let through to the database.
func (d *DB) Up() bool { return d.watch == nil || d.watch.spell.Load().Err() == nil }
