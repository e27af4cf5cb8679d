//go:build linux

package sandbox

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// janitorOf is set, to the box's folder, in the copy of this program that cleans up.
const janitorOf = "DOORWARD_SANDBOX_JANITOR"

// What the janitor is told of a process.
const began, ended = "began", "ended"

// janitor is a second process that removes the box once its input closes, which it does however
// this one ends.
type janitor struct {
	cmd   *exec.Cmd
	input io.WriteCloser
}

func hireJanitor(dir string) (j janitor, err error) {
	j.cmd = exec.CommandContext(context.Background(), "/proc/self/exe")
	j.cmd.Env, j.cmd.Stderr = []string{janitorOf + "=" + dir}, os.Stderr
	j.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if j.input, err = j.cmd.StdinPipe(); err != nil {
		return j, err
	}
	return j, j.cmd.Start()
}

func (j janitor) note(event string, pid int) { fmt.Fprintln(j.input, event, pid) }

func (j janitor) dismiss() error {
	j.input.Close()
	return j.cmd.Wait()
}

// ServeAsJanitor returns at once, unless New has started this process to clean up. Call it first in main.
func ServeAsJanitor() {
	dir := os.Getenv(janitorOf)
	if dir == "" {
		return
	}
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	running := map[int]bool{}
	for {
		event, pid := "", 0
		if _, err := fmt.Fscanln(os.Stdin, &event, &pid); err != nil {
			break
		}
		running[pid] = event == began
	}
	for pid, is := range running {
		if is {
			killFamily(pid)
		}
	}
	if err := Remove(dir); err != nil {
		fmt.Fprintln(os.Stderr, "cleaning up:", err)
		os.Exit(1)
	}
	os.Exit(0)
}

// Remove deletes a folder, and the shared memory of any killed PostgreSQL that had its data there.
func Remove(dir string) (err error) {
	inside, _ := filepath.Glob(filepath.Join(dir, "*", "postmaster.pid"))
	for _, file := range append(inside, filepath.Join(dir, "postmaster.pid")) {
		const segmentLine = 6
		text, _ := os.ReadFile(file)
		if lines := strings.Split(string(text), "\n"); len(lines) > segmentLine {
			var key, id int
			if _, err := fmt.Sscan(lines[segmentLine], &key, &id); err == nil {
				_, _ = unix.SysvShmCtl(id, unix.IPC_RMID, nil)
			}
		}
	}
	// A process that is dying may still finish making a file.
	for range 50 {
		if err = os.RemoveAll(dir); err == nil {
			break
		}
		time.Sleep(100 * time.Millisecond)
	}
	return err
}
