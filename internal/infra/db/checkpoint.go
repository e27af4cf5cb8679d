package db

import (
	"context"
	"time"
)

const (
	// checkpointAfter is about 1,000 pages of the design load, which is SQLite's own default.
	checkpointAfter = 500 * time.Millisecond
	// checkpointCommits spares a quiet server. Its writers checkpoint for themselves, now and then.
	checkpointCommits = 64
	// passesAside is how many tries a checkpoint has beside the writers.
	passesAside = 3
)

// Checkpoints moves what SQLite has logged into its file, until ctx ends. Left to itself, SQLite does
// that within every hundredth commit or so, and all writers wait some 20 ms for the disk. It still
// does, should these fall behind or fail.
func (d *DB) Checkpoints(ctx context.Context) {
	for d.IsSQLite() {
		select {
		case <-ctx.Done():
			return
		case <-d.logged:
		}
		_ = d.checkpoint(ctx)
		select {
		case <-ctx.Done():
		case <-time.After(checkpointAfter):
		}
	}
}

// noteCommit is called with the turn.
func (d *DB) noteCommit() {
	if d.commits++; d.commits%checkpointCommits == 0 {
		select {
		case d.logged <- struct{}{}:
		default:
		}
	}
}

// checkpoint takes several passes. SQLite syncs the file only in one that no commit has overtaken,
// and reuses its log only after one that no commit has followed. So the first copies nearly
// everything, a short one waits for the disk, and the last, which has the turn, has little left to do.
func (d *DB) checkpoint(ctx context.Context) error {
	pass := func() error {
		_, err := d.checkpointer.ExecContext(context.WithoutCancel(ctx), `PRAGMA wal_checkpoint(PASSIVE)`)
		return err
	}
	for range passesAside {
		if err := pass(); err != nil {
			return err
		}
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case d.turn <- struct{}{}:
	}
	defer func() { <-d.turn }()
	if d.group != nil {
		d.endGroup(nil)
	}
	return pass()
}
