//go:build linux

// Package rig runs a whole cluster on loopback, and breaks its parts on request: HAProxy, two nodes,
// PgBouncer, PostgreSQL with a synchronous standby, and Redis.
//
// It signals only processes that it started. None of them, and none of their files, outlives the
// program, even if that is killed.
package rig

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// Options say what to run.
type Options struct {
	// Source is the root of Doorward's source tree.
	Source string
	// Binary is a Doorward to run in place of one built from Source.
	Binary string
	// Drain is the nodes' DRAIN_SECONDS.
	Drain time.Duration
	// Fsync has PostgreSQL wait for the disk. No drill loses a machine, so only timings depend on it.
	Fsync bool
}

// Rig is a running cluster. Its methods must not overlap.
type Rig struct {
	// Nodes has first the one behind PgBouncer, and then the one that is given both database hosts.
	Nodes [2]*Node

	opts    Options
	dir     string
	janitor janitor
	// user is nil unless the caller is root, as whom PostgreSQL and PgBouncer refuse to run.
	user      *syscall.Credential
	programs  map[string]string
	masterKey string

	primary, standby      *server
	bouncer, redis, proxy server
}

// server is a place where a process listens, or did.
type server struct {
	name, addr string
	process    *process
}

// Start returns a cluster with an empty database, which both nodes have migrated at the same moment.
func Start(ctx context.Context, opts Options) (*Rig, error) {
	programs, err := findPrograms()
	if err != nil {
		return nil, err
	}
	r := &Rig{opts: opts, programs: programs, masterKey: rand.Text() + rand.Text()}
	if r.dir, err = os.MkdirTemp("", "doorward-drill-"); err != nil {
		return nil, err
	}
	if r.janitor, err = hireJanitor(r.dir); err != nil {
		return nil, errors.Join(err, os.Remove(r.dir))
	}
	for _, step := range []func(context.Context) error{
		r.install, r.layOut, r.startPrimary, r.RebuildStandby, r.startBouncer, r.StartRedis, r.startNodes, r.startProxy,
	} {
		if err := step(ctx); err != nil {
			return nil, errors.Join(err, r.Close())
		}
	}
	return r, nil
}

// Close ends every process and removes every file.
func (r *Rig) Close() error { return r.janitor.dismiss() }

// SaveLogs copies the log of each program into a folder.
func (r *Rig) SaveLogs(dir string) error {
	logs, err := filepath.Glob(r.path("*.log"))
	err = errors.Join(err, os.MkdirAll(dir, 0o750))
	for _, log := range logs {
		err = errors.Join(err, copyFile(log, filepath.Join(dir, filepath.Base(log)), 0o600))
	}
	return err
}

func findPrograms() (map[string]string, error) {
	found := map[string]string{}
	for _, p := range []struct{ name, debianPackage, folder string }{
		{"initdb", "postgresql", "/usr/lib/postgresql/*/bin"}, {"pgbouncer", "pgbouncer", "/usr/sbin"},
		{"redis-server", "redis-server", "/usr/bin"}, {"haproxy", "haproxy", "/usr/sbin"},
	} {
		candidates, _ := filepath.Glob(filepath.Join(p.folder, p.name))
		for _, candidate := range slices.Backward(append(candidates, p.name)) {
			if path, err := exec.LookPath(candidate); err == nil && found[p.name] == "" {
				found[p.name] = path
			}
		}
		if found[p.name] == "" {
			return nil, fmt.Errorf("%s is missing: install the package %s", p.name, p.debianPackage)
		}
	}
	initdb, err := filepath.EvalSymlinks(found["initdb"])
	for _, sibling := range []string{"postgres", "pg_basebackup"} {
		found[sibling] = filepath.Join(filepath.Dir(initdb), sibling)
	}
	return found, err
}

// install puts the binary and HAProxy's configuration where an unprivileged user can read them.
func (r *Rig) install(ctx context.Context) error {
	if err := copyFile(filepath.Join(r.opts.Source, "deploy", "haproxy.cfg"), r.path("haproxy.cfg"), 0o644); err != nil {
		return err
	}
	if r.opts.Binary != "" {
		return copyFile(r.opts.Binary, r.path("doorward"), 0o755)
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", r.path("doorward"), "./cmd/doorward")
	build.Dir, build.Stderr, build.Env = r.opts.Source, os.Stderr, append(os.Environ(), "CGO_ENABLED=0", "GOTMPDIR="+r.dir)
	build.Cancel = func() error { killFamily(build.Process.Pid); return nil }
	if err := build.Start(); err != nil {
		return err
	}
	r.janitor.note(began, build.Process.Pid)
	defer r.janitor.note(ended, build.Process.Pid)
	if err := build.Wait(); err != nil {
		return fmt.Errorf("building Doorward: %w", err)
	}
	return os.Chmod(r.path("doorward"), 0o755)
}

// layOut gives each part its address, and the folder to the user who runs them.
func (r *Rig) layOut(ctx context.Context) error {
	addrs, err := freeAddrs(ctx, 9)
	if err != nil {
		return err
	}
	next := func() (addr string) {
		addr, addrs = addrs[0], addrs[1:]
		return addr
	}
	r.primary, r.standby = &server{name: "postgres-a", addr: next()}, &server{name: "postgres-b", addr: next()}
	r.bouncer, r.redis, r.proxy = server{name: "pgbouncer", addr: next()}, server{name: "redis", addr: next()}, server{name: "haproxy", addr: next()}
	for i, hosts := range []string{r.bouncer.addr, r.primary.addr + "," + r.standby.addr} {
		r.Nodes[i] = &Node{server: server{name: fmt.Sprint("doorward-", i+1), addr: next()}, rig: r, metricsAddr: next(), databaseURL: databaseURL(hosts)}
	}
	if os.Geteuid() != 0 {
		return nil
	}
	const nobody = 65534
	r.user = &syscall.Credential{Uid: nobody, Gid: nobody}
	return os.Chown(r.dir, nobody, nobody)
}

// StartRedis starts a Redis with nothing in it.
func (r *Rig) StartRedis(ctx context.Context) error {
	return r.serve(ctx, &r.redis, nil, listening(r.redis.addr), r.programs["redis-server"], "--bind", "127.0.0.1", "--port", port(r.redis.addr), "--save", "")
}

// KillRedis ends Redis with SIGKILL.
func (r *Rig) KillRedis() { r.redis.process.kill() }

// serve starts a server's process and waits until it is ready.
func (r *Rig) serve(ctx context.Context, s *server, env []string, ready func(context.Context) error, args ...string) (err error) {
	if s.process, err = r.start(program{name: s.name, args: args, env: env}); err != nil {
		return err
	}
	return r.await(ctx, s.process, ready)
}

func (r *Rig) path(names ...string) string { return filepath.Join(r.dir, filepath.Join(names...)) }

// writeFile sets the mode whatever the umask, as another user may have to read the file.
func writeFile(name string, content []byte, mode os.FileMode) error {
	return errors.Join(os.WriteFile(name, content, mode), os.Chmod(name, mode))
}

func copyFile(from, to string, mode os.FileMode) error {
	content, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return writeFile(to, content, mode)
}
