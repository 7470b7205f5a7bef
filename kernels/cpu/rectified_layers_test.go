package cpu

import (
	"math/rand/v2"
	"slices"
	"testing"

	"trimap/internal/simd"
	"trimap/internal/testkit"
	"trimap/kernels/internal/testplan"
)

func needBFloat(t *testing.T) {
	t.Helper()
	if !simd.HasBFloat() {
		t.Skip("the processor has no bfloat16 products")
	}
}

// Small integers lose nothing in bfloat16, so the two forms must give the same bits.
func TestPairedLayersEqualFullOnesOnIntegers(t *testing.T) {
	needBFloat(t)
	rng := rand.New(rand.NewPCG(1, 1))
	integers := func(n int) []float32 { return testkit.Integers(rng, n) }
	for _, hidden := range []int{16, 48, 64, 80, 144} {
		for width := lanes; width <= tileWidth; width += lanes {
			p, room := testplan.Rectified(1, 0, 3, hidden, 1, false), tileRoom(hidden)
			_, g := p.Networks(0, 0)
			weights, x, dy, start := integers(p.Parameters()), integers(room), integers(room), integers(p.Parameters())
			results := func(layers squareLayers) (all []float32) {
				layers.open(weights, g, true)
				for l := 1; l < g.Layers; l++ {
					y, dx, grad := make([]float32, room), make([]float32, room), slices.Clone(start)
					layers.apply(y, x, l)
					layers.pull(grad, dx, slices.Clone(x), dy, l)
					all = slices.Concat(all, y, dx, grad)
				}
				return all
			}
			shared := &tile{Variant: simd.AVX512, width: width, transposed: make([]float32, room)}
			if !slices.Equal(results(newPairedLayers(shared, p, new(arena))), results(&fullLayers{tile: shared})) {
				t.Errorf("%d hidden units and %d columns", hidden, width)
			}
		}
	}
}

func TestBFloatRoundsInTrainingAlone(t *testing.T) {
	needBFloat(t)
	const batch = 37
	p := testplan.Rectified(5, 3, 3, 32, 4, true)
	forward := func(variant string, train bool) []float64 {
		b := open(t, 2, variant)
		s := newStep(t, b, p, batch)
		testkit.Must(b.Compile(p, batch, train)).Forward(s.phi, s.logDet, s.weights, s.z)
		return f64(s.logDet)
	}
	for _, train := range []bool{false, true} {
		if rounded := !slices.Equal(forward(simd.BFloat, train), forward("avx512", train)); rounded != train {
			t.Errorf("training %v, rounded %v", train, rounded)
		}
	}
}

func TestBFloatGivesTheSameBitsOnAnyThreadsWithOrWithoutKeptSums(t *testing.T) {
	needBFloat(t)
	defer func(bytes int) { keptBytes = bytes }(keptBytes)
	p := testplan.Rectified(7, 3, 3, 16, 3, false)
	want := newStep(t, open(t, 1, simd.BFloat), p, tileWidth+21)
	keptBytes = 0
	got := newStep(t, open(t, 3, simd.BFloat), p, tileWidth+21)
	want.run()
	got.run()
	if !slices.Equal(f32(got.grad), f32(want.grad)) {
		t.Error("the gradients differ")
	}
}
