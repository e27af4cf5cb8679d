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
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Database is a kind of database that Doorward runs on.
type Database string

// The databases.
const (
	SQLite     Database = "sqlite"
	PostgreSQL Database = "postgresql"
)

// Databases lists them all.
func Databases() []Database { return []Database{SQLite, PostgreSQL} }

// EachDatabase runs a test on every kind of database, in parallel with others.
func EachDatabase(t *testing.T, test func(*testing.T, Database)) {
	t.Helper()
	t.Parallel()
	for _, database := range Databases() {
		t.Run(string(database), func(t *testing.T) {
			t.Parallel()
			test(t, database)
		})
	}
}

// Settings returns those that give a server an empty database of this kind.
func (d Database) Settings(t testing.TB) map[string]string {
	t.Helper()
	settings := map[string]string{"DATA_DIR": filepath.Join(t.TempDir(), "data")}
	if d == PostgreSQL {
		settings["DATABASE_URL"], settings["MASTER_KEY"] = PostgresURL(t), "a master key that is only for tests"
	}
	return settings
}

// maxConnections also bounds how many databases can be in use.
const maxConnections = 300

// postgres is the one server that the tests of a process share.
var postgres struct {
	start     sync.Once
	url       string
	databases atomic.Int64
	emptied   chan string
	// lifeline is the input of the script that runs the server. It closes when this
	// process ends, however that ends.
	lifeline io.Closer
}

// postgresScript runs a server until its input closes, and leaves nothing behind.
const postgresScript = `
bin=$1 dir=$2 port=$3 fsync=$4 connections=$5
trap '' INT HUP PIPE
"$bin/initdb" -D "$dir/data" -U doorward -A trust -E UTF8 --no-locale --no-sync >"$dir/log" 2>&1 &&
"$bin/pg_ctl" -D "$dir/data" -l "$dir/log" -w start -o "-p $port -c listen_addresses=127.0.0.1 -c unix_socket_directories= \
	-c max_connections=$connections -c fsync=$fsync -c shared_buffers=64MB" >/dev/null 2>&1 || cat "$dir/log"
exec >/dev/null 2>&1
cat
"$bin/pg_ctl" -D "$dir/data" -m immediate stop
rm -rf "$dir"`

// PostgresURL returns the URL of an empty database on a private server.
func PostgresURL(t testing.TB) string {
	t.Helper()
	initdb := Program(t, "postgresql", "initdb", "/usr/lib/postgresql/*/bin/initdb")
	postgres.start.Do(func() { startPostgres(t, initdb) })
	if postgres.url == "" {
		t.Fatal("PostgreSQL did not start")
	}
	name := takeDatabase(t)
	t.Cleanup(func() {
		execute(t, name, `
			SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid();
			DROP SCHEMA public CASCADE;
			CREATE SCHEMA public`)
		postgres.emptied <- name
	})
	return postgres.url + name
}

// takeDatabase prefers one that an earlier test has left, as making one takes longer
// than most tests.
func takeDatabase(t testing.TB) string {
	t.Helper()
	select {
	case name := <-postgres.emptied:
		return name
	default:
		name := fmt.Sprintf("test%d", postgres.databases.Add(1))
		execute(t, "postgres", "CREATE DATABASE "+name)
		return name
	}
}

func execute(t testing.TB, database, statements string) {
	t.Helper()
	ctx := context.WithoutCancel(t.Context())
	conn, err := pgx.Connect(ctx, postgres.url+database)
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
	command := []string{"sh", "-c", postgresScript, "sh", filepath.Dir(initdb), dir, port, fsync, strconv.Itoa(maxConnections)}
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
	postgres.url, postgres.emptied = "postgres://doorward@"+addr+"/", make(chan string, maxConnections)
}

// FreeAddr returns a loopback address that nothing listened on a moment ago.
func FreeAddr(t testing.TB) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Must(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

// Must ends the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
