// Command gen writes the assembly of package argon2id: the compression function
// G of RFC 9106, section 3.5, in the two parts that the type engine describes.
// It is a module of its own so that the server does not depend on avo.
//
// A block is 8 rows of 128 bytes, and a column is 16 bytes of every row. The
// permutation P sees either as quarters a, b, c and d of four words each. It
// mixes the words that have the same place in each quarter, and then diagonals.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	blockBytes = 1024
	rowBytes   = 128
	lineBytes  = 64
)

func main() {
	ConstraintExpr("!purego")
	generateAVX2()
	generateAVX512()
	generateZero()
	Generate()
}

// A head has the arguments of an engine's first part.
type head struct{ r, q, x, y Mem }

// ahead is the block that will be written after this one, as x is the one before.
func (h head) ahead() Mem { return h.x.Offset(2 * blockBytes) }

func beginHead(name string) head {
	TEXT(name, NOSPLIT, "func(r, q, x, y *[128]uint64)")
	return head{pointer("r"), pointer("q"), pointer("x"), pointer("y")}
}

// A tail has the arguments of an engine's second part.
type tail struct{ out, old, r, q, soon Mem }

func beginTail(name string) tail {
	TEXT(name, NOSPLIT, "func(out, old, r, q, soon *[128]uint64)")
	return tail{pointer("out"), pointer("old"), pointer("r"), pointer("q"), pointer("soon")}
}

func end() {
	VZEROUPPER()
	RET()
}

func pointer(param string) Mem { return Mem{Base: Load(Param(param), GP64())} }

// A fetch brings a block into the cache a line at a time, between other work,
// which measures faster than all at once. It cannot fault, wherever it points.
type fetch struct {
	block Mem
	left  int
}

func fetching(block Mem) fetch { return fetch{block, blockBytes} }

func (f *fetch) line() {
	if f.left > 0 {
		PREFETCHT0(f.block.Offset(blockBytes - f.left))
		f.left -= lineBytes
	}
}

// multiplyAdd sets x to x + y + 2 * low32(x) * low32(y), and spoils spare.
func multiplyAdd(x, y, spare Op) {
	VPMULUDQ(x, y, spare)
	VPADDQ(x, y, x)
	VPADDQ(spare, spare, spare)
	VPADDQ(spare, x, x)
}

// turn moves each word of a quarter down by places, the first ones to the end.
func turn(quarter Op, places int) {
	var order U8
	for i := range 4 {
		order |= U8((i+places)%4) << (2 * i)
	}
	VPERMQ(order, quarter, quarter)
}

// slide takes a quarter of a column, which has its words 0 and 1 in one
// register and 2 and 3 in another. It leaves 1 and 2 in the first and 3 and 0
// in the second, by trading one of them for spare.
func slide(first, second, spare *reg.VecPhysical) {
	VPALIGNR(U8(8), *first, *second, *spare)
	VPALIGNR(U8(8), *second, *first, *second)
	*first, *spare = *spare, *first
}

// slideBack undoes slide.
func slideBack(first, second, spare *reg.VecPhysical) {
	slide(first, second, spare)
	*first, *second = *second, *first
}
