//go:build linux

// Package sandbox runs servers on loopback for the drills and the benchmark.
//
// It signals only processes that it started. None of them, and none of their files, outlives the
// program, even if that is killed.
package sandbox

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/doorward-auth/doorward/internal/infra/disk"
)

// Box is a temporary folder, with the processes that run in it.
type Box struct {
	dir     string
	janitor janitor
	// user is nil unless the caller is root, as whom PostgreSQL and PgBouncer refuse to run.
	user *syscall.Credential
}

// New returns an empty Box.
func New() (b *Box, err error) {
	b = new(Box)
	if b.dir, err = os.MkdirTemp("", "doorward-sandbox-"); err != nil {
		return nil, err
	}
	if os.Geteuid() == 0 {
		const nobody = 65534
		b.user = &syscall.Credential{Uid: nobody, Gid: nobody}
		err = os.Chown(b.dir, nobody, nobody)
	}
	if err == nil {
		b.janitor, err = hireJanitor(b.dir)
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(b.dir))
	}
	return b, nil
}

// Close ends every process and removes every file.
func (b *Box) Close() error { return b.janitor.dismiss() }

// SaveLogs copies the log of each program into a folder.
func (b *Box) SaveLogs(dir string) error {
	logs, err := filepath.Glob(b.Path("*.log"))
	err = errors.Join(err, os.MkdirAll(dir, 0o750))
	for _, log := range logs {
		err = errors.Join(err, CopyFile(log, filepath.Join(dir, filepath.Base(log)), 0o600))
	}
	return err
}

// Path returns that of a file in the box.
func (b *Box) Path(names ...string) string { return filepath.Join(b.dir, filepath.Join(names...)) }

// Install puts Doorward in the box, as "doorward": the given binary, or else one built from the source tree.
func (b *Box) Install(ctx context.Context, source, binary string) error {
	if binary != "" {
		return CopyFile(binary, b.Path("doorward"), 0o755)
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", b.Path("doorward"), "./cmd/doorward")
	build.Dir, build.Stderr, build.Env = source, os.Stderr, append(os.Environ(), "CGO_ENABLED=0", "GOTMPDIR="+b.dir)
	build.Cancel = func() error { killFamily(build.Process.Pid); return nil }
	if err := build.Start(); err != nil {
		return err
	}
	b.janitor.note(began, build.Process.Pid)
	defer b.janitor.note(ended, build.Process.Pid)
	if err := build.Wait(); err != nil {
		return fmt.Errorf("building Doorward: %w", err)
	}
	return os.Chmod(b.Path("doorward"), 0o755)
}

// WriteFile sets the mode whatever the umask, as another user may have to read the file.
func WriteFile(name string, content []byte, mode os.FileMode) error {
	return errors.Join(os.WriteFile(name, content, mode), os.Chmod(name, mode))
}

// CopyFile is WriteFile with another file's content.
func CopyFile(from, to string, mode os.FileMode) error {
	content, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return WriteFile(to, content, mode)
}

// Source returns the root of the source tree that the working folder is in.
func Source(ctx context.Context) (string, error) {
	module, err := exec.CommandContext(ctx, "go", "env", "GOMOD").Output()
	if source := filepath.Dir(strings.TrimSpace(string(module))); err == nil && disk.Exists(filepath.Join(source, "cmd", "doorward")) {
		return source, nil
	}
	return "", errors.Join(errors.New("run this in Doorward's source tree"), err)
}
