package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"trimap/internal/testkit"
)

func TestPairRoundsToTheNearestBFloat(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	x, pairs := make([]float32, 10*Lanes), make([]float32, 5*Lanes)
	for i := range x {
		x[i] = float32(math.Ldexp(rng.NormFloat64(), rng.IntN(40)-20))
	}
	for _, variant := range Variants() {
		variant.Pair(pairs, x, x[len(pairs):])
		for i, pair := range pairs {
			bits := math.Float32bits(pair)
			for half, got := range []uint32{bits << 16, bits &^ 0xffff} {
				fraction, exponent := math.Frexp(float64(x[i+half*len(pairs)]))
				want := math.Ldexp(math.Round(fraction*(1<<BFloatBits)), exponent-BFloatBits)
				if float64(math.Float32frombits(got)) != want {
					t.Fatalf("%v: half %d of pair %d is %g, want %g", variant, half, i, math.Float32frombits(got), want)
				}
			}
		}
	}
}

// Small integers lose nothing in bfloat16.
func TestGemmPairsOfEveryShapeEqualsThePlainOne(t *testing.T) {
	if !HasBFloat() {
		t.Skip("the processor has no bfloat16 products")
	}
	rng := rand.New(rand.NewPCG(1, 1))
	paired := func(n int) (pairs, low, high []float32) {
		pairs, low, high = make([]float32, Round(n)), testkit.Integers(rng, Round(n)), testkit.Integers(rng, Round(n))
		AVX512.Pair(pairs, low, high)
		return pairs, low, high
	}
	for n := Lanes; n <= 9*Lanes; n += Lanes {
		for m := 1; m <= 17; m++ {
			k := 1 + rng.IntN(11)
			s := gappedShape(rng, m, n, k)
			a, lowA, highA := paired((2*m + 1) * (k + 1))
			b, lowB, highB := paired(k * s.LdB)
			bias, got := testkit.Integers(rng, m), testkit.Integers(rng, m*s.LdC)
			want := slices.Clone(got)
			for step, product := range []func(){
				func() { GemmPairs(got, got, a, b, s) },
				func() { GemmPairsBias(got, bias, a, b, s) },
				func() { GemmPairs(got, nil, a, b, s) },
			} {
				product()
				plainProduct(want, bias, lowA, lowB, s, step)
				plainProduct(want, bias, highA, highB, s, 0)
				if !slices.Equal(got, want) {
					t.Fatalf("%+v, form %d", s, step)
				}
			}
		}
	}
}
