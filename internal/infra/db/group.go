package db

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
)

// maxGroup bounds how many others' work a Write waits for.
const maxGroup = 64

const (
	savepoint        = `SAVEPOINT member`
	releaseSavepoint = `RELEASE member`
	undoSavepoint    = `ROLLBACK TO member; RELEASE member`
)

// A group is the Writes that share one commit of SQLite's. There is one writer, and most of a
// commit is the wait for the disk, so without groups that wait would bound the whole server.
//
// Writes take turns. Each runs within a savepoint of the open group, and then joins the end of the
// line again. The first to get its second turn commits. So a Write that is alone commits at once,
// no timer is needed, and none returns before what it did, or saw of the others, is durable.
type group struct {
	tx      *sql.Tx
	members int
	// err is set before ended closes.
	ended chan struct{}
	err   error
	// release frees the context of tx.
	release context.CancelFunc
}

// writeInGroup runs a Write's work, which reports whether what it did is to be kept.
func (d *DB) writeInGroup(ctx context.Context, work func(statements) (keep bool)) error {
	select {
	case d.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	g, err := d.takePart(ctx, work)
	if err != nil {
		return err
	}
	select {
	case <-g.ended:
	case d.turn <- struct{}{}:
		if d.group == g {
			d.endGroup(nil)
		}
		<-d.turn
	}
	return g.err
}

// takePart is called with the turn, and gives it up.
func (d *DB) takePart(ctx context.Context, work func(statements) (keep bool)) (g *group, err error) {
	defer func() { <-d.turn }()
	if d.group == nil {
		if d.group, err = d.beginGroup(ctx); err != nil {
			return nil, err
		}
	}
	g = d.group
	g.members++
	// This stands if the work panics.
	broken := errors.New("a transaction was cut short")
	defer func() {
		if broken != nil || g.members == maxGroup {
			d.endGroup(broken)
		}
	}()
	link := &direct{tx: g.tx, grouped: true}
	// The first needs no savepoint, as nobody else has anything to lose yet.
	if g.members == 1 {
		if work(link) {
			broken = nil
		} else {
			broken = errUnneeded
		}
		return g, nil
	}
	ctx = context.WithoutCancel(ctx)
	if _, err := g.tx.ExecContext(ctx, savepoint); err != nil {
		broken = err
		return g, nil
	}
	end := releaseSavepoint
	if !work(link) {
		end = undoSavepoint
	}
	if _, broken = g.tx.ExecContext(ctx, end); link.lost {
		broken = link.failed
	}
	return g, nil
}

// errUnneeded ends a group whose only member has nothing to keep.
var errUnneeded = errors.New("nothing is to be committed")

func (d *DB) beginGroup(ctx context.Context) (g *group, err error) {
	// The first member's time bounds the wait for the connection and the lock, but not the group.
	held, release := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, release)()
	g = &group{ended: make(chan struct{}), release: release}
	if g.tx, err = d.writers.BeginTx(held, nil); err != nil {
		release()
		return nil, cmp.Or(ctx.Err(), err)
	}
	return g, nil
}

// endGroup commits the open group, or with an error undoes it. It is called with the turn.
func (d *DB) endGroup(err error) {
	g := d.group
	if d.group = nil; err == nil {
		g.err = g.tx.Commit()
		d.noteCommit()
	} else if _ = g.tx.Rollback(); !errors.Is(err, errUnneeded) {
		g.err = err
	}
	g.release()
	close(g.ended)
}
