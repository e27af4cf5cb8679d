package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const zmmBytes = 64

// A set is the quarters a, b, c and d.
type set [4]*reg.VecPhysical

// avx512 holds a whole block in registers, each row as a left and a right half.
type avx512 struct {
	left, right [8]reg.VecPhysical
	spare       reg.VecPhysical
	fetch       fetch
}

func newAVX512() *avx512 {
	return &avx512{
		left:  [8]reg.VecPhysical{reg.Z0, reg.Z1, reg.Z2, reg.Z3, reg.Z4, reg.Z5, reg.Z6, reg.Z7},
		right: [8]reg.VecPhysical{reg.Z8, reg.Z9, reg.Z10, reg.Z11, reg.Z12, reg.Z13, reg.Z14, reg.Z15},
		spare: reg.Z16,
	}
}

func generateAVX512() {
	h := beginHead("headAVX512")
	v := newAVX512()
	for row := range 8 {
		for half, to := range []Op{v.left[row], v.right[row]} {
			at := row*rowBytes + half*zmmBytes
			VMOVDQU64(h.x.Offset(at), to)
			VPXORQ(h.y.Offset(at), to, to)
			VMOVDQU64(to, h.r.Offset(at))
		}
	}
	v.rows()
	v.fetch = fetching(h.ahead())
	for row, half := range v.right {
		VMOVDQU64(half, h.q.Offset(row*rowBytes+zmmBytes))
	}
	v.columns(&v.left)
	for row, half := range v.left {
		VMOVDQU64(half, h.q.Offset(row*rowBytes))
	}
	end()

	t := beginTail("tailAVX512")
	v = newAVX512()
	for row := range 8 {
		VMOVDQU64(t.q.Offset(row*rowBytes), v.left[row])
		VMOVDQU64(t.q.Offset(row*rowBytes+zmmBytes), v.right[row])
	}
	v.fetch = fetching(t.soon)
	v.columns(&v.right)
	for row := range 8 {
		for half, z := range []Op{v.left[row], v.right[row]} {
			at := row*rowBytes + half*zmmBytes
			VPXORQ(t.r.Offset(at), z, z)
			VPXORQ(t.old.Offset(at), z, z)
			VMOVDQU64(z, t.out.Offset(at))
		}
	}
	end()
}

// rows applies P to every row. Meanwhile a register holds a quarter of two rows.
func (v *avx512) rows() {
	Comment("Rows")
	var sets []set
	for row := 0; row < 8; row += 2 {
		sets = append(sets, set{&v.left[row], &v.left[row+1], &v.right[row], &v.right[row+1]})
	}
	v.transpose(sets)
	// Diagonals are lined up around b, which is the last to be ready.
	for _, direction := range []int{1, 3} {
		v.mix(sets)
		for _, s := range sets {
			turn(*s[0], 4-direction)
			turn(*s[3], 2)
			turn(*s[2], direction)
		}
	}
	v.transpose(sets)
}

// transpose trades the upper half of a for the lower half of b, and so for c and d.
func (v *avx512) transpose(sets []set) {
	for _, s := range sets {
		for i := 0; i < 4; i += 2 {
			first, second := s[i], s[i+1]
			VSHUFI64X2(U8(0b01_00_01_00), *second, *first, v.spare)
			VSHUFI64X2(U8(0b11_10_11_10), *second, *first, *second)
			*first, v.spare = v.spare, *first
		}
	}
}

// columns applies P to the four columns in one half of the rows.
func (v *avx512) columns(h *[8]reg.VecPhysical) {
	Comment("Four columns")
	v.mix([]set{{&h[0], &h[2], &h[4], &h[6]}, {&h[1], &h[3], &h[5], &h[7]}})
	slideBack(&h[6], &h[7], &v.spare)
	slide(&h[2], &h[3], &v.spare)
	v.mix([]set{{&h[0], &h[2], &h[5], &h[6]}, {&h[1], &h[3], &h[4], &h[7]}})
	slide(&h[6], &h[7], &v.spare)
	slideBack(&h[2], &h[3], &v.spare)
}

// mix is GB of section 3.6.
func (v *avx512) mix(sets []set) {
	const a, b, c, d = 0, 1, 2, 3
	for _, step := range []struct{ sum, addend, rotated, bits int }{{a, b, d, 32}, {c, d, b, 24}, {a, b, d, 16}, {c, d, b, 63}} {
		for _, s := range sets {
			v.fetch.line()
			sum, rotated := *s[step.sum], *s[step.rotated]
			multiplyAdd(sum, *s[step.addend], v.spare)
			VPXORQ(sum, rotated, rotated)
			VPRORQ(U8(step.bits), rotated, rotated)
		}
	}
}
