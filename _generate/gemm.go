package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Offsets of the fields of simd.panel. Strides are in bytes.
const (
	panelC = 8 * iota
	panelA
	panelB
	panelStart
	panelM
	panelK
	panelLdC
	panelRowA
	panelStepA
	panelLdB
	panelBias   // non-zero: start holds one value for each row
	panelMask   // of the last vector: 16 bits for AVX-512, 8 words for AVX2
	panelAhead  // memory to prefetch
	panelWidths // how many panels side by side one call of an unmasked routine computes
)

func (s isa) gemm() {
	if s == avx512 {
		for vectors, rows := range []int{8, 8, 8, 6} {
			panel{s, vectors + 1, rows, true, vectors == 3}.emit(fmt.Sprint("panel", vectors+1))
		}
		return
	}
	// Masked stores are slow with AVX2, so only a ragged edge uses them.
	panel{s, 2, 6, false, true}.emit("panel2")
	panel{s, 1, 8, true, false}.emit("panel1")
}

// panel computes a few vectors' width of C = start + A·B, for all rows. It keeps
// a block of rows × vectors sums in registers over the whole inner dimension.
type panel struct {
	isa
	vectors, rows int
	masked        bool
	// fetches makes the inner loop prefetch, at a pace that covers as many bytes
	// as it writes when K is 64.
	fetches bool
}

func (p panel) sum(row, v int) reg.Register { return p.vec(row*p.vectors + v) }

func (p panel) move(from, to operand.Op, v int) {
	_, load := from.(operand.Mem)
	switch {
	case !p.masked || v < p.vectors-1:
		ctx.VMOVUPS(from, to)
	case p.isa == avx2:
		ctx.VMASKMOVPS(from, p.vec(15), to)
	case load:
		ctx.VMOVUPS_Z(from, reg.K1, to)
	default:
		ctx.VMOVUPS(from, reg.K1, to)
	}
}

// cursor holds the pointers that advance from one block of rows to the next.
type cursor struct{ args, c, a, start, rowA, ahead reg.Register }

func (p panel) emit(name string) {
	p.function(name, "args *uintptr")
	args := argument("args")
	field := func(offset int) reg.Register {
		r := ctx.GP64()
		ctx.MOVQ(at(args, offset), r)
		return r
	}
	ctx.Label("panel")
	now, left := cursor{args, field(panelC), field(panelA), field(panelStart), field(panelRowA), nil}, field(panelM)
	if p.fetches {
		now.ahead = field(panelAhead)
	}
	if p.masked && p.isa == avx512 {
		ctx.KMOVW(at(args, panelMask), reg.K1)
	} else if p.masked {
		ctx.VMOVUPS(at(field(panelMask), 0), p.vec(15))
	}
	for rows := p.rows; rows > 0; rows-- {
		label := fmt.Sprint("rows", rows)
		ctx.Label(label)
		ctx.CMPQ(left, operand.U8(rows))
		ctx.JL(operand.LabelRef(label + "_done"))
		p.begin(label, rows, now)
		p.accumulate(label, rows, now, field)
		for row := range rows {
			for v := range p.vectors {
				p.move(p.sum(row, v), at(now.c, v*p.bytes), v)
			}
			ctx.ADDQ(at(args, panelLdC), now.c)
			ctx.ADDQ(now.rowA, now.a)
		}
		ctx.SUBQ(operand.U8(rows), left)
		ctx.JZ(operand.LabelRef("done"))
		ctx.JMP(operand.LabelRef(label))
		ctx.Label(label + "_done")
	}
	ctx.Label("done")
	if !p.masked {
		p.next(now)
	}
	finish()
}

