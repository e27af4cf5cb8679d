package db

import (
	"hash/maphash"
	"sync/atomic"
)

// changes counts what this process has committed to each key. Keys share the counters, so a count
// may rise for another's sake.
type changes struct {
	seed   maphash.Seed
	counts [4096]atomic.Uint32
}

func newChanges() *changes { return &changes{seed: maphash.MakeSeed()} }

func (c *changes) of(key string) *atomic.Uint32 {
	return &c.counts[maphash.String(c.seed, key)%uint64(len(c.counts))]
}

// Changing says that the transaction changes what goes by that key.
func (t *Tx) Changing(key string) { t.AfterCommit(func() { t.changes.of(key).Add(1) }) }

// Changes returns a number that moves when this process commits a transaction that was Changing
// the key. Ask before a read: a copy of what was read is out of date once the number has moved.
func (d *DB) Changes(key string) uint32 { return d.changes.of(key).Load() }
