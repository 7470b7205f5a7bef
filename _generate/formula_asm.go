package main

import (
	"fmt"
	"log"
	"slices"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// prefix keeps a parameter such as g from being read as a register.
const prefix = "arg_"

var constants = map[uint32]operand.Mem{}

func constant(bits uint32) operand.Mem {
	if _, ok := constants[bits]; !ok {
		constants[bits] = ctx.StaticGlobal(fmt.Sprintf("c%08x", bits))
		ctx.DataAttributes(attr.RODATA | attr.NOPTR)
		ctx.AppendDatum(operand.U32(bits))
	}
	return constants[bits]
}

// lastUses maps each value to the last instruction that reads it.
func (f *formula) lastUses() map[*value]int {
	last := map[*value]int{}
	for i, v := range f.code {
		for _, a := range v.args {
			last[a] = i
		}
	}
	return last
}

// pressure is the number of registers that unroll interleaved copies need.
func (f *formula) pressure(unroll int) (most int) {
	last := f.lastUses()
	for i, v := range f.code {
		need := 2 // a result that cannot yet take an operand's place, and a temporary
		for _, earlier := range f.code[:i] {
			if last[earlier] >= i {
				need += unroll
			}
		}
		inPlace := false
		for _, a := range v.args {
			if a.uniform() {
				need++
			}
			inPlace = inPlace || !a.uniform() && last[a] == i
		}
		if !inPlace && v.op != "store" {
			need += unroll - 1
		}
		most = max(most, need)
	}
	return most
}

// elementwise emits a loop over as many interleaved vectors as the registers
// hold, which hides latency, and a loop over single vectors for the rest.
func (s isa) elementwise(f *formula) {
	s.function(f.routine(), f.signature(prefix, "*")+", n int")
	e := emitter{isa: s, f: f, arrays: map[string]reg.Register{}, index: ctx.GP64()}
	for _, p := range f.parameters {
		if p.slice {
			e.arrays[p.name] = argument(prefix + p.name)
		}
	}
	left := argument("n")
	ctx.XORQ(e.index, e.index)
	widest := 4
	for f.pressure(widest) > s.registers {
		if widest /= 2; widest == 0 {
			log.Fatalf("%s needs %d registers: split it, or load later", f.name, f.pressure(1))
		}
	}
	for _, unroll := range slices.Compact([]int{widest, 1}) {
		loop := fmt.Sprint("by", unroll)
		ctx.Label(loop)
		ctx.CMPQ(left, operand.U8(unroll*s.bytes/4))
		ctx.JL(operand.LabelRef(loop + "_done"))
		e.body(unroll)
		ctx.ADDQ(operand.U32(unroll*s.bytes), e.index)
		ctx.SUBQ(operand.U8(unroll*s.bytes/4), left)
		ctx.JMP(operand.LabelRef(loop))
		ctx.Label(loop + "_done")
	}
	finish()
}

type emitter struct {
	isa
	f      *formula
	arrays map[string]reg.Register
	index  reg.Register
	busy   [32]bool
}

func (e *emitter) take() reg.Register {
	i := slices.Index(e.busy[:], false)
	e.busy[i] = true
	return e.vec(i)
}

func (e *emitter) release(r reg.Register) { e.busy[r.(reg.Physical).PhysicalIndex()] = false }

func (e *emitter) broadcast(v *value) reg.Register {
	r := e.take()
	if v.op == "constant" {
		ctx.VBROADCASTSS(constant(v.bits), r)
		return r
	}
	parameter, err := ctx.Param(prefix + v.name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	ctx.VBROADCASTSS(parameter.Addr, r)
	return r
}

func (e *emitter) body(unroll int) {
	last, home := e.f.lastUses(), map[*value][]reg.Register{}
	for i, v := range e.f.code {
		var shared []reg.Register
		for _, a := range v.args {
			if a.uniform() {
				shared = append(shared, e.broadcast(a))
				home[a] = slices.Repeat(shared[len(shared)-1:], unroll)
			}
		}
		for u := range unroll {
			var args, dying []reg.Register
			for _, a := range v.args {
				args = append(args, home[a][u])
				if !a.uniform() && last[a] == i {
					dying = append(dying, home[a][u])
				}
			}
			memory := operand.Mem{Base: e.arrays[v.name], Index: e.index, Scale: 1, Disp: u * e.bytes}
			var dst reg.Register
			switch {
			case v.op == "store":
				ctx.VMOVUPS(args[0], memory)
			case v.op == "load":
				dst = e.take()
				ctx.VMOVUPS(memory, dst)
			default:
				if len(dying) == 0 {
					dying = append(dying, e.take())
				}
				dst = dying[0]
				e.instruction(v, dst, args)
			}
			for _, r := range dying {
				if r != dst {
					e.release(r)
				}
			}
			home[v] = append(home[v], dst)
		}
		for _, r := range shared {
			e.release(r)
		}
	}
}

// instruction computes v into dst, which may be one of its operands.
func (e *emitter) instruction(v *value, dst reg.Register, a []reg.Register) {
	binary := map[string]func(...operand.Op){
		"add": ctx.VADDPS, "sub": ctx.VSUBPS, "mul": ctx.VMULPS, "div": ctx.VDIVPS, "min": ctx.VMINPS, "max": ctx.VMAXPS,
		"and": ctx.VANDPS, "or": ctx.VORPS, "xor": ctx.VXORPS, "plus": ctx.VPADDD, "mullow": ctx.VPMULLD,
	}
	wide := e.isa == avx512
	switch v.op {
	case "fma":
		fused(dst, a, ctx.VFMADD213PS, ctx.VFMADD231PS)
	case "fnma":
		fused(dst, a, ctx.VFNMADD213PS, ctx.VFNMADD231PS)
	case "sqrt":
		ctx.VSQRTPS(a[0], dst)
	case "float":
		ctx.VCVTDQ2PS(a[0], dst)
	case "left":
		ctx.VPSLLD(operand.U8(v.bits), a[0], dst)
	case "right":
		ctx.VPSRLD(operand.U8(v.bits), a[0], dst)
	case "rsqrt":
		if wide {
			ctx.VRSQRT14PS(a[0], dst)
		} else {
			ctx.VRSQRTPS(a[0], dst)
		}
	case "below":
		const lessThan = operand.U8(0x11)
		if wide {
			ctx.VCMPPS(lessThan, a[1], a[0], reg.K1)
			ctx.VBLENDMPS(a[2], a[3], reg.K1, dst)
			return
		}
		mask := e.take()
		ctx.VCMPPS(lessThan, a[1], a[0], mask)
		ctx.VBLENDVPS(mask, a[2], a[3], dst)
		e.release(mask)
	case "mulhigh":
		// VPMULUDQ multiplies the even words, so the odd ones take a second turn.
		odd := e.take()
		ctx.VPSRLQ(operand.U8(32), a[0], odd)
		ctx.VPMULUDQ(a[1], odd, odd)
		ctx.VPMULUDQ(a[1], a[0], dst)
		ctx.VSHUFPS(operand.U8(0b11_01_11_01), odd, dst, dst)
		ctx.VSHUFPS(operand.U8(0b11_01_10_00), dst, dst, dst)
		e.release(odd)
	default:
		binary[v.op](a[1], a[0], dst)
	}
}

// fused computes ±a₀·a₁ + a₂ with the form that overwrites the right operand.
func fused(dst reg.Register, a []reg.Register, form213, form231 func(...operand.Op)) {
	switch dst {
	case a[2]:
		form231(a[1], a[0], dst)
	case a[1]:
		form213(a[2], a[0], dst)
	case a[0]:
		form213(a[2], a[1], dst)
	default:
		ctx.VMOVAPS(a[2], dst)
		form231(a[1], a[0], dst)
	}
}
