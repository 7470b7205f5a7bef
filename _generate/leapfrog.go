package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// leapfrog emits simd.Leap for lines with 0, 2, 4 and 6 neighbouring lines. Along
// a line the left, middle and right sites rotate through registers.
func (s isa) leapfrog() {
	parts := groupBytes / s.bytes
	for across := 0; across <= 6; across += 2 {
		s.function(fmt.Sprintf("leap%dd", across/2+1), "dst, phi, other *float32, c *float32, near *int32, size, lines int")
		coefficients := argument("c")
		for i := range 4 {
			ctx.VBROADCASTSS(at(coefficients, 4*i), s.vec(i))
		}
		linear, cubic, hop, weight := s.vec(0), s.vec(1), s.vec(2), s.vec(3)
		sum, factor := s.vec(4), s.vec(5)
		left := func(part int) reg.Register { return s.vec(6 + part) }
		middle := func(part int) reg.Register { return s.vec(8 + part) }
		right := func(part int) reg.Register { return s.vec(10 + part) }

		// One offset x serves all arrays, and a neighbouring line has its own base.
		dst, phi, other, near, x, last := argument("dst"), argument("phi"), argument("other"), argument("near"), ctx.GP64(), ctx.GP64()
		bases := make([]reg.Register, across)
		ctx.XORQ(x, x)
		site := func(rightOf func(offset int) operand.Op) {
			for part := range parts {
				offset := part * s.bytes
				ctx.VMOVUPS(rightOf(offset), right(part))
				ctx.VADDPS(left(part), right(part), sum)
				for _, base := range bases {
					ctx.VADDPS(at(base, offset).Idx(x, 1), sum, sum)
				}
				ctx.VMULPS(hop, sum, sum)
				ctx.VMULPS(middle(part), middle(part), factor)
				ctx.VFMADD213PS(linear, cubic, factor)
				ctx.VFMADD231PS(factor, middle(part), sum)
				ctx.VFMADD231PS(at(other, offset).Idx(x, 1), weight, sum)
				ctx.VMOVUPS(sum, at(dst, offset).Idx(x, 1))
				ctx.VMOVAPS(middle(part), left(part))
				ctx.VMOVAPS(right(part), middle(part))
			}
			ctx.ADDQ(operand.U8(groupBytes), x)
		}
		repeat("line", argument("lines"), func() {
			ctx.Load(ctx.Param("size"), last)
			ctx.SHLQ(operand.U8(6), last)
			ctx.LEAQ(at(last, -groupBytes).Idx(x, 1), last)
			for i := range bases {
				bases[i] = ctx.GP64()
				ctx.MOVLQSX(at(near, 4*i), bases[i])
				ctx.SHLQ(operand.U8(6), bases[i])
				ctx.ADDQ(phi, bases[i])
			}
			ctx.ADDQ(operand.U8(4*across), near)
			first := func(part int) reg.Register { return s.vec(12 + part) }
			for part := range parts {
				ctx.VMOVUPS(at(phi, part*s.bytes).Idx(last, 1), left(part))
				ctx.VMOVUPS(at(phi, part*s.bytes).Idx(x, 1), middle(part))
				ctx.VMOVAPS(middle(part), first(part))
			}
			ctx.Label("site")
			site(func(offset int) operand.Op { return at(phi, groupBytes+offset).Idx(x, 1) })
			ctx.CMPQ(x, last)
			ctx.JB(operand.LabelRef("site"))
			site(func(offset int) operand.Op { return first(offset / s.bytes) })
		})
		finish()
	}

	s.function("blend", "dst, src *float32, mask *uint32, n int")
	dst, src, mask := argument("dst"), argument("src"), argument("mask")
	for part := range parts {
		ctx.VMOVUPS(at(mask, part*s.bytes), s.vec(2+part))
	}
	repeat("row", argument("n"), func() {
		for part := range parts {
			ctx.VANDPS(at(src, part*s.bytes), s.vec(2+part), s.vec(0))
			ctx.VANDNPS(at(dst, part*s.bytes), s.vec(2+part), s.vec(1))
			ctx.VORPS(s.vec(0), s.vec(1), s.vec(0))
			ctx.VMOVUPS(s.vec(0), at(dst, part*s.bytes))
		}
		ctx.ADDQ(operand.U8(groupBytes), dst)
		ctx.ADDQ(operand.U8(groupBytes), src)
	})
	finish()
}
