package db

import (
	"context"
	"hash/maphash"
	"sync/atomic"
)

// changes counts what has been committed to each key. Keys share the counters, so a count may rise
// for another's sake.
type changes struct {
	seed   maphash.Seed
	counts [1 << 16]atomic.Uint32
	tell   func(ctx context.Context, tx *Tx, tenantID, key string)
}

func newChanges() *changes { return &changes{seed: maphash.MakeSeed()} }

func (c *changes) of(key string) *atomic.Uint32 {
	return &c.counts[maphash.String(c.seed, key)%uint64(len(c.counts))]
}

// Changes returns a number that moves when this process learns of a change to what goes by that
// key. Ask before a read: a copy of what was read is out of date once the number has moved.
func (d *DB) Changes(key string) uint32 { return d.changes.of(key).Load() }

// Changing says that the transaction changes what goes by a key, for every process to learn.
func (t *Tx) Changing(ctx context.Context, tenantID, key string) {
	if t.ChangingHere(key); t.changes.tell != nil {
		t.changes.tell(ctx, t, tenantID, key)
	}
}

// ChangingHere is Changing for what is too frequent, and matters too little, to tell other processes.
func (t *Tx) ChangingHere(key string) { t.AfterCommit(func() { t.changes.of(key).Add(1) }) }

// TellChanges names what tells other processes, within the transaction. Call it before any Write.
func (d *DB) TellChanges(tell func(ctx context.Context, tx *Tx, tenantID, key string)) {
	d.changes.tell = tell
}

// Changed takes what another process has told.
func (d *DB) Changed(key string) { d.changes.of(key).Add(1) }
