package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const ymmBytes = 32

// avx2 mixes four sets of quarters at once, as each is one long chain of
// dependent instructions. They would take all 16 registers, so c stays in memory.
type avx2 struct {
	a, b, d          [4]reg.VecPhysical
	c                [4]Mem
	spare, sum       reg.VecPhysical
	right24, right16 reg.VecPhysical
	fetch            fetch
}

func generateAVX2() {
	right24, right16 := rotation(24), rotation(16)

	h := beginHead("headAVX2")
	v := newAVX2(right24, right16)
	v.rows(h, 0)
	v.fetch = fetching(h.ahead())
	v.rows(h, 4)
	v.columns(h.q, 0, func(z Op, at int) { VMOVDQU(z, h.q.Offset(at)) })
	end()

	t := beginTail("tailAVX2")
	v = newAVX2(right24, right16)
	v.fetch = fetching(t.soon)
	finish := func(z Op, at int) {
		VPXOR(t.r.Offset(at), z, z)
		VPXOR(t.old.Offset(at), z, z)
		VMOVDQU(z, t.out.Offset(at))
	}
	v.columns(t.q, rowBytes/2, finish)
	Comment("The columns that the head did")
	for row := 0; row < blockBytes; row += rowBytes {
		for at := row; at < row+rowBytes/2; at += ymmBytes {
			VMOVDQU(t.q.Offset(at), v.spare)
			finish(v.spare, at)
		}
	}
	end()
}

// generateZero writes past the cache, and so does not first read what it overwrites.
func generateZero() {
	TEXT("zeroAVX2", NOSPLIT, "func(blocks [][128]uint64)")
	at, left := Mem{Base: Load(Param("blocks").Base(), GP64())}, Load(Param("blocks").Len(), GP64())
	VPXOR(reg.Y0, reg.Y0, reg.Y0)
	Label("block")
	for offset := 0; offset < blockBytes; offset += ymmBytes {
		VMOVNTDQ(reg.Y0, at.Offset(offset))
	}
	ADDQ(U32(blockBytes), at.Base)
	DECQ(left)
	JNZ(LabelRef("block"))
	SFENCE()
	end()
}

// rotation returns the byte shuffle that rotates every word right by bits.
func rotation(bits int) Mem {
	table := GLOBL(fmt.Sprint("right", bits), RODATA|NOPTR)
	for word := 0; word < ymmBytes; word += 8 {
		var order U64
		for i := range 8 {
			order |= U64(word%16+(i+bits/8)%8) << (8 * i)
		}
		DATA(word, order)
	}
	return table
}

func newAVX2(right24, right16 Mem) *avx2 {
	v := &avx2{
		a:     [4]reg.VecPhysical{reg.Y0, reg.Y1, reg.Y2, reg.Y3},
		b:     [4]reg.VecPhysical{reg.Y4, reg.Y5, reg.Y6, reg.Y7},
		d:     [4]reg.VecPhysical{reg.Y8, reg.Y9, reg.Y10, reg.Y11},
		spare: reg.Y12, sum: reg.Y13, right24: reg.Y14, right16: reg.Y15,
	}
	VMOVDQU(right24, v.right24)
	VMOVDQU(right16, v.right16)
	return v
}

// rows applies P to four rows of x XOR y. A register holds a quarter.
func (v *avx2) rows(h head, first int) {
	Commentf("Rows %d to %d", first, first+3)
	at := func(i, quarter int) int { return (first+i)*rowBytes + quarter*ymmBytes }
	for i := range 4 {
		for quarter, to := range []Op{v.a[i], v.b[i], v.sum, v.d[i]} {
			VMOVDQU(h.x.Offset(at(i, quarter)), to)
			VPXOR(h.y.Offset(at(i, quarter)), to, to)
			VMOVDQU(to, h.r.Offset(at(i, quarter)))
		}
		v.c[i] = h.r.Offset(at(i, 2))
	}
	keep := func(i int) {
		v.c[i] = h.q.Offset(at(i, 2))
		VMOVDQU(v.sum, v.c[i])
	}
	// Diagonals are lined up around b, which is the last to be ready.
	for _, direction := range []int{1, 3} {
		v.mix(keep, func(i int) {
			turn(v.sum, direction)
			keep(i)
			turn(v.a[i], 4-direction)
			turn(v.d[i], 2)
		})
	}
	for i := range 4 {
		VMOVDQU(v.a[i], h.q.Offset(at(i, 0)))
		VMOVDQU(v.b[i], h.q.Offset(at(i, 1)))
		VMOVDQU(v.d[i], h.q.Offset(at(i, 3)))
	}
}

// columns applies P to the four columns of q that begin at byte left of a row,
// and hands the result to put. A register holds half a quarter of two columns.
func (v *avx2) columns(q Mem, left int, put func(z Op, at int)) {
	Commentf("Columns %d to %d", left/16, left/16+3)
	at := func(i, quarter int) int { return (2*quarter+i%2)*rowBytes + left + i/2*ymmBytes }
	for i := range 4 {
		VMOVDQU(q.Offset(at(i, 0)), v.a[i])
		VMOVDQU(q.Offset(at(i, 1)), v.b[i])
		v.c[i] = q.Offset(at(i, 2))
		VMOVDQU(q.Offset(at(i, 3)), v.d[i])
	}
	keep := func(i int) { VMOVDQU(v.sum, v.c[i]) }
	v.mix(keep, keep)
	for i := 0; i < 4; i += 2 {
		slideBack(&v.d[i], &v.d[i+1], &v.spare)
		v.c[i], v.c[i+1] = v.c[i+1], v.c[i]
		slide(&v.b[i], &v.b[i+1], &v.spare)
	}
	v.mix(keep, func(i int) { put(v.sum, at(i^1, 2)) })
	for i := 0; i < 4; i += 2 {
		slide(&v.d[i], &v.d[i+1], &v.spare)
		slideBack(&v.b[i], &v.b[i+1], &v.spare)
	}
	for i := range 4 {
		put(v.a[i], at(i, 0))
		put(v.b[i], at(i, 1))
		put(v.d[i], at(i, 3))
	}
}

// mix is GB of section 3.6. It changes c twice, and each time has the caller
// store it from v.sum.
func (v *avx2) mix(halfway, done func(i int)) {
	v.mixA(func(d Op) { VPSHUFD(U8(0b10_11_00_01), d, d) })
	v.mixC(func(b Op) { VPSHUFB(v.right24, b, b) }, halfway)
	v.mixA(func(d Op) { VPSHUFB(v.right16, d, d) })
	v.mixC(func(b Op) {
		VPSRLQ(U8(63), b, v.spare)
		VPADDQ(b, b, b)
		VPXOR(v.spare, b, b)
	}, done)
}

func (v *avx2) mixA(rotate func(d Op)) {
	for i := range 4 {
		multiplyAdd(v.a[i], v.b[i], v.spare)
		VPXOR(v.a[i], v.d[i], v.d[i])
		rotate(v.d[i])
	}
}

func (v *avx2) mixC(rotate func(b Op), store func(i int)) {
	for i := range 4 {
		v.fetch.line()
		VMOVDQU(v.c[i], v.sum)
		multiplyAdd(v.sum, v.d[i], v.spare)
		VPXOR(v.sum, v.b[i], v.b[i])
		rotate(v.b[i])
		store(i)
	}
}
