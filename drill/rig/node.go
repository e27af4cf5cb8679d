//go:build linux

package rig

import (
	"context"
	"fmt"
	"syscall"

	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// Node is one Doorward.
type Node struct {
	server
	rig                      *Rig
	metricsAddr, databaseURL string
}

// URL reaches the node past the load balancer.
func (n *Node) URL() string { return "http://" + n.addr }

func (n *Node) settings() []string {
	r := n.rig
	return []string{
		"LISTEN_ADDR=" + n.addr, "METRICS_ADDR=" + n.metricsAddr, "PUBLIC_URL=" + r.URL(), "TRUSTED_PROXIES=127.0.0.1",
		"DATABASE_URL=" + n.databaseURL, "REDIS_URL=redis://" + r.redis.addr, "MASTER_KEY=" + r.masterKey,
		"DATA_DIR=" + r.Path(n.name), fmt.Sprint("DRAIN_SECONDS=", r.opts.Drain.Seconds()),
	}
}

func (n *Node) launch() (err error) {
	n.process, err = n.rig.Start(sandbox.Program{Name: n.name, Args: []string{n.rig.Path("doorward"), "serve"}, Env: n.settings()})
	return err
}

func (r *Rig) startNodes(ctx context.Context) error {
	for _, n := range r.Nodes {
		if err := n.launch(); err != nil {
			return err
		}
	}
	for _, n := range r.Nodes {
		if err := n.AwaitDatabase(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Start starts the node again, and waits until HAProxy sends it requests.
func (n *Node) Start(ctx context.Context) error {
	// What HAProxy says of the former process must not be taken for news of this one.
	if err := n.rig.awaitStatus(ctx, n, "DOWN"); err != nil {
		return err
	}
	if err := n.launch(); err != nil {
		return err
	}
	if err := n.AwaitDatabase(ctx); err != nil {
		return err
	}
	return n.rig.awaitStatus(ctx, n, "UP")
}

// Stop sends SIGTERM, and waits for the node to exit with 0.
func (n *Node) Stop(ctx context.Context) error {
	n.process.Signal(syscall.SIGTERM)
	return n.rig.Finish(ctx, n.process)
}

// Kill ends the node with SIGKILL.
func (n *Node) Kill() { n.process.Kill() }

// AwaitDatabase waits until the node says that it can serve everything.
func (n *Node) AwaitDatabase(ctx context.Context) error {
	return n.rig.Await(ctx, n.process, sandbox.Answers(n.URL()+"/readyz", "ok"))
}

// AwaitRedis waits until both nodes say that they use Redis, or that they do not.
func (r *Rig) AwaitRedis(ctx context.Context, inUse bool) error {
	line := map[bool]string{true: "\ndoorward_redis_up 1\n", false: "\ndoorward_redis_up 0\n"}[inUse]
	for _, n := range r.Nodes {
		if err := r.Await(ctx, n.process, sandbox.Answers("http://"+n.metricsAddr+"/metrics", line)); err != nil {
			return err
		}
	}
	return nil
}

// CreateAdmin makes an administrator by the command line.
func (r *Rig) CreateAdmin(ctx context.Context, email, password string) error {
	return r.Run(ctx, sandbox.Program{Name: "user-create", Args: []string{r.Path("doorward"), "user", "create", email, "--admin"}, Env: r.Nodes[0].settings(), Input: password})
}
