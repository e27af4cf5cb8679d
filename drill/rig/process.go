//go:build linux

package rig

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// patience only keeps a broken rig from hanging.
const patience = time.Minute

// process is a program that the rig has started.
type process struct {
	name string
	pid  int
	// err is set before ended closes.
	ended chan struct{}
	err   error
}

// program is how to start a process. Its output is appended to NAME.log.
type program struct {
	name  string
	args  []string
	env   []string
	input string
}

func (r *Rig) start(p program) (*process, error) {
	log, err := os.OpenFile(r.path(p.name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.CommandContext(context.Background(), p.args[0], p.args[1:]...)
	// Nothing is inherited: a DATABASE_URL or PGHOST in the caller's shell must not become the target of a drill.
	cmd.Env = append([]string{"PATH=/usr/bin:/bin", "TMPDIR=" + r.dir}, p.env...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = r.dir, log, log
	if p.input != "" {
		cmd.Stdin = strings.NewReader(p.input)
	}
	// In a session of its own, Ctrl-C does not reach it before the janitor does.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: r.user}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("starting %s: %w", p.name, err)
	}
	started := &process{name: p.name, pid: cmd.Process.Pid, ended: make(chan struct{})}
	r.janitor.note(began, started.pid)
	go func() {
		started.err = cmd.Wait()
		r.janitor.note(ended, started.pid)
		close(started.ended)
	}()
	return started, nil
}

// run starts a program and waits for it to succeed.
func (r *Rig) run(ctx context.Context, p program) error {
	started, err := r.start(p)
	if err != nil {
		return err
	}
	return r.finish(ctx, started)
}

// finish waits for a process to exit with 0.
func (r *Rig) finish(ctx context.Context, p *process) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(patience):
		return fmt.Errorf("%s did not end\n%s", p.name, r.tail(p.name))
	case <-p.ended:
	}
	if p.err != nil {
		return fmt.Errorf("%s: %w\n%s", p.name, p.err, r.tail(p.name))
	}
	return nil
}

// await waits until ready has no objection, as long as the process lives.
func (r *Rig) await(ctx context.Context, p *process, ready func(context.Context) error) error {
	for limit := time.Now().Add(patience); ; {
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := ready(attempt)
		cancel()
		if err == nil {
			return nil
		}
		if time.Now().After(limit) {
			return fmt.Errorf("%s is not ready: %w\n%s", p.name, err, r.tail(p.name))
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-p.ended:
			return errors.Join(fmt.Errorf("%s has ended\n%s", p.name, r.tail(p.name)), p.err)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// tail returns the end of a program's log.
func (r *Rig) tail(name string) string {
	log, _ := os.ReadFile(r.path(name + ".log"))
	lines := strings.SplitAfter(string(log), "\n")
	return strings.Join(lines[max(len(lines)-20, 0):], "")
}

// signal spares whatever has been given the id of a process that has ended.
func (p *process) signal(s syscall.Signal) {
	select {
	case <-p.ended:
	default:
		_ = syscall.Kill(p.pid, s)
	}
}

// kill ends the process and its children at one stroke, as the loss of their machine would.
func (p *process) kill() {
	select {
	case <-p.ended:
	default:
		killFamily(p.pid)
		<-p.ended
	}
}

// freezeFamily stops a process and all below it, and returns their ids. It goes by parentage, as
// each child of PostgreSQL has a process group of its own.
func freezeFamily(pid int) []int {
	if syscall.Kill(pid, syscall.SIGSTOP) != nil {
		return nil
	}
	family := []int{pid}
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			if id, err := strconv.Atoi(child); err == nil {
				family = append(family, freezeFamily(id)...)
			}
		}
	}
	return family
}

func killFamily(pid int) {
	for _, member := range slices.Backward(freezeFamily(pid)) {
		_ = syscall.Kill(member, syscall.SIGKILL)
	}
}

// freeAddrs returns loopback addresses that nothing listened on a moment ago. Their ports are below
// those that Linux gives to connections, one of which could take a port while its server is down.
func freeAddrs(ctx context.Context, count int) (addrs []string, err error) {
	for tries := 0; len(addrs) < count; tries++ {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprint("127.0.0.1:", 10000+rand.N(1000)))
		if err == nil {
			defer listener.Close()
			addrs = append(addrs, listener.Addr().String())
		} else if tries > 100 {
			return nil, err
		}
	}
	return addrs, nil
}

func port(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }

func listening(addr string) func(context.Context) error {
	return func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}
