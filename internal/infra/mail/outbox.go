package mail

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

	gomail "github.com/wneessen/go-mail"
)

// An outbox writes each mail to a file, for a first try and for development.
type outbox struct {
	origin
	dir string

	// mu lets console be any writer, and guards last.
	mu      sync.Mutex
	console io.Writer
	last    time.Time
}

func (o *outbox) Send(ctx context.Context, m Message) error {
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("writing to the outbox: %w", err)
	}
	l, err := o.address(m)
	if err != nil {
		return err
	}
	// People copy the link from the raw file, where quoted-printable would
	// break it across lines and turn its = into =3D.
	raw, err := l.render(gomail.NoEncoding)
	if err != nil {
		return err
	}

	o.mu.Lock()
	defer o.mu.Unlock()
	if err := writeAtomically(o.dir, o.nextName(), raw); err != nil {
		return fmt.Errorf("writing to the outbox: %w", err)
	}
	if m.Link != "" {
		// The file is the delivery; a closed console must not cause a second one.
		_, _ = fmt.Fprintf(o.console, "Mail to %s (%s): %s\n", m.To, l.Subject, oneLine(m.Link))
	}
	return nil
}

// nextName returns a name that sorts after the last, even on a coarse clock.
// Its random part keeps apart a server and a command that write together.
func (o *outbox) nextName() string {
	now := time.Now().UTC().Truncate(time.Microsecond)
	if !now.After(o.last) {
		now = o.last.Add(time.Microsecond)
	}
	o.last = now
	return now.Format("20060102T150405.000000Z") + "-" + rand.Text()[:8] + ".eml"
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
