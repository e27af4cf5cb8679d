package argon2id

import (
	"encoding/binary"

	"golang.org/x/crypto/blake2b"
)

const (
	version = 0x13
	// variant is the RFC's y.
	variant = 2
)

// input is the RFC's P, S, K and X. Only its test vector has the last two.
type input struct{ password, salt, secret, associated []byte }

// segmentBlocks is the length of one slice of one lane.
func (p Params) segmentBlocks() int { return int(p.MemoryKiB / (laneSlices * uint32(p.Lanes))) }

// blocks is how much memory derive needs.
func (p Params) blocks() int { return scratchBlocks + p.segmentBlocks()*laneSlices*int(p.Lanes) }

// derive follows section 3.2 of the RFC. Memory may hold anything, and is left
// zero: whoever read its first blocks could test guesses at almost no cost.
func derive(e *engine, memory []block, in input, p Params) []byte {
	defer wipe(memory)
	m := newMatrix(e, memory, p)
	m.seed(in, p)
	m.fill()
	return m.tag(p.KeyBytes)
}

// seed computes H_0, and from it the first two blocks of each lane.
func (m *matrix) seed(in input, p Params) {
	h, _ := blake2b.New512(nil) // fails only for a long key
	for _, n := range []uint32{uint32(p.Lanes), p.KeyBytes, p.MemoryKiB, p.Passes, version, variant} {
		h.Write(le32(int(n)))
	}
	for _, field := range [][]byte{in.password, in.salt, in.secret, in.associated} {
		h.Write(le32(len(field)))
		h.Write(field)
	}
	seed := h.Sum(make([]byte, 0, blake2b.Size+8))
	defer clear(seed)

	var encoded [blockBytes]byte
	defer clear(encoded[:])
	for lane := range m.lanes {
		for column := range 2 {
			longHash(encoded[:], append(append(seed, le32(column)...), le32(lane)...))
			b := &m.blocks[lane*m.laneBlocks+column]
			for i := range b {
				b[i] = binary.LittleEndian.Uint64(encoded[8*i:])
			}
		}
	}
}

// tag hashes the XOR of the last block of every lane.
func (m *matrix) tag(size uint32) []byte {
	var encoded [blockBytes]byte
	defer clear(encoded[:])
	for i := range blockWords {
		var word uint64
		for lane := range m.lanes {
			word ^= m.blocks[(lane+1)*m.laneBlocks-1][i]
		}
		binary.LittleEndian.PutUint64(encoded[8*i:], word)
	}
	key := make([]byte, size)
	longHash(key, encoded[:])
	return key
}

// longHash is H' of section 3.3.
func longHash(out, in []byte) {
	const half = blake2b.Size / 2
	v := make([]byte, 0, blake2b.Size)
	defer clear(v[:blake2b.Size])

	h, _ := blake2b.New(min(len(out), blake2b.Size), nil) // fails only for other sizes
	h.Write(le32(len(out)))
	h.Write(in)
	v = h.Sum(v)
	for len(out) > blake2b.Size {
		out = out[copy(out, v[:half]):]
		if len(out) < blake2b.Size {
			h, _ = blake2b.New(len(out), nil)
		}
		h.Reset()
		h.Write(v)
		v = h.Sum(v[:0])
	}
	copy(out, v)
}

func le32(n int) []byte {
	return binary.LittleEndian.AppendUint32(make([]byte, 0, 4), uint32(n)) //nolint:gosec // the RFC's lengths are 32 bits
}
