//go:build linux

// Package rig runs a whole cluster on loopback, and breaks its parts on request: HAProxy, two nodes,
// PgBouncer, PostgreSQL with a synchronous standby, and Redis.
package rig

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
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

	*sandbox.Box
	opts      Options
	programs  map[string]string
	masterKey string

	primary, standby      *server
	bouncer, redis, proxy server
}

// server is a place where a process listens, or did.
type server struct {
	name, addr string
	process    *sandbox.Process
}

// Start returns a cluster with an empty database, which both nodes have migrated at the same moment.
func Start(ctx context.Context, opts Options) (*Rig, error) {
	programs, err := findPrograms()
	if err != nil {
		return nil, err
	}
	r := &Rig{opts: opts, programs: programs, masterKey: rand.Text() + rand.Text()}
	if r.Box, err = sandbox.New(); err != nil {
		return nil, err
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

func findPrograms() (map[string]string, error) {
	found := map[string]string{}
	for _, p := range []struct{ name, debianPackage, folder string }{
		{"initdb", "postgresql", "/usr/lib/postgresql/*/bin"}, {"pgbouncer", "pgbouncer", "/usr/sbin"},
		{"redis-server", "redis-server", "/usr/bin"}, {"haproxy", "haproxy", "/usr/sbin"},
	} {
		if found[p.name] = testenv.FindProgram(p.name, filepath.Join(p.folder, p.name)); found[p.name] == "" {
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
	if err := sandbox.CopyFile(filepath.Join(r.opts.Source, "deploy", "haproxy.cfg"), r.Path("haproxy.cfg"), 0o644); err != nil {
		return err
	}
	return r.Install(ctx, r.opts.Source, r.opts.Binary)
}

// layOut gives each part its address.
func (r *Rig) layOut(ctx context.Context) error {
	addrs, err := testenv.FreeAddrs(ctx, 9)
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
	return nil
}

// StartRedis starts a Redis with nothing in it.
func (r *Rig) StartRedis(ctx context.Context) error {
	return r.serve(ctx, &r.redis, nil, sandbox.Listening(r.redis.addr), r.programs["redis-server"], "--bind", "127.0.0.1", "--port", sandbox.Port(r.redis.addr), "--save", "")
}

// KillRedis ends Redis with SIGKILL.
func (r *Rig) KillRedis() { r.redis.process.Kill() }

// serve starts a server's process and waits until it is ready.
func (r *Rig) serve(ctx context.Context, s *server, env []string, ready func(context.Context) error, args ...string) (err error) {
	if s.process, err = r.Start(sandbox.Program{Name: s.name, Args: args, Env: env}); err != nil {
		return err
	}
	return r.Await(ctx, s.process, ready)
}
