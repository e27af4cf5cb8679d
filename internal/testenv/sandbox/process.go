//go:build linux

package sandbox

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// patience only keeps a broken program from hanging the run.
const patience = time.Minute

// Process is a program that the box has started.
type Process struct {
	name string
	PID  int
	// err is set before ended closes.
	ended chan struct{}
	err   error
}

// Program is how to start a process. Its output is appended to NAME.log.
type Program struct {
	Name  string
	Args  []string
	Env   []string
	Input string
}

// Start starts a program in the box's folder.
func (b *Box) Start(p Program) (*Process, error) {
	log, err := os.OpenFile(b.Path(p.Name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.CommandContext(context.Background(), p.Args[0], p.Args[1:]...)
	// Nothing is inherited: a DATABASE_URL or PGHOST in the caller's shell must not become the target of a load.
	cmd.Env = append([]string{"PATH=/usr/bin:/bin", "TMPDIR=" + b.dir}, p.Env...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = b.dir, log, log
	if p.Input != "" {
		cmd.Stdin = strings.NewReader(p.Input)
	}
	// In a session of its own, Ctrl-C does not reach it before the janitor does.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: b.user}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("starting %s: %w", p.Name, err)
	}
	started := &Process{name: p.Name, PID: cmd.Process.Pid, ended: make(chan struct{})}
	b.janitor.note(began, started.PID)
	go func() {
		started.err = cmd.Wait()
		b.janitor.note(ended, started.PID)
		close(started.ended)
	}()
	return started, nil
}

// Run starts a program and waits for it to succeed.
func (b *Box) Run(ctx context.Context, p Program) error {
	started, err := b.Start(p)
	if err != nil {
		return err
	}
	return b.Finish(ctx, started)
}

// Finish waits for a process to exit with 0.
func (b *Box) Finish(ctx context.Context, p *Process) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-p.ended:
	}
	if p.err != nil {
		return fmt.Errorf("%s: %w\n%s", p.name, p.err, b.tail(p.name))
	}
	return nil
}

// Await waits until ready has no objection, as long as the process lives.
func (b *Box) Await(ctx context.Context, p *Process, ready func(context.Context) error) error {
	for began := time.Now(); ; {
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := ready(attempt)
		cancel()
		if err == nil {
			return nil
		}
		if time.Since(began) > patience {
			return fmt.Errorf("%s is not ready: %w\n%s", p.name, err, b.tail(p.name))
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-p.ended:
			return errors.Join(fmt.Errorf("%s has ended\n%s", p.name, b.tail(p.name)), p.err)
		case <-time.After(time.Since(began)/50 + time.Millisecond):
		}
	}
}

// tail returns the end of a program's log.
func (b *Box) tail(name string) string {
	log, _ := os.ReadFile(b.Path(name + ".log"))
	lines := strings.SplitAfter(string(log), "\n")
	return strings.Join(lines[max(len(lines)-20, 0):], "")
}

// Signal spares whatever has been given the id of a process that has ended.
func (p *Process) Signal(s syscall.Signal) {
	select {
	case <-p.ended:
	default:
		_ = syscall.Kill(p.PID, s)
	}
}

// Kill ends the process and its children at one stroke, as the loss of their machine would.
func (p *Process) Kill() {
	select {
	case <-p.ended:
	default:
		killFamily(p.PID)
		<-p.ended
	}
}

// Freeze stops the process and its children. Their connections stay open, and nothing answers on them.
func (p *Process) Freeze() { freezeFamily(p.PID) }

// freezeFamily stops a process and all below it, and returns their ids. It goes by parentage, as
// each child of PostgreSQL has a process group of its own.
func freezeFamily(pid int) []int {
	if syscall.Kill(pid, syscall.SIGSTOP) != nil {
		return nil
	}
	family := []int{pid}
	for _, child := range Children(pid) {
		family = append(family, freezeFamily(child)...)
	}
	return family
}

// Children returns the ids of a process's children.
func Children(pid int) (ids []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			if id, err := strconv.Atoi(child); err == nil {
				ids = append(ids, id)
			}
		}
	}
	return ids
}

func killFamily(pid int) {
	for _, member := range slices.Backward(freezeFamily(pid)) {
		_ = syscall.Kill(member, syscall.SIGKILL)
	}
}

// Port returns that of an address.
func Port(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }

// Listening returns a test that something accepts connections at an address.
func Listening(addr string) func(context.Context) error {
	return func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}

// Answers returns a test that a URL gives 200 with some text.
func Answers(url, text string) func(context.Context) error {
	return func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		request.Close = true
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err == nil && (response.StatusCode != http.StatusOK || !strings.Contains(string(body), text)) {
			err = fmt.Errorf("%s answers %d, where 200 with %q is awaited", url, response.StatusCode, text)
		}
		return err
	}
}
