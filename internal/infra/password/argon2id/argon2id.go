// Package argon2id computes Argon2id, version 1.3, as RFC 9106 defines it.
//
// It gives the same keys as golang.org/x/crypto/argon2, sooner: it uses AVX2 or
// AVX-512, and keeps its memory, wiped, from one hash to the next. On other
// processors, under the purego tag, and wherever the assembly disagrees with
// x/crypto on a trial hash, x/crypto does the work.
package argon2id

import (
	"fmt"
	"sync"
)

// Params are the work factors, and the length of the key.
type Params struct {
	// MemoryKiB is at least 8 for each lane.
	MemoryKiB uint32
	// Passes and Lanes are at least 1.
	Passes uint32
	Lanes  uint8
	// KeyBytes is at least 4.
	KeyBytes uint32
}

// A Deriver derives keys. It keeps the memory of as many hashes as have run at
// once, where the garbage collector may not see it, until Release is called.
// The zero Deriver is ready, and safe for concurrent use.
type Deriver struct {
	mu   sync.Mutex
	idle []arena
}

// Key returns the key for password and salt. Like x/crypto it trusts p: it
// takes all the memory that p asks for, and panics if p is invalid.
func (d *Deriver) Key(password, salt []byte, p Params) []byte {
	return d.key(chosen(), password, salt, p)
}

func (d *Deriver) key(e *engine, password, salt []byte, p Params) []byte {
	if p.Passes < 1 || p.Lanes < 1 || p.MemoryKiB < 8*uint32(p.Lanes) || p.KeyBytes < 4 {
		panic(fmt.Sprintf("argon2id: invalid parameters %+v", p))
	}
	if e == fallback {
		return fallbackKey(password, salt, p)
	}
	memory := d.take(p.blocks())
	defer d.put(memory)
	return derive(e, memory.blocks[:p.blocks()], input{password: password, salt: salt}, p)
}

// take prefers the arena that was used last, which may still be in the cache.
func (d *Deriver) take(blocks int) arena {
	var a arena
	d.mu.Lock()
	if last := len(d.idle) - 1; last >= 0 {
		a, d.idle[last] = d.idle[last], arena{}
		d.idle = d.idle[:last]
	}
	d.mu.Unlock()

	if len(a.blocks) < blocks {
		a.free()
		return newArena(blocks)
	}
	return a
}

func (d *Deriver) put(a arena) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.idle = append(d.idle, a)
}

// Release gives back the memory that no hash is using now.
func (d *Deriver) Release() {
	d.mu.Lock()
	idle := d.idle
	d.idle = nil
	d.mu.Unlock()
	for _, a := range idle {
		a.free()
	}
}

// Engine names the code that computes hashes: "avx512", "avx2" or "x/crypto".
// If faster code failed its trial, the name goes on to say so.
func Engine() string {
	_, name := choice()
	return name
}

// Allocates reports whether every hash leaves its memory to the garbage
// collector, as x/crypto does.
func Allocates() bool { return chosen() == fallback }
