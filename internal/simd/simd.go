// Package simd holds the vector routines under the CPU backend and HMC, each
// for AVX-512, AVX2, NEON and pure Go. The files routines* and formulas.go come
// from the generator in _generate/.
//
// Data moves in groups of 16 lanes on every variant. A routine's destination
// comes first. Elementwise routines run over the length of their first slice,
// a positive multiple of 16, and may work in place.
package simd

import (
	"math"
	"runtime"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/cpu"

	"trimap/internal/fault"
)

// Lanes is the number of samples in a group.
const Lanes = 16

// Variant is an instruction set.
type Variant uint8

// The variants.
const (
	Generic Variant = iota
	AVX2
	AVX512
	NEON
)

func (variant Variant) String() string {
	return [...]string{"generic", "avx2", "avx512", "neon"}[variant]
}

// width is the number of float32 lanes in a register.
func (variant Variant) width() int { return [...]int{1, 8, 16, 4}[variant] }

func absent() { panic("simd: no such variant on this architecture") }

// Variants lists what this processor runs, fastest first.
func Variants() (variants []Variant) {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
		variants = append(variants, AVX512)
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		variants = append(variants, AVX2)
	}
	if runtime.GOARCH == "arm64" { // where Go itself needs NEON
		variants = append(variants, NEON)
	}
	return append(variants, Generic)
}

// Choose returns the named variant. No name means the one in the environment
// variable TRIMAP_CPU, or else the fastest.
func Choose(name string) (Variant, error) {
	name = orEnvironment(name)
	var names []string
	for _, v := range Variants() {
		if name == "" || name == v.String() {
			return v, nil
		}
		names = append(names, v.String())
	}
	if HasBFloat() {
		if name == BFloat {
			return AVX512, nil
		}
		names = append(names, BFloat)
	}
	return Generic, fault.Input("TRIMAP_CPU=%q: this processor runs %s", name, strings.Join(names, ", "))
}

// Round rounds n up to whole groups.
func Round(n int) int { return (n + Lanes - 1) / Lanes * Lanes }

// Floats returns n zeros that start on a cache line.
func Floats(n int) []float32 {
	x := make([]float32, n+Lanes)
	skip := int(-uintptr(unsafe.Pointer(&x[0])) % (4 * Lanes) / 4)
	return x[skip : skip+n : skip+n]
}

// PeakFLOPS measures one core on independent float32 multiply-adds, and returns
// the best of many short runs.
func (variant Variant) PeakFLOPS() (best float64) {
	const turns = 200000
	run, perTurn := variant.peak, 12
	if variant == Generic {
		run = peakGeneric
	} else if variant == NEON {
		perTurn = 24
	}
	for range 200 {
		start := time.Now()
		run(turns)
		best = max(best, float64(turns*perTurn*2*variant.width())/time.Since(start).Seconds())
	}
	return best
}

var peakSink float32

func peakGeneric(turns int) {
	x := peakSink
	a, b, c, d, e, f, g, h, i, j, k, l := x+1, x+2, x+3, x+4, x+5, x+6, x+7, x+8, x+9, x+10, x+11, x+12
	for range turns {
		a, b, c, d, e, f = a*x+x, b*x+x, c*x+x, d*x+x, e*x+x, f*x+x
		g, h, i, j, k, l = g*x+x, h*x+x, i*x+x, j*x+x, k*x+x, l*x+x
	}
	peakSink = a + b + c + d + e + f + g + h + i + j + k + l
}

// groups checks a length. It is short enough to be inlined.
func groups(n int) int {
	if n%Lanes != 0 {
		panic("simd: a length is not a multiple of 16")
	}
	return n
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

func below(x, y, a, b float32) float32 {
	if x < y {
		return a
	}
	return b
}
