//go:build linux

package rig

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// bouncerSettings take the primary's port and PgBouncer's own. By default it would give a server
// that has failed 15 s to connect, and wait as long again before it tried the next.
const bouncerSettings = `[databases]
postgres = host=127.0.0.1 port=%s user=doorward

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = transaction
server_connect_timeout = 2
server_login_retry = 1
log_connections = 0
`

func databaseURL(hosts string) string {
	return "postgres://doorward@" + hosts + "/postgres?sslmode=disable"
}

func (r *Rig) startPrimary(ctx context.Context) error {
	err := r.Run(ctx, sandbox.Program{Name: "initdb", Args: []string{
		r.programs["initdb"], "-D", r.primary.name, "-U", "doorward", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync",
		// With the default of 16 MB, most of a new standby's time goes on filling files with zeros.
		"--wal-segsize=2",
	}})
	if err != nil {
		return err
	}
	return r.startPostgres(ctx, r.primary)
}

func (r *Rig) startPostgres(ctx context.Context, s *server) error {
	return r.serve(ctx, s, nil, s.holds(`true`), r.programs["postgres"], "-D", s.name, "-p", sandbox.Port(s.addr),
		"--listen_addresses=127.0.0.1", "--unix_socket_directories=", fmt.Sprint("--fsync=", r.opts.Fsync), "--shared_buffers=32MB", "--jit=off",
		// Kept in the data folder, so that a killed server leaves nothing in /dev/shm.
		"--dynamic_shared_memory_type=mmap", "--wal_keep_size=64MB")
}

// RebuildStandby makes a new synchronous standby, where the former primary was if there has been a failover.
func (r *Rig) RebuildStandby(ctx context.Context) error {
	if r.standby.process != nil {
		r.standby.process.Kill()
	}
	if err := sandbox.Remove(r.Path(r.standby.name)); err != nil {
		return err
	}
	err := r.Run(ctx, sandbox.Program{Name: "pg_basebackup", Args: []string{
		r.programs["pg_basebackup"], "-d", databaseURL(r.primary.addr), "-D", r.standby.name, "--write-recovery-conf", "--checkpoint=fast", "--no-sync",
	}})
	if err != nil {
		return err
	}
	if err := r.startPostgres(ctx, r.standby); err != nil {
		return err
	}
	if err := r.Await(ctx, r.standby.process, r.primary.holds(`EXISTS (SELECT FROM pg_stat_replication WHERE state = 'streaming')`)); err != nil {
		return err
	}
	if err := r.primary.set(ctx, "synchronous_standby_names", "*"); err != nil {
		return err
	}
	return r.Await(ctx, r.standby.process, r.primary.holds(`EXISTS (SELECT FROM pg_stat_replication WHERE sync_state = 'sync')`))
}

// DetachStandby has commits go on without the standby, which gets no more of them.
func (r *Rig) DetachStandby(ctx context.Context) error {
	return errors.Join(r.primary.set(ctx, "synchronous_standby_names", ""), r.standby.set(ctx, "primary_conninfo", ""))
}

// KillPrimary ends every process of the primary with SIGKILL.
func (r *Rig) KillPrimary() { r.primary.process.Kill() }

// FreezePrimary stops every process of the primary. Its connections stay open, and nothing answers on them.
func (r *Rig) FreezePrimary() { r.primary.process.Freeze() }

// Promote does what a failover manager would: it makes the standby the primary, and points PgBouncer at it.
func (r *Rig) Promote(ctx context.Context) error {
	r.primary, r.standby = r.standby, r.primary
	if err := r.Exec(ctx, `SELECT pg_promote(wait => false)`); err != nil {
		return err
	}
	if err := r.Await(ctx, r.primary.process, r.primary.holds(`NOT pg_is_in_recovery()`)); err != nil {
		return err
	}
	if err := r.configureBouncer(); err != nil {
		return err
	}
	r.bouncer.process.Signal(syscall.SIGHUP)
	return nil
}

func (r *Rig) configureBouncer() error {
	return sandbox.WriteFile(r.Path("pgbouncer.ini"), fmt.Appendf(nil, bouncerSettings, sandbox.Port(r.primary.addr), sandbox.Port(r.bouncer.addr)), 0o644)
}

func (r *Rig) startBouncer(ctx context.Context) error {
	if err := r.configureBouncer(); err != nil {
		return err
	}
	return r.serve(ctx, &r.bouncer, nil, r.bouncer.holds(`true`), r.programs["pgbouncer"], "pgbouncer.ini")
}

// Exec runs statements on the primary.
func (r *Rig) Exec(ctx context.Context, statements string) error {
	return r.primary.with(ctx, func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, statements)
		return err
	})
}

// Column returns the texts that a query finds on the primary.
func (r *Rig) Column(ctx context.Context, query string) (texts []string, err error) {
	err = r.primary.with(ctx, func(ctx context.Context, conn *pgx.Conn) error {
		rows, _ := conn.Query(ctx, query) // CollectRows closes them, and reports their error
		texts, err = pgx.CollectRows(rows, pgx.RowTo[string])
		return err
	})
	return texts, err
}

func (s *server) set(ctx context.Context, name, value string) error {
	return s.with(ctx, func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, fmt.Sprintf(`ALTER SYSTEM SET %s = '%s'`, name, value))
		if err == nil {
			_, err = conn.Exec(ctx, `SELECT pg_reload_conf()`)
		}
		return err
	})
}

// holds returns a test of an SQL condition.
func (s *server) holds(condition string) func(context.Context) error {
	return func(ctx context.Context) error {
		return s.with(ctx, func(ctx context.Context, conn *pgx.Conn) error {
			var holds bool
			if err := conn.QueryRow(ctx, `SELECT `+condition).Scan(&holds); err != nil || holds {
				return err
			}
			return fmt.Errorf("on %s it is false that %s", s.name, condition)
		})
	}
}

func (s *server) with(ctx context.Context, use func(context.Context, *pgx.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, databaseURL(s.addr)+"&default_query_exec_mode=simple_protocol")
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return use(ctx, conn)
}
