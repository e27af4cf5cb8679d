// Package disk writes files so that they outlast a crash, are their owner's alone, and
// never take the place of one that is there.
package disk

import (
	"errors"
	"io"
	"os"
	"path/filepath"
)

// Create makes a new file of what write writes. It leaves none if that fails.
func Create(name string, write func(io.Writer) error) error {
	f, err := os.OpenFile(name, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return errors.Join(err, os.Remove(name))
	}
	return nil
}

// Fill makes a new file of what r has.
func Fill(name string, r io.Reader) error {
	return Create(name, func(w io.Writer) error {
		_, err := io.Copy(w, r)
		return err
	})
}

// Link gives a file a second name or, where the file system has no such thing, a copy.
func Link(from, to string) error {
	if os.Link(from, to) == nil {
		return nil
	}
	f, err := os.Open(from)
	if err != nil {
		return err
	}
	defer f.Close()
	return Fill(to, f)
}

// Publish makes a finished file appear whole under a name that is free. The old name may stay.
func Publish(from, to string) error {
	defer SyncFolder(filepath.Dir(to))
	// Unlike a rename, a link fails if the name is taken. Not every file system has links.
	err := os.Link(from, to)
	if err == nil || Exists(to) {
		return err
	}
	return os.Rename(from, to)
}

// Exists reports whether anything has that name.
func Exists(name string) bool {
	_, err := os.Lstat(name)
	return err == nil
}

// SyncFolder makes the names in a folder durable, on the systems that can.
func SyncFolder(dir string) {
	if f, err := os.Open(dir); err == nil {
		_, _ = f.Sync(), f.Close()
	}
}
