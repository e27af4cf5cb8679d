//go:build !linux

package argon2id

// An arena is the memory of one hash at a time.
type arena struct{ blocks []block }

func newArena(blocks int) arena { return arena{make([]block, blocks)} }

func (arena) free() {}
