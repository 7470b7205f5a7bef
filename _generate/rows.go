package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// rows emits the routines that move rows of 16 lanes.
func (s isa) rows() {
	eachVector := func(body func(offset int, r reg.Register)) {
		for offset := 0; offset < groupBytes; offset += s.bytes {
			body(offset, s.vec(0))
		}
	}
	s.function("copyRows", "dst *float32, dstStride int, src *float32, srcStride, n int")
	dst, dstStride, src, srcStride := argument("dst"), stride("dstStride"), argument("src"), stride("srcStride")
	repeat("row", argument("n"), func() {
		eachVector(func(offset int, r reg.Register) {
			ctx.VMOVUPS(at(src, offset), r)
			ctx.VMOVUPS(r, at(dst, offset))
		})
		ctx.ADDQ(dstStride, dst)
		ctx.ADDQ(srcStride, src)
	})
	finish()

	s.function("gatherSum", "dst, field *float32, sites *int32, n int")
	dst, from, picked, offset := argument("dst"), argument("field"), argument("sites"), ctx.GP64()
	eachSum := func(body func(bytes int, sum reg.Register)) {
		for i := range groupBytes / s.bytes {
			body(i*s.bytes, s.vec(i))
		}
	}
	eachSum(func(bytes int, sum reg.Register) { ctx.VMOVUPS(at(dst, bytes), sum) })
	repeat("row", argument("n"), func() {
		ctx.MOVLQSX(at(picked, 0), offset)
		ctx.SHLQ(operand.U8(6), offset)
		eachSum(func(bytes int, sum reg.Register) { ctx.VADDPS(at(from, bytes).Idx(offset, 1), sum, sum) })
		ctx.ADDQ(operand.U8(4), picked)
	})
	eachSum(func(bytes int, sum reg.Register) { ctx.VMOVUPS(sum, at(dst, bytes)) })
	finish()

	for _, name := range []string{"gather", "scatter", "scatterAdd"} {
		s.function(name, "tile *float32, stride int, field *float32, sites *int32, n int")
		tile, step, field, sites, site := argument("tile"), stride("stride"), argument("field"), argument("sites"), ctx.GP64()
		repeat("row", argument("n"), func() {
			ctx.MOVLQSX(at(sites, 0), site)
			ctx.SHLQ(operand.U8(6), site)
			eachVector(func(offset int, r reg.Register) {
				from, to := at(tile, offset), at(field, offset).Idx(site, 1)
				if name == "gather" {
					from, to = to, from
				}
				ctx.VMOVUPS(from, r)
				if name == "scatterAdd" {
					ctx.VADDPS(to, r, r)
				}
				ctx.VMOVUPS(r, to)
			})
			ctx.ADDQ(step, tile)
			ctx.ADDQ(operand.U8(4), sites)
		})
		finish()
	}
}

// sums emits the float64 reductions over rows of 16 lanes. Each keeps its sums
// in the first registers, and sees one widened vector of x (and y) at a time.
func (s isa) sums() {
	x, y := s.vec(14), s.vec(15)
	for _, r := range []struct {
		name   string
		totals int
		pair   bool
		body   func(total func(int) reg.Register)
	}{
		{"sum", 1, false, func(total func(int) reg.Register) { ctx.VADDPD(x, total(0), total(0)) }},
		{"powers", 3, false, func(total func(int) reg.Register) {
			ctx.VADDPD(x, total(0), total(0))
			ctx.VMULPD(x, x, x)
			ctx.VADDPD(x, total(1), total(1))
			ctx.VFMADD231PD(x, x, total(2))
		}},
		{"gaps", 1, true, func(total func(int) reg.Register) {
			ctx.VSUBPD(y, x, x)
			ctx.VFMADD231PD(x, x, total(0))
		}},
	} {
		names := []string{"x"}
		if r.pair {
			names = append(names, "y")
		}
		s.function(r.name, "totals *float64, "+map[bool]string{false: "x", true: "x, y"}[r.pair]+" *float32, stride, n int")
		totals, step, parts := argument("totals"), stride("stride"), 2*groupBytes/s.bytes
		var inputs []reg.Register
		for _, name := range names {
			inputs = append(inputs, argument(name))
		}
		for i := range r.totals * parts {
			ctx.VMOVUPD(at(totals, i*s.bytes), s.vec(i))
		}
		repeat("row", argument("n"), func() {
			for part := range parts {
				for i, input := range inputs {
					ctx.VCVTPS2PD(at(input, part*s.bytes/2), s.vec(14+i))
				}
				r.body(func(i int) reg.Register { return s.vec(i*parts + part) })
			}
			for _, input := range inputs {
				ctx.ADDQ(step, input)
			}
		})
		for i := range r.totals * parts {
			ctx.VMOVUPD(s.vec(i), at(totals, i*s.bytes))
		}
		finish()
	}
}

// transpose emits the transpose of n square blocks, one vector wide, that lie
// side by side in src.
func (s isa) transpose() {
	s.function("transpose", "dst *float32, dstStride int, src *float32, srcStride, n int")
	dst, dstStride, src, srcStride := argument("dst"), stride("dstStride"), argument("src"), stride("srcStride")
	size := s.bytes / 4
	repeat("block", argument("n"), func() {
		row, side := clone(src), 0
		for i := range size {
			ctx.VMOVUPS(at(row, 0), s.vec(i))
			ctx.ADDQ(srcStride, row)
		}
		// A stage reads one half of the registers and writes the other. It pairs
		// rows that are distance apart, and gives the pair's results to places.
		stage := func(distance int, places func(i int) (low, high int), op func(high bool, a, b, to reg.Register)) {
			for i := range size {
				if i&distance == 0 {
					low, high := places(i)
					op(false, s.vec(side+i), s.vec(side+i+distance), s.vec(size-side+low))
					op(true, s.vec(side+i), s.vec(side+i+distance), s.vec(size-side+high))
				}
			}
			side = size - side
		}
		unpack := func(lower, upper func(...operand.Op)) func(bool, reg.Register, reg.Register, reg.Register) {
			return func(high bool, a, b, to reg.Register) {
				map[bool]func(...operand.Op){false: lower, true: upper}[high](b, a, to)
			}
		}
		stage(1, func(i int) (int, int) { return i, i + 1 }, unpack(ctx.VUNPCKLPS, ctx.VUNPCKHPS))
		stage(2, func(i int) (int, int) { return i + i&1, i + i&1 + 1 }, unpack(ctx.VUNPCKLPD, ctx.VUNPCKHPD))
		for distance := 4; distance < size; distance *= 2 {
			stage(distance, func(i int) (int, int) { return i, i + distance }, func(high bool, a, b, to reg.Register) {
				if s == avx2 {
					ctx.VPERM2F128(map[bool]operand.U8{false: 0x20, true: 0x31}[high], b, a, to)
				} else {
					ctx.VSHUFF32X4(map[bool]operand.U8{false: 0x88, true: 0xdd}[high], b, a, to)
				}
			})
		}
		for i := range size {
			ctx.VMOVUPS(s.vec(side+i), at(dst, 0))
			ctx.ADDQ(dstStride, dst)
		}
		ctx.ADDQ(operand.U8(s.bytes), src)
	})
	finish()
}
