// Package outbox is the folder that takes mail and text messages when no
// service is set. Its files are for their owner alone, appear whole, and sort
// in the order they were written.
package outbox

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// A Folder writes each message to a file. It is safe for concurrent use.
type Folder struct {
	dir string

	// mu lets console be any writer, and guards last.
	mu      sync.Mutex
	console io.Writer
	last    time.Time
}

// New returns the outbox of cfg. It prints to console, which may be nil, only
// if the public URL is loopback.
func New(cfg *config.Config, console io.Writer) *Folder {
	// Links and codes are credentials. On a real server the console is a log,
	// which more people can read than should be able to sign in as anyone.
	if console == nil || !config.IsLoopback(cfg.PublicURL.Hostname()) {
		console = io.Discard
	}
	return &Folder{dir: Dir(cfg), console: console}
}

// Dir returns where the outbox of cfg is.
func Dir(cfg *config.Config) string {
	dir := filepath.Join(cfg.DataDir, "outbox")
	if absolute, err := filepath.Abs(dir); err == nil {
		return absolute
	}
	return dir
}

// Put writes data to a new file whose name ends in extension, and then prints
// notice, if there is one, as a line.
func (f *Folder) Put(ctx context.Context, extension string, data []byte, notice string) error {
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("writing to the outbox: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := writeAtomically(f.dir, f.nextName()+extension, data); err != nil {
		return fmt.Errorf("writing to the outbox: %w", err)
	}
	if notice != "" {
		// The file is the delivery; a closed console must not cause a second one.
		_, _ = fmt.Fprintln(f.console, notice)
	}
	return nil
}

// nextName returns a name that sorts after the last, even on a coarse clock.
// Its random part keeps apart a server and a command that write together.
func (f *Folder) nextName() string {
	now := time.Now().UTC().Truncate(time.Microsecond)
	if !now.After(f.last) {
		now = f.last.Add(time.Microsecond)
	}
	f.last = now
	return now.Format("20060102T150405.000000Z") + "-" + rand.Text()[:8]
}

// writeAtomically makes a file that only its owner can read, and that whoever
// watches dir sees whole or not at all.
func writeAtomically(dir, name string, data []byte) error {
	// Checked each time, since people empty the outbox by deleting it.
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(dir, ".writing-*")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), filepath.Join(dir, name))
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}
