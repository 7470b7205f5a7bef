package simd

import (
	"os"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// BFloat is the name that asks for AVX512, with GemmPairs wherever rounding does no harm. A
// bfloat16 number is the upper half of a float32, and keeps 8 bits of its 24.
const BFloat = "avx512-bf16"

// BFloatBits is the precision of a bfloat16 number.
const BFloatBits = 8

// HasBFloat reports whether this processor runs GemmPairs.
func HasBFloat() bool { return Variants()[0] == AVX512 && cpu.X86.HasAVX512BF16 }

// WantsBFloat reports whether a name that Choose accepts stands for BFloat.
func WantsBFloat(name string) bool { return orEnvironment(name) == BFloat }

func orEnvironment(name string) string {
	if name == "" {
		return os.Getenv("TRIMAP_CPU")
	}
	return name
}

// GemmPairs is Gemm for factors whose elements come from Pair. Each of the K terms is the product
// of the low halves plus that of the high ones, and the sums are float32. K is at least 1, and N
// is in whole groups.
func GemmPairs(c, start, a, b []float32, s *Shape) {
	if start != nil {
		_ = start[(s.M-1)*s.LdC+s.N-1]
	}
	gemmPairs(c, start, a, b, s, 0)
}

// GemmPairsBias is GemmBias for such factors.
func GemmPairsBias(c, bias, a, b []float32, s *Shape) {
	_ = bias[s.M-1]
	gemmPairs(c, bias, a, b, s, 1)
}

func gemmPairs(c, start, a, b []float32, s *Shape, bias int) {
	_, _, _ = c[(s.M-1)*s.LdC+groups(s.N)-1], a[(s.M-1)*s.RowA+(s.K-1)*s.StepA], b[(s.K-1)*s.LdB+s.N-1]
	var p panel
	p.set(start, a, s, bias)
	for column := 0; column < s.N; {
		p.moveTo(column, c, start, b, s)
		p.widths = 1
		if s.N-column >= 4*Lanes {
			panelPairs4AVX512((*uintptr)(unsafe.Pointer(&p)))
			column += 4 * Lanes
		} else {
			panelPairs1AVX512((*uintptr)(unsafe.Pointer(&p)))
			column += Lanes
		}
	}
}
