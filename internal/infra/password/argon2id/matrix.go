package argon2id

const (
	laneSlices    = 4
	scratchBlocks = 4
)

// zero is never written.
var zero block

// A matrix is the memory of a hash in progress.
type matrix struct {
	*engine
	blocks                                   []block
	passes, lanes, laneBlocks, segmentBlocks int
	// These lie beside blocks, and are wiped with them.
	r, q, counter, addresses *block
}

// A segment is one slice of one lane in one pass.
type segment struct{ pass, slice, lane int }

func newMatrix(e *engine, memory []block, p Params) *matrix {
	return &matrix{
		engine: e, blocks: memory[scratchBlocks:],
		passes: int(p.Passes), lanes: int(p.Lanes),
		laneBlocks: laneSlices * p.segmentBlocks(), segmentBlocks: p.segmentBlocks(),
		r: &memory[0], q: &memory[1], counter: &memory[2], addresses: &memory[3],
	}
}

// fill does the lanes one after another, so that a hash takes one core.
func (m *matrix) fill() {
	for pass := range m.passes {
		for slice := range laneSlices {
			for lane := range m.lanes {
				if s := (segment{pass, slice, lane}); pass == 0 && slice < laneSlices/2 {
					m.fillIndependent(s)
				} else {
					m.fillDependent(s)
				}
			}
		}
	}
}

// fillIndependent reads blocks in an order that tells nothing of the password,
// and that is known early enough to fetch each a whole block ahead.
func (m *matrix) fillIndependent(s segment) {
	first := 0
	if s.slice == 0 {
		first = 2
	}
	start := s.lane*m.laneBlocks + s.slice*m.segmentBlocks
	var references [blockWords]*block
	for from := 0; from < m.segmentBlocks; from += blockWords {
		m.nextAddresses(s, from/blockWords+1)
		to := min(from+blockWords, m.segmentBlocks)
		for i := max(from, first); i < to; i++ {
			references[i-from] = m.reference(s, i, m.addresses[i-from])
		}
		for i := max(from, first); i < to; i++ {
			m.head(m.r, m.q, &m.blocks[start+i-1], references[i-from])
			m.finish(&m.blocks[start+i], &zero, references[min(i+2, to-1)-from])
		}
	}
}

// nextAddresses follows section 3.4.1.2.
func (m *matrix) nextAddresses(s segment, count int) {
	*m.counter = zero
	for i, n := range [...]int{s.pass, s.lane, s.slice, len(m.blocks), m.passes, variant, count} {
		m.counter[i] = uint64(n) //nolint:gosec // none is negative
	}
	for _, from := range [...]*block{m.counter, m.addresses} {
		m.head(m.r, m.q, &zero, from)
		m.finish(m.addresses, &zero, &zero)
	}
}

// fillDependent lets the first word of each block choose what the next one reads.
func (m *matrix) fillDependent(s segment) {
	lane := m.blocks[s.lane*m.laneBlocks:][:m.laneBlocks]
	start := s.slice * m.segmentBlocks
	previous := &lane[(start+m.laneBlocks-1)%m.laneBlocks]
	reference := m.reference(s, 0, previous[0])
	for i := range m.segmentBlocks {
		out, old := &lane[start+i], &zero
		if s.pass > 0 {
			old = out
		}
		m.head(m.r, m.q, previous, reference)
		// After the last block of a segment, this is fetched and not used.
		reference = m.reference(s, i+1, m.q[0]^m.r[0]^old[0])
		m.finish(out, old, reference)
		previous = out
	}
}

// finish is a call of its own so that a hash can be preempted at every block.
// In assembly it cannot be, and a collection would stall all other goroutines.
//
//go:noinline
func (m *matrix) finish(out, old, soon *block) { m.tail(out, old, m.r, m.q, soon) }

// reference returns the block that j chooses for block i of s, by section 3.4.2.
func (m *matrix) reference(s segment, i int, j uint64) *block {
	// The candidates are size blocks from oldest on, around the end of the lane.
	oldest, size := 0, s.slice*m.segmentBlocks
	if s.pass > 0 {
		oldest, size = size+m.segmentBlocks, m.laneBlocks-m.segmentBlocks
	}
	lane := s.lane
	if m.lanes > 1 && size > 0 {
		lane = int(j>>32) % m.lanes
	}
	if lane == s.lane {
		size += i - 1
	} else if i == 0 {
		size--
	}

	j1 := j & (1<<32 - 1)
	column := oldest + size - 1 - int((j1*j1>>32)*uint64(size)>>32) //nolint:gosec // both are within a lane
	// A branch here would often be mispredicted, and so delay the fetch.
	column -= m.laneBlocks & ((m.laneBlocks - 1 - column) >> 63)
	return &m.blocks[lane*m.laneBlocks+column]
}
