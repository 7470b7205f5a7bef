package simd

import (
	"math/rand/v2"
	"slices"
	"testing"

	"trimap/internal/testkit"
)

// gappedShape leaves gaps between the rows of every matrix, and lays A out in one of three ways.
func gappedShape(rng *rand.Rand, m, n, k int) *Shape {
	s := &Shape{M: m, N: n, K: k, LdC: n + 3, RowA: k + 1, StepA: 1, LdB: n + 1}
	if layout := rng.IntN(3); layout > 0 {
		s.RowA, s.StepA = layout, 2*m+1
	}
	return s
}

// Small integers make every order of summing give the same bits. The gaps between the rows of C
// must stay as they are.
func TestGemmOfEveryShapeEqualsThePlainOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, variant := range Variants() {
		for n := 1; n <= 70; n++ {
			for m := 1; m <= 17; m++ {
				k := rng.IntN(11)
				if n == 70 {
					k += cacheFloats / n // in parts
				}
				s := gappedShape(rng, m, n, k)
				a, b := testkit.Integers(rng, (2*m+1)*(k+1)), testkit.Integers(rng, (k+1)*s.LdB)
				bias, got := testkit.Integers(rng, m), testkit.Integers(rng, m*s.LdC)
				want := slices.Clone(got)
				for step, product := range []func(Variant, []float32){
					func(v Variant, c []float32) { v.Gemm(c, c, a, b, s) },
					func(v Variant, c []float32) { v.GemmBias(c, bias, a, b, s) },
					func(v Variant, c []float32) { v.Gemm(c, nil, a, b, s) },
				} {
					product(variant, got)
					plainProduct(want, bias, a, b, s, step)
					if !slices.Equal(got, want) {
						t.Fatalf("%v, %+v, form %d", variant, s, step)
					}
				}
			}
		}
	}
}

// plainProduct starts from C, from the bias or from zero.
func plainProduct(c, bias, a, b []float32, s *Shape, start int) {
	for i := range s.M {
		for j := range s.N {
			sum := []float32{c[i*s.LdC+j], bias[i], 0}[start]
			for k := range s.K {
				sum += a[i*s.RowA+k*s.StepA] * b[k*s.LdB+j]
			}
			c[i*s.LdC+j] = sum
		}
	}
}
