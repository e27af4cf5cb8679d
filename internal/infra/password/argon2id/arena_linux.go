package argon2id

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePageBytes = 2 << 20

// An arena is the memory of one hash at a time. A large one is mapped outside
// the heap, where the collector would let as much garbage again pile up beside
// it, and in huge pages, since a hash reads all over it.
type arena struct {
	blocks  []block
	mapping []byte
}

func newArena(blocks int) arena {
	size := blocks * blockBytes
	if size < hugePageBytes {
		return arena{blocks: make([]block, blocks)}
	}
	size += -size & (hugePageBytes - 1)
	// The extra page is room to align in. It is never touched, and so costs nothing.
	mapping, err := unix.Mmap(-1, 0, size+hugePageBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return arena{blocks: make([]block, blocks)}
	}
	aligned := mapping[-uintptr(unsafe.Pointer(&mapping[0]))&(hugePageBytes-1):][:size] //nolint:gosec // only reads the address
	// A kernel without huge pages refuses, and the hash is just slower.
	_ = unix.Madvise(aligned, unix.MADV_HUGEPAGE)
	return arena{unsafe.Slice((*block)(unsafe.Pointer(&aligned[0])), blocks), mapping} //nolint:gosec // within the mapping
}

func (a arena) free() {
	if a.mapping != nil {
		// It fails only for what is not a mapping.
		_ = unix.Munmap(a.mapping)
	}
}