// next moves the arguments one panel to the right, and starts again while any are left.
func (p panel) next(now cursor) {
	width := operand.U8(p.vectors * p.bytes)
	ctx.DECQ(at(now.args, panelWidths))
	ctx.JZ(operand.LabelRef("last"))
	ctx.ADDQ(width, at(now.args, panelC))
	ctx.ADDQ(width, at(now.args, panelB))
	step := ctx.GP64()
	ctx.IMUL3Q(width, at(now.args, panelM), step)
	ctx.ADDQ(step, at(now.args, panelAhead))
	ctx.TESTQ(now.start, now.start)
	ctx.JZ(operand.LabelRef("panel"))
	ctx.CMPQ(at(now.args, panelBias), operand.U8(0))
	ctx.JNE(operand.LabelRef("panel"))
	ctx.ADDQ(width, at(now.args, panelStart))
	ctx.JMP(operand.LabelRef("panel"))
	ctx.Label("last")
}

// begin starts the sums from zero, from a bias, or from a matrix laid out as C.
func (p panel) begin(label string, rows int, now cursor) {
	ctx.TESTQ(now.start, now.start)
	ctx.JZ(operand.LabelRef(label + "_zero"))
	ctx.CMPQ(at(now.args, panelBias), operand.U8(0))
	ctx.JNE(operand.LabelRef(label + "_bias"))
	for row := range rows {
		for v := range p.vectors {
			p.move(at(now.start, v*p.bytes), p.sum(row, v), v)
		}
		ctx.ADDQ(at(now.args, panelLdC), now.start)
	}
	ctx.JMP(operand.LabelRef(label + "_started"))
	ctx.Label(label + "_bias")
	for row := range rows {
		ctx.VBROADCASTSS(at(now.start, 4*row), p.sum(row, 0))
		for v := 1; v < p.vectors; v++ {
			ctx.VMOVAPS(p.sum(row, 0), p.sum(row, v))
		}
	}
	ctx.ADDQ(operand.U8(4*rows), now.start)
	ctx.JMP(operand.LabelRef(label + "_started"))
	ctx.Label(label + "_zero")
	for i := range rows * p.vectors {
		p.zero(p.vec(i))
	}
	ctx.Label(label + "_started")
}

func (p panel) accumulate(label string, rows int, now cursor, field func(int) reg.Register) {
	b, count, stepA, ldB := field(panelB), field(panelK), field(panelStepA), field(panelLdB)
	// One pointer into A serves three rows, through x86's scaled index.
	bases := []reg.Register{clone(now.a)}
	for 3*len(bases) < rows {
		next := ctx.GP64()
		ctx.LEAQ(operand.Mem{Base: bases[len(bases)-1], Index: now.rowA, Scale: 2}, next)
		ctx.ADDQ(now.rowA, next)
		bases = append(bases, next)
	}
	spare := p.rows * p.vectors
	repeat(label+"_inner", count, func() {
		for v := range p.vectors {
			p.move(at(b, v*p.bytes), p.vec(spare+v), v)
		}
		for row := range rows {
			element, a := at(bases[row/3], 0), p.vec(spare+p.vectors+row%2)
			if row%3 > 0 {
				element = element.Idx(now.rowA, uint8(row%3))
			}
			ctx.VBROADCASTSS(element, a)
			for v := range p.vectors {
				ctx.VFMADD231PS(p.vec(spare+v), a, p.sum(row, v))
			}
		}
		for _, base := range bases {
			ctx.ADDQ(stepA, base)
		}
		ctx.ADDQ(ldB, b)
		if p.fetches {
			ctx.PREFETCHT1(at(now.ahead, 0))
			ctx.ADDQ(operand.U8(p.rows*p.vectors*p.bytes/64), now.ahead)
		}
	})
}

// peak emits nothing but independent multiply-adds: 12 vectors a turn.
func (s isa) peak() {
	s.function("peak", "turns int")
	for i := range 14 {
		s.zero(s.vec(i))
	}
	repeat("turn", argument("turns"), func() {
		for i := range 12 {
			ctx.VFMADD231PS(s.vec(12), s.vec(13), s.vec(i))
		}
	})
	finish()
}
