//go:build linux

package rig

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// URL reaches the cluster through HAProxy.
func (r *Rig) URL() string { return "http://" + r.proxy.addr }

// startProxy adds only a socket for status to the configuration that users get.
func (r *Rig) startProxy(ctx context.Context) error {
	if err := sandbox.WriteFile(r.Path("status.cfg"), fmt.Appendf(nil, "global\n    stats socket '%s'\n", r.Path("status")), 0o644); err != nil {
		return err
	}
	env := []string{"DOORWARD_BIND=" + r.proxy.addr, "DOORWARD_NODE_1=" + r.Nodes[0].addr, "DOORWARD_NODE_2=" + r.Nodes[1].addr}
	return r.serve(ctx, &r.proxy, env, sandbox.Answers(r.URL()+"/readyz", "ok"), r.programs["haproxy"], "-db", "-f", "haproxy.cfg", "-f", "status.cfg")
}

// awaitStatus waits until HAProxy has a node as UP or DOWN.
func (r *Rig) awaitStatus(ctx context.Context, n *Node, status string) error {
	return r.Await(ctx, r.proxy.process, func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "unix", r.Path("status"))
		if err != nil {
			return err
		}
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		fmt.Fprintln(conn, "show stat")
		table, err := io.ReadAll(conn)
		if err != nil {
			return err
		}
		const nameColumn, statusColumn = 1, 17
		for line := range strings.Lines(string(table)) {
			if row := strings.Split(line, ","); len(row) > statusColumn && row[nameColumn] == n.name && row[statusColumn] == status {
				return nil
			}
		}
		return fmt.Errorf("it does not have %s as %s", n.name, status)
	})
}
