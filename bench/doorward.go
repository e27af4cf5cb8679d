//go:build linux

package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5"

	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// doorward is the real binary, with its database.
type doorward struct {
	dialect
	box      *sandbox.Box
	addr     string
	settings map[string]string
	// postgres is nil on SQLite.
	process, postgres *sandbox.Process
	postgresAddr      string

	users  int
	logins []*login
}

func install(ctx context.Context, box *sandbox.Box, o options) (*doorward, error) {
	addrs, err := testenv.FreeAddrs(ctx, 2)
	if err != nil {
		return nil, err
	}
	d := &doorward{box: box, addr: addrs[0], postgresAddr: addrs[1], dialect: dialect{
		client: newClient("http://" + addrs[0]), signInPath: "/api/v1/auth/login", loginField: "email", idField: "user.id", accessField: "accessToken",
		whoPath: "/api/v1/me", refreshPath: "/api/v1/auth/refresh", refreshField: "refreshToken",
	}}
	// All else is as by default: durable commits, the audit trail and its log, revocation, the hash.
	d.settings = map[string]string{"LISTEN_ADDR": d.addr, "DATA_DIR": box.Path("data"), "RATE_LIMIT_ENABLED": "false"}
	source, err := sandbox.Source(ctx)
	if err == nil {
		err = box.Install(ctx, source, o.binary)
	}
	if err == nil {
		err = forget(box.Path("doorward"))
	}
	if err == nil && o.database == "postgres" {
		err = d.startPostgres(ctx)
	}
	return d, err
}

// startPostgres leaves every setting that bears on speed or safety as PostgreSQL ships it.
func (d *doorward) startPostgres(ctx context.Context) error {
	initdb, err := filepath.EvalSymlinks(testenv.FindProgram("initdb", "/usr/lib/postgresql/*/bin/initdb"))
	if err != nil || initdb == "." {
		return errors.New("initdb is missing: install the package postgresql")
	}
	err = d.box.Run(ctx, sandbox.Program{Name: "initdb", Args: []string{initdb, "-D", "postgres", "-U", "doorward", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"}})
	if err != nil {
		return err
	}
	d.postgres, err = d.box.Start(sandbox.Program{Name: "postgres", Args: []string{
		filepath.Join(filepath.Dir(initdb), "postgres"), "-D", "postgres", "-p", sandbox.Port(d.postgresAddr),
		"--listen_addresses=127.0.0.1", "--unix_socket_directories=", "--dynamic_shared_memory_type=mmap",
	}})
	if err != nil {
		return err
	}
	d.settings["DATABASE_URL"], d.settings["MASTER_KEY"] = d.databaseURL("postgres"), "a master key for a benchmark alone"
	return d.box.Await(ctx, d.postgres, func(ctx context.Context) error { return d.tellPostgres(ctx, `SELECT 1`) })
}

func (d *doorward) databaseURL(name string) string {
	return "postgres://doorward@" + d.postgresAddr + "/" + name + "?sslmode=disable"
}

func (d *doorward) tellPostgres(ctx context.Context, statement string) error {
	conn, err := pgx.Connect(ctx, d.databaseURL("postgres"))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}

func (d *doorward) command(args ...string) sandbox.Program {
	p := sandbox.Program{Name: "doorward-" + args[0], Args: append([]string{d.box.Path("doorward")}, args...)}
	for name, value := range d.settings {
		p.Env = append(p.Env, name+"="+value)
	}
	return p
}

// start returns once the server has answered.
func (d *doorward) start(ctx context.Context) (err error) {
	if d.process, err = d.box.Start(d.command("serve")); err != nil {
		return err
	}
	return d.box.Await(ctx, d.process, sandbox.Answers(d.base+"/readyz", "ok"))
}

func (d *doorward) stop(ctx context.Context) error {
	d.transport.CloseIdleConnections()
	d.process.Signal(syscall.SIGTERM)
	return d.box.Finish(ctx, d.process)
}

func (d *doorward) subject() subject {
	s := subject{dialect: d.dialect, name: fmt.Sprintf("Doorward on SQLite, with %d users", d.users), pid: d.process.PID, crowd: d.logins}
	if d.postgres != nil {
		s.name, s.databasePID = strings.Replace(s.name, "SQLite", "PostgreSQL", 1), d.postgres.PID
	}
	s.anyone = func() string {
		for {
			if n := rand.N(d.users); !hasApp(n) {
				return d.email(n)
			}
		}
	}
	return s
}

// checkLog fails a run in which background work has failed, and so has cost nothing.
func (d *doorward) checkLog() error {
	log, err := os.Open(d.box.Path("doorward-serve.log"))
	if err != nil {
		return err
	}
	defer log.Close()
	lines := bufio.NewScanner(log)
	for lines.Scan() {
		if bytes.Contains(lines.Bytes(), []byte(`"level":"ERROR"`)) {
			return fmt.Errorf("the server has logged %s", lines.Bytes())
		}
	}
	return lines.Err()
}
