//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/doorward-auth/doorward/internal/server"
)

const (
	// settle lets a server finish what a start or a load has left it to do.
	settle = 12 * time.Second
	starts = 5
)

// footprint watches the server idle after the load and after a restart, and times its starts.
func (d *doorward) footprint(ctx context.Context, watch time.Duration) error {
	d.transport.CloseIdleConnections()
	pause(ctx, settle)
	afterLoad := d.memory()
	restart, err := d.timeStarts(ctx, func(int) error { return nil })
	if err != nil {
		return err
	}
	pause(ctx, server.FirstSweep+settle)
	cpu := cpuTime(d.process.PID)
	pause(ctx, watch)
	share, idle := (cpuTime(d.process.PID)-cpu).Seconds()/watch.Seconds(), d.memory()

	first, err := d.timeStarts(ctx, func(n int) error {
		name := fmt.Sprint("empty", n)
		if d.settings["DATA_DIR"] = d.box.Path(name); d.postgres == nil {
			return nil
		}
		d.settings["DATABASE_URL"] = d.databaseURL(name)
		return d.tellPostgres(ctx, `CREATE DATABASE `+name)
	})
	if err != nil {
		return err
	}
	fmt.Printf("\nIdle: %.2f%% of a core, and %s. After the load: %s.\n", 100*share, idle, afterLoad)
	fmt.Printf("To the first answer, the median of %d: %d ms on an empty database, %d ms on the seeded one.\n", starts, first.Milliseconds(), restart.Milliseconds())
	return nil
}

// timeStarts restarts the server, with a step in between, and leaves it running.
func (d *doorward) timeStarts(ctx context.Context, between func(n int) error) (time.Duration, error) {
	var took []time.Duration
	for n := range starts {
		if err := cmp.Or(d.stop(ctx), between(n)); err != nil {
			return 0, err
		}
		began := time.Now()
		if err := d.start(ctx); err != nil {
			return 0, err
		}
		took = append(took, time.Since(began))
	}
	return median(took, time.Duration.Seconds), nil
}

func pause(ctx context.Context, span time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(span):
	}
}

func (d *doorward) memory() string {
	return fmt.Sprintf("%.1f MiB, of which %.1f are not pages of the binary", mebibytes(d.process.PID, "VmRSS"), mebibytes(d.process.PID, "RssAnon"))
}
