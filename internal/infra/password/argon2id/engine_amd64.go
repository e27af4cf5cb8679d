//go:build !purego

package argon2id

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"
)

//go:generate go run -C gen . -out ../engine_amd64.s

// supported returns the engines that this processor can run, fastest first.
func supported() []*engine {
	var engines []*engine
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW {
		engines = append(engines, &engine{"avx512", headAVX512, tailAVX512})
	}
	if cpu.X86.HasAVX2 {
		engines = append(engines, &engine{"avx2", headAVX2, tailAVX2})
	}
	return engines
}

// wipe takes half as long as clear does on more memory than the cache holds.
func wipe(memory []block) {
	if !cpu.X86.HasAVX2 || uintptr(unsafe.Pointer(&memory[0]))%32 != 0 { //nolint:gosec // only reads the address
		clear(memory)
		return
	}
	for part := range slices.Chunk(memory, 512) {
		zeroPart(part)
	}
}

// zeroPart is where the goroutine can be preempted, which it cannot in assembly.
//
//go:noinline
func zeroPart(part []block) { zeroAVX2(part) }

// zeroAVX2 needs at least one block, aligned to 32 bytes.
//
//go:noescape
func zeroAVX2(blocks []block)

//go:noescape
func headAVX2(r, q, x, y *block)

//go:noescape
func tailAVX2(out, old, r, q, soon *block)

//go:noescape
func headAVX512(r, q, x, y *block)

//go:noescape
func tailAVX512(out, old, r, q, soon *block)
