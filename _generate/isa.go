package main

import (
	"fmt"
	"go/format"
	"log"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set. Vector registers are assigned by hand, because
// avo would give AVX2 code registers that only AVX-512 has.
type isa struct {
	name      string
	bytes     int // in a vector
	registers int
}

var (
	avx512 = isa{"AVX512", 64, 32}
	avx2   = isa{"AVX2", 32, 16}
)

// groupBytes is the size of one group of 16 float32 lanes.
const groupBytes = 64

func (s isa) vec(i int) reg.Register {
	if i >= s.registers {
		log.Fatalf("%s has no register %d", s.name, i)
	}
	return reg.LookupPhysical(reg.KindVector, reg.Index(i), map[isa]reg.Spec{avx512: reg.S512, avx2: reg.S256}[s])
}

func (s isa) zero(r reg.Register) { ctx.VXORPS(r, r, r) }

var signatures []string

// function starts an assembly routine, named with the instruction set's suffix.
func (s isa) function(name, parameters string) {
	ctx.Function(name + s.name)
	ctx.Attributes(attr.NOSPLIT)
	ctx.SignatureExpr("func(" + parameters + ")")
	signatures = append(signatures, fmt.Sprintf("%s%s(%s)", name, s.name, parameters))
}

func finish() {
	ctx.VZEROUPPER()
	ctx.RET()
}

// argument loads an integer or pointer parameter.
func argument(name string) reg.Register { return ctx.Load(ctx.Param(name), ctx.GP64()) }

// stride loads a parameter that counts float32 elements, in bytes.
func stride(name string) reg.Register {
	r := argument(name)
	ctx.SHLQ(operand.U8(2), r)
	return r
}

func clone(r reg.Register) reg.Register {
	c := ctx.GP64()
	ctx.MOVQ(r, c)
	return c
}

func at(base reg.Register, offset int) operand.Mem { return operand.Mem{Base: base, Disp: offset} }

// repeat emits a loop that runs body count times and leaves count at 0.
func repeat(label string, count reg.Register, body func()) {
	ctx.TESTQ(count, count)
	ctx.JZ(operand.LabelRef(label + "_done"))
	ctx.Label(label)
	body()
	ctx.DECQ(count)
	ctx.JNZ(operand.LabelRef(label))
	ctx.Label(label + "_done")
}

// declarations declares the assembly routines, or on other architectures
// defines them, so that the code which chooses a variant compiles everywhere.
func declarations(amd64 bool) []byte {
	var b strings.Builder
	b.WriteString(header)
	pattern := "\n//go:noescape\nfunc %s\n"
	if !amd64 {
		b.WriteString("//go:build !amd64\n\n")
		pattern = "\nfunc %s {\npanic(\"simd: no such variant on this architecture\")\n}\n"
	}
	b.WriteString("package simd\n")
	for _, s := range signatures {
		fmt.Fprintf(&b, pattern, s)
	}
	return gofmt(b.String())
}

func gofmt(source string) []byte {
	text, err := format.Source([]byte(source))
	if err != nil {
		log.Fatal(err)
	}
	return text
}
