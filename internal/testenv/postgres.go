package testenv

import (
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
)

// postgres is the one server that the tests of a process share.
var postgres struct {
	start            sync.Once
	url              string
	databases        atomic.Int64
	emptied, cleared shelf
	// lifeline is the input of the script that runs the server. It closes when this
	// process ends, however that ends.
	lifeline io.Closer
}

// postgresScript runs a server until its input closes, and leaves nothing behind.
const postgresScript = `
bin=$1 dir=$2 port=$3 fsync=$4
trap '' INT HUP PIPE
"$bin/initdb" -D "$dir/data" -U doorward -A trust -E UTF8 --no-locale --no-sync >"$dir/log" 2>&1 &&
"$bin/pg_ctl" -D "$dir/data" -l "$dir/log" -w start -o "-p $port -c listen_addresses=127.0.0.1 -c unix_socket_directories= \
	-c max_connections=300 -c fsync=$fsync -c shared_buffers=32MB -c jit=off" >/dev/null 2>&1 || cat "$dir/log"
exec >/dev/null 2>&1
cat
"$bin/pg_ctl" -D "$dir/data" -m immediate stop
rm -rf "$dir"`

const (
	// plain saves each connection a first try with TLS, and the server a process for it.
	plain = "?sslmode=disable"

	disconnect = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid();`
	dropTables = `DROP SCHEMA public CASCADE; CREATE SCHEMA public`
	deleteRows = `DO $$ DECLARE name text; BEGIN
		SET LOCAL session_replication_role = replica;
		FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename NOT LIKE '%migration%' LOOP
			EXECUTE format('DELETE FROM %I', name);
		END LOOP;
	END $$`
)

// PostgresURL returns the URL of an empty database on a private server.
func PostgresURL(t testing.TB) string {
	t.Helper()
	return lend(t, &postgres.emptied, dropTables)
}

// lend prefers a database that an earlier test has left, as making one takes longer
// than most tests.
func lend(t testing.TB, left *shelf, tidy string) string {
	t.Helper()
	initdb := Program(t, "postgresql", "initdb", "/usr/lib/postgresql/*/bin/initdb")
	postgres.start.Do(func() { startPostgres(t, initdb) })
	if postgres.url == "" {
		t.Fatal("PostgreSQL did not start")
	}
	name := left.take()
	if name == "" {
		name = fmt.Sprintf("test%d", postgres.databases.Add(1))
		execute(t, "postgres", "CREATE DATABASE "+name)
	}
	t.Cleanup(func() {
		if !t.Failed() {
			execute(t, name, disconnect+tidy)
			left.put(name)
		}
	})
	return postgres.url + name + plain
}

// shelf holds the names of databases that no test is using.
type shelf struct {
	mu    sync.Mutex
	names []string
}

func (s *shelf) take() (name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.names) > 0 {
		name, s.names = s.names[0], s.names[1:]
	}
	return name
}

func (s *shelf) put(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.names = append(s.names, name)
}

func execute(t testing.TB, database, statements string) {
	t.Helper()
	ctx := context.WithoutCancel(t.Context())
	conn, err := pgx.Connect(ctx, postgres.url+database+plain)
	if err == nil {
		defer conn.Close(ctx)
		_, err = conn.Exec(ctx, statements)
	}
	Must(t, err)
}

func startPostgres(t testing.TB, initdb string) {
	t.Helper()
	initdb, err := filepath.EvalSymlinks(initdb)
	Must(t, err)
	dir, err := os.MkdirTemp("", "doorward-postgres-") //nolint:usetesting // it outlives the test
	Must(t, err)
	addr := FreeAddr(t)
	_, port, _ := net.SplitHostPort(addr)

	// Tests kill Doorward but never the machine, so only a benchmark waits for the disk.
	fsync := "off"
	if bench := flag.Lookup("test.bench"); bench != nil && bench.Value.String() != "" {
		fsync = "on"
	}
	command := []string{"sh", "-c", postgresScript, "sh", filepath.Dir(initdb), dir, port, fsync}
	if os.Geteuid() == 0 {
		// PostgreSQL refuses to run as root.
		const nobody = 65534
		Must(t, os.Chown(dir, nobody, nobody))
		command = append([]string{"setpriv", fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups"}, command...)
	}
	script := exec.CommandContext(context.WithoutCancel(t.Context()), command[0], command[1:]...)
	script.Dir = dir
	postgres.lifeline, err = script.StdinPipe()
	Must(t, err)
	output, err := script.StdoutPipe()
	Must(t, err)
	Must(t, script.Start())
	if failure, err := io.ReadAll(output); err != nil || len(failure) > 0 {
		t.Fatalf("starting PostgreSQL: %v\n%s", err, failure)
	}
	postgres.url = "postgres://doorward@" + addr + "/"
}
