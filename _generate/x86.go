package main

import (
	"fmt"
	"log"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

// x86 emits AVX2 or AVX-512 through avo, which assigns the general registers.
type x86 struct {
	bytes int
	words []reg.Register
}

var (
	ctx       = build.NewContext()
	constants = map[uint32]operand.Mem{}
)

// x86Mask is the vector that holds AVX2's mask for a part. AVX-512 has K1.
const x86Mask vec = 15

func x86Assembly() (text []byte) {
	file, err := ctx.Result()
	if err == nil {
		err = pass.Compile.Execute(file)
	}
	if err == nil {
		text, err = printer.NewGoAsm(printer.Config{Name: "_generate", Pkg: "simd"}).Print(file)
	}
	if err != nil {
		log.Fatal(err)
	}
	return text
}

func (x *x86) wide() bool { return x.bytes == 64 }

func (x *x86) operand(o any) operand.Op {
	switch o := o.(type) {
	case word:
		return x.words[o-1]
	case vec:
		size := map[int]reg.Spec{64: reg.S512, 32: reg.S256}[x.bytes]
		return reg.LookupPhysical(reg.KindVector, reg.Index(o), size)
	case memory:
		m := operand.Mem{Base: x.words[o.base-1], Disp: o.offset}
		if o.index != 0 {
			m = m.Idx(x.words[o.index-1], uint8(o.scale))
		}
		return m
	case int:
		if o > 127 {
			return operand.U32(o)
		}
		return operand.U8(o)
	}
	return o.(operand.Op)
}

// emit takes operands in the machine's order, which is the reverse of Go's.
func (x *x86) emit(instruction func(...operand.Op), operands ...any) {
	reversed := make([]operand.Op, len(operands))
	for i, o := range operands {
		reversed[len(operands)-1-i] = x.operand(o)
	}
	instruction(reversed...)
}

func two(f func(a, b operand.Op)) func(...operand.Op) {
	return func(o ...operand.Op) { f(o[0], o[1]) }
}

func (x *x86) begin(name, parameters string) {
	ctx.Function(name)
	ctx.Attributes(attr.NOSPLIT)
	ctx.SignatureExpr("func(" + parameters + ")")
}

func (x *x86) end() {
	ctx.VZEROUPPER()
	ctx.RET()
}

func (x *x86) newWord() word {
	x.words = append(x.words, ctx.GP64())
	return word(len(x.words))
}

func (x *x86) scope(body func())               { body() }
func (x *x86) parameter(dst word, name string) { ctx.Load(ctx.Param(name), x.words[dst-1]) }
func (x *x86) label(name string)               { ctx.Label(name) }
func (x *x86) jump(label string)               { ctx.JMP(operand.LabelRef(label)) }
func (x *x86) prefetch(m memory)               { ctx.PREFETCHT1(x.operand(m)) }

func (x *x86) integer(op string, dst, src any) {
	if op == "move" && src == 0 {
		op, src = "xor", dst
	}
	x.emit(map[string]func(...operand.Op){
		"move": two(ctx.MOVQ), "add": two(ctx.ADDQ), "sub": two(ctx.SUBQ), "xor": two(ctx.XORQ), "shift": ctx.SHLQ,
		"index": two(ctx.MOVLQSX), "address": two(ctx.LEAQ),
	}[op], dst, src)
}

func (x *x86) multiply(dst word, src memory, by int) {
	ctx.IMUL3Q(x.operand(by), x.operand(src), x.operand(dst))
}

func (x *x86) branch(a any, comparison string, b any, label string) {
	if _, inRegister := a.(word); inRegister && b == 0 {
		ctx.TESTQ(x.operand(a), x.operand(a))
	} else {
		ctx.CMPQ(x.operand(a), x.operand(b))
	}
	jumpIf(comparison, label)
}

func (x *x86) countDown(count any, by int, comparison, label string) {
	if by == 1 {
		ctx.DECQ(x.operand(count))
	} else {
		x.integer("sub", count, by)
	}
	jumpIf(comparison, label)
}

func jumpIf(comparison, label string) {
	jumps := map[string]func(operand.Op){"==": ctx.JZ, "!=": ctx.JNZ, "<": ctx.JL, ">=": ctx.JGE}
	jumps[comparison](operand.LabelRef(label))
}

// One pointer serves three rows, through the scaled index.
func (x *x86) column(first, stride word, rows int) (element func(row int) memory, advance func(step any)) {
	bases := []word{first}
	for 3*len(bases) < rows {
		next := x.newWord()
		x.integer("address", next, at(bases[len(bases)-1], 0).plus(stride, 2))
		x.integer("add", next, stride)
		bases = append(bases, next)
	}
	element = func(row int) memory {
		if row%3 == 0 {
			return at(bases[row/3], 0)
		}
		return at(bases[row/3], 0).plus(stride, row%3)
	}
	return element, func(step any) {
		for _, base := range bases {
			x.integer("add", base, step)
		}
	}
}

// x86Plain has the operations that are one instruction. A scalar is only for a multiply-add.
var x86Plain = map[string]func(...operand.Op){
	"load": ctx.VMOVUPS, "move": ctx.VMOVAPS, "broadcast": ctx.VBROADCASTSS, "scalar": ctx.VBROADCASTSS,
	"add": ctx.VADDPS, "sub": ctx.VSUBPS, "mul": ctx.VMULPS, "div": ctx.VDIVPS,
	"min": ctx.VMINPS, "max": ctx.VMAXPS, "sqrt": ctx.VSQRTPS,
	"and": ctx.VANDPS, "or": ctx.VORPS, "xor": ctx.VXORPS, "unless": ctx.VANDNPS,
	"plus": ctx.VPADDD, "mullow": ctx.VPMULLD, "left": ctx.VPSLLD, "right": ctx.VPSRLD, "float": ctx.VCVTDQ2PS,
	"widen": ctx.VCVTPS2PD, "add64": ctx.VADDPD, "sub64": ctx.VSUBPD, "mul64": ctx.VMULPD,
	"addScaled": ctx.VFMADD231PS, "addProduct64": ctx.VFMADD231PD,
	"low1": ctx.VUNPCKLPS, "high1": ctx.VUNPCKHPS, "low2": ctx.VUNPCKLPD, "high2": ctx.VUNPCKHPD,
}

func (x *x86) vector(op string, dst vec, a ...any) {
	switch op {
	case "zero":
		x.emit(ctx.VXORPS, dst, dst, dst)
	case "fma":
		x.fused(dst, a, ctx.VFMADD213PS, ctx.VFMADD231PS)
	case "fnma":
		x.fused(dst, a, ctx.VFNMADD213PS, ctx.VFNMADD231PS)
	case paired:
		dotPairs(dst, a[0].(vec), a[1].(vec))
	case "rsqrt":
		x.emit(map[bool]func(...operand.Op){true: ctx.VRSQRT14PS, false: two(ctx.VRSQRTPS)}[x.wide()], dst, a[0])
	case "below":
		const lessThan = 0x11
		if x.wide() {
			x.emit(ctx.VCMPPS, reg.K1, a[0], a[1], lessThan)
			x.emit(ctx.VBLENDMPS, dst, reg.K1, a[3], a[2])
			return
		}
		x.emit(ctx.VCMPPS, a[4], a[0], a[1], lessThan)
		ctx.VBLENDVPS(x.operand(a[4]), x.operand(a[2]), x.operand(a[3]), x.operand(dst))
	case "mulhigh":
		// VPMULUDQ multiplies the even words, so the odd ones take a second turn.
		odd := a[2]
		x.emit(ctx.VPSRLQ, odd, a[0], 32)
		x.emit(ctx.VPMULUDQ, odd, odd, a[1])
		x.emit(ctx.VPMULUDQ, dst, a[0], a[1])
		x.emit(ctx.VSHUFPS, dst, dst, odd, operand.U8(0b11_01_11_01))
		x.emit(ctx.VSHUFPS, dst, dst, dst, operand.U8(0b11_01_10_00))
	case "low4", "high4":
		if x.wide() {
			x.emit(ctx.VSHUFF32X4, dst, a[0], a[1], map[string]operand.U8{"low4": 0x88, "high4": 0xdd}[op])
			return
		}
		halves := map[string]operand.U8{"low4": 0x20, "high4": 0x31}[op]
		ctx.VPERM2F128(halves, x.operand(a[1]), x.operand(a[0]), x.operand(dst))
	default:
		x.emit(x86Plain[op], append([]any{dst}, a...)...)
	}
}

// dotPairs emits VDPBF16PS as bytes, since Go's assembler does not know it. Its encoding is
// EVEX.512.F3.0F38.W0 52 /r, with the high bits of the registers inverted in the prefix.
func dotPairs(dst, a, b vec) {
	not := func(r vec, bit int) vec { return ^r >> bit & 1 }
	highBits := not(dst, 3)<<7 | not(b, 4)<<6 | not(b, 3)<<5 | not(dst, 4)<<4
	prefix := 0x62 | (highBits|0x02)<<8 | (^a&15<<3|0x06)<<16 | (0x40|not(a, 4)<<3)<<24
	ctx.Instruction(&ir.Instruction{Opcode: "LONG", Operands: []operand.Op{operand.U32(prefix)}})
	ctx.Instruction(&ir.Instruction{Opcode: "WORD", Operands: []operand.Op{operand.U16(0x52 | (0xc0|dst&7<<3|b&7)<<8)}})
}

// fused computes ±a₀·a₁ + a₂ with the form that overwrites the right operand.
func (x *x86) fused(dst vec, a []any, form213, form231 func(...operand.Op)) {
	switch dst {
	case a[2]:
		x.emit(form231, dst, a[0], a[1])
	case a[1]:
		x.emit(form213, dst, a[0], a[2])
	case a[0]:
		x.emit(form213, dst, a[1], a[2])
	default:
		x.vector("move", dst, a[2])
		x.emit(form231, dst, a[0], a[1])
	}
}

func (x *x86) uniform(dst vec, v *value) {
	if v.op == "scalar" {
		parameter, err := ctx.Param(prefix + v.name).Resolve()
		if err != nil {
			log.Fatal(err)
		}
		x.vector("broadcast", dst, parameter.Addr)
		return
	}
	if _, ok := constants[v.bits]; !ok {
		constants[v.bits] = ctx.StaticGlobal(fmt.Sprintf("c%08x", v.bits))
		ctx.DataAttributes(attr.RODATA | attr.NOPTR)
		ctx.AppendDatum(operand.U32(v.bits))
	}
	x.vector("broadcast", dst, constants[v.bits])
}

func (x *x86) store(to memory, from vec) { x.emit(ctx.VMOVUPS, to, from) }

// The field holds AVX-512's mask, or points to AVX2's.
func (x *x86) readMask(field memory) {
	if x.wide() {
		ctx.KMOVW(x.operand(field), reg.K1)
		return
	}
	mask := x.newWord()
	x.integer("move", mask, field)
	x.vector("load", x86Mask, at(mask, 0))
}

func (x *x86) loadPart(dst vec, from memory, _ int) {
	if x.wide() {
		ctx.VMOVUPS_Z(x.operand(from), reg.K1, x.operand(dst))
	} else {
		ctx.VMASKMOVPS(x.operand(from), x.operand(x86Mask), x.operand(dst))
	}
}

func (x *x86) storePart(to memory, from vec, _ int) {
	if x.wide() {
		x.emit(ctx.VMOVUPS, to, reg.K1, from)
	} else {
		ctx.VMASKMOVPS(x.operand(from), x.operand(x86Mask), x.operand(to))
	}
}
