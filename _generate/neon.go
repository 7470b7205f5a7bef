package main

import (
	"encoding/binary"
	"log"
	"slices"

	"golang.org/x/arch/arm64/arm64asm"
)

// Go's assembler knows few of NEON's instructions, so they are written as words, from Arm's
// Architecture Reference Manual. A disassembler says beside each what it is.

// neonScratch takes an operand that is in memory.
const neonScratch vec = 31

// neonPlain has the operations that are one instruction, with its registers at 0.
var neonPlain = map[string]uint32{
	"add": 0x4e20d400, "sub": 0x4ea0d400, "mul": 0x6e20dc00, "div": 0x6e20fc00,
	"min": 0x4ea0f400, "max": 0x4e20f400, "sqrt": 0x6ea1f800,
	"and": 0x4e201c00, "or": 0x4ea01c00, "xor": 0x6e201c00,
	"plus": 0x4ea08400, "mullow": 0x4ea09c00, "float": 0x4e21d800,
	"add64": 0x4e60d400, "sub64": 0x4ee0d400, "mul64": 0x6e60dc00, "addProduct64": 0x4e60cc00, "addScaled": 0x4f801000,
	"low1": 0x4e803800, "high1": 0x4e807800, "low2": 0x4ec03800, "high2": 0x4ec07800,
}

// The other instructions, by their names in the manual.
const (
	fmla, fmls, frsqrte, frsqrts, fcmgt, fcvtl = 0x4e20cc00, 0x4ea0cc00, 0x6ea1d800, 0x4ea0fc00, 0x6ea0e400, 0x0e617800
	bsl, bic, shl, ushr, dup, movi             = 0x6e601c00, 0x4e601c00, 0x4f205400, 0x6f000400, 0x4e040400, 0x6f00e400
	umull, umull2, uzp2                        = 0x2ea0c000, 0x6ea0c000, 0x4e805800
	ldrIndexed, stp, st1Lane2                  = 0xbc606800, 0xad000000, 0x4d008000
	// loads turns a store into a load.
	loads = 1 << 22
)

// str stores so many bytes of a register, at an offset that is counted in that unit.
var str = map[int]uint32{4: 0xbd000000, 8: 0xfd000000, 16: 0x3d800000}

// encode fills in an instruction's registers.
func (a *arm) encode(code uint32, registers ...vec) {
	for i, r := range registers {
		code |= uint32(r) << [...]int{0, 5, 16}[i]
	}
	instruction, err := arm64asm.Decode(binary.LittleEndian.AppendUint32(nil, code))
	if err != nil {
		log.Fatalf("%#x: %v", code, err)
	}
	a.line("WORD $%#08x // %s", code, arm64asm.GNUSyntax(instruction))
	a.last = code
}

// transfer stores, or with the direction loads loads, the first bytes of a register.
func (a *arm) transfer(direction uint32, x vec, m memory, bytes int) {
	base, offset := a.resolve(m)
	if offset < 0 || offset%bytes != 0 || offset/bytes >= 1<<12 {
		unknown("the offset", offset)
	}
	code := func(offset int) uint32 { return str[bytes] | direction | uint32(offset/bytes)<<10 | uint32(base)<<5 }
	// Two whole vectors that lie side by side take one instruction.
	first := vec(a.last & 31)
	if bytes == 16 && offset >= 16 && offset <= 1024 && a.last&^31 == code(offset-16) && first != x {
		a.lines = a.lines[:len(a.lines)-1]
		a.encode(stp|direction|uint32(offset/16-1)<<15|uint32(x)<<10|uint32(base)<<5, first)
		return
	}
	a.encode(code(offset), x)
}

func (a *arm) store(to memory, x vec) { a.transfer(0, x, to, 16) }

// NEON has no masks, so each number of lanes gets code of its own.
func (a *arm) readMask(memory)                          {}
func (a *arm) loadPart(dst vec, from memory, lanes int) { a.part(loads, dst, from, lanes) }
func (a *arm) storePart(to memory, x vec, lanes int)    { a.part(0, x, to, lanes) }

func (a *arm) part(direction uint32, x vec, m memory, lanes int) {
	a.transfer(direction, x, m, 4*min(lanes, 2))
	if lanes == 3 {
		base, offset := a.resolve(m)
		a.line("ADD $%d, %s, %s", offset+8, base, armValue)
		a.encode(st1Lane2|direction|uint32(armValue)<<5, x)
	}
}

func (a *arm) vector(op string, dst vec, operands ...any) {
	if len(operands) > 0 {
		if from, inMemory := operands[0].(memory); inMemory {
			a.fetch(op, dst, from)
			return
		}
	}
	var v []vec
	for _, o := range operands {
		switch o := o.(type) {
		case memory:
			a.transfer(loads, neonScratch, o, 16)
			v = append(v, neonScratch)
		case vec:
			v = append(v, o)
		}
	}
	switch op {
	case "zero":
		a.encode(movi, dst)
	case "move", "load":
		if dst != v[0] {
			a.encode(neonPlain["or"], dst, v[0], v[0])
		}
	case "fma", "fnma":
		sum := dst
		if dst != v[2] && slices.Contains(v, dst) {
			sum = neonScratch
		}
		a.vector("move", sum, v[2])
		a.encode(map[string]uint32{"fma": fmla, "fnma": fmls}[op], sum, v[0], v[1])
		a.vector("move", dst, sum)
	case "rsqrt":
		// The estimate has 8 bits, and a Newton step doubles them.
		a.encode(frsqrte, v[1], v[0])
		a.vector("mul", dst, v[0], v[1])
		a.encode(frsqrts, dst, dst, v[1])
		a.vector("mul", dst, dst, v[1])
	case "below":
		a.encode(fcmgt, v[4], v[1], v[0])
		a.encode(bsl, v[4], v[2], v[3])
		a.vector("move", dst, v[4])
	case "mulhigh":
		a.encode(umull, v[2], v[0], v[1])
		a.encode(umull2, dst, v[0], v[1])
		a.encode(uzp2, dst, v[2], dst)
	case "unless":
		a.encode(bic, dst, v[1], v[0])
	case "left":
		a.encode(shl|uint32(operands[1].(int))<<16, dst, v[0])
	case "right":
		a.encode(ushr|uint32(64-operands[1].(int))<<16, dst, v[0])
	default:
		if neonPlain[op] == 0 {
			unknown(op)
		}
		a.encode(neonPlain[op], append([]vec{dst}, v...)...)
	}
}

// fetch does the operations whose only operand is in memory.
func (a *arm) fetch(op string, dst vec, from memory) {
	switch {
	case op == "load":
		a.transfer(loads, dst, from, 16)
	case op == "scalar" && from.scale == 1 && from.offset == 0:
		a.encode(ldrIndexed|uint32(armRegister(from.index))<<16|uint32(armRegister(from.base))<<5, dst)
	case op == "broadcast":
		a.transfer(loads, dst, from, 4)
		a.encode(dup, dst, dst)
	case op == "widen":
		a.transfer(loads, dst, from, 8)
		a.encode(fcvtl, dst, dst)
	default:
		unknown(op, from)
	}
}

func (a *arm) uniform(dst vec, v *value) {
	if v.op == "scalar" {
		a.line("FMOVS %s, F%d", a.frame[prefix+v.name], dst)
		a.encode(dup, dst, dst)
		return
	}
	if !slices.Contains(a.constants, v.bits) {
		a.constants = append(a.constants, v.bits)
	}
	a.usesConstants = true
	a.transfer(loads, dst, at(armConstants, 16*slices.Index(a.constants, v.bits)), 16)
}
