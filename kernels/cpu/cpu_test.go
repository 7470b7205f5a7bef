package cpu

import (
	"math"
	"slices"
	"testing"
	"time"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/kernels"
	"trimap/kernels/internal/testplan"
)

func open(tb testing.TB, threads int, variant string) kernels.Backend {
	tb.Helper()
	b, err := New(threads, variant)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = b.Close() })
	return b
}

func everyVariant() []string {
	if simd.HasBFloat() {
		return append(Variants(), simd.BFloat)
	}
	return Variants()
}

// step holds a compiled map and its buffers.
type step struct {
	kernels.Transport
	weights, grad, z, phi, gradPhi, logDet kernels.Buffer
}

func newStep(tb testing.TB, b kernels.Backend, p kernels.Plan, batch int) step {
	tb.Helper()
	m, err := b.Compile(p, batch, true)
	if err != nil {
		tb.Fatal(err)
	}
	alloc := func(n int) kernels.Buffer {
		buffer, _ := b.Alloc(n)
		return buffer
	}
	n := kernels.Variables(p) * batch
	s := step{
		Transport: m, weights: alloc(p.Parameters()), grad: alloc(p.Parameters()),
		z: alloc(p.Sites() * batch), phi: alloc(n), gradPhi: alloc(n), logDet: &buffer64{make([]float64, batch)},
	}
	copy(f32(s.weights), testplan.Weights(p))
	b.Normal(s.z, s.logDet, p.Sites(), batch, kernels.Draw{Stream: philox.Train, Scale: 1})
	return s
}

func (s step) run() {
	s.Forward(s.phi, s.logDet, s.weights, s.z)
	copy(f32(s.gradPhi), f32(s.z))
	s.Backward(s.grad, s.gradPhi, s.weights, s.z, s.phi, 1)
}

func TestThreadsDoNotChangeBits(t *testing.T) {
	for _, p := range []kernels.Plan{
		testplan.Rectified(11, 4, 2, 9, 3, false),
		testplan.Rectified(11, 4, 2, 9, 3, true),
		testplan.Multiscale(40, 2, 3, kernels.Net{In: 6, Layers: 2, Hidden: 9}),
	} {
		const batch = 16*maxParts + 41
		want := newStep(t, open(t, 1, ""), p, batch)
		want.run()
		for _, threads := range []int{2, 5} {
			got := newStep(t, open(t, threads, ""), p, batch)
			got.run()
			if !slices.Equal(f32(got.grad), f32(want.grad)) || !slices.Equal(f32(got.phi), f32(want.phi)) ||
				!slices.Equal(f64(got.logDet), f64(want.logDet)) {
				t.Errorf("%T differs on %d threads", p, threads)
			}
		}
	}
}

// One group of samples leaves the threads nothing to share but the sites.
func TestThreadsOverSitesDoNotChangeBits(t *testing.T) {
	m := &kernels.Multiscale{Pairs: 1, Terms: 2, Nets: []kernels.Net{{In: 2, Layers: 1, Hidden: 3}}}
	for known := int32(1); known < 512; known *= 2 {
		var wave kernels.Wave
		for i := range known {
			wave.Sites, wave.Context = append(wave.Sites, known+i), append(wave.Context, i, (i+1)%known)
		}
		m.Waves = append(m.Waves, wave)
	}
	if n := Parallelism(m, lanes); n < 4 || Parallelism(m, 2*lanes) != 2*n {
		t.Errorf("a parallelism of %g", n)
	}
	want := newStep(t, open(t, 1, ""), m, lanes)
	want.run()
	for _, threads := range []int{2, 7} {
		got := newStep(t, open(t, threads, ""), m, lanes)
		got.run()
		if !slices.Equal(f32(got.grad), f32(want.grad)) || !slices.Equal(f64(got.logDet), f64(want.logDet)) {
			t.Errorf("%d threads differ", threads)
		}
	}
}

func TestKeptSumsDoNotChangeBits(t *testing.T) {
	defer func(bytes int) { keptBytes = bytes }(keptBytes)
	const sites, tiles = 11, 2
	for _, field := range []bool{false, true} {
		p := testplan.Rectified(sites, 4, 3, 9, 3, field)
		var want []float32
		for _, kept := range []int{0, 5, sites * tiles} {
			keptBytes = 4 * kept * sumsRoom(p)
			s := newStep(t, open(t, 2, ""), p, tileWidth+21)
			s.run()
			if kept == 0 {
				want = f32(s.grad)
			}
			if got := len(s.Transport.(*rectified).kept); got != kept || !slices.Equal(f32(s.grad), want) {
				t.Errorf("field %v: %d of %d tiles were kept, or the gradient differs", field, got, kept)
			}
		}
	}
}

func TestTheTimingOfKeptSumsTakesTheQuickerWayAndChangesNoBit(t *testing.T) {
	var first []float32
	for _, keepingIsSlow := range []bool{false, true} {
		s := newStep(t, open(t, 2, ""), testplan.Rectified(20, 4, 2, 5, 2, false), tileWidth+5)
		r := s.Transport.(*rectified)
		for tile := range r.times {
			if r.keepsWhileTiming(tile) == keepingIsSlow {
				r.times[tile] = time.Hour
			}
		}
		for step := range 2 {
			s.run()
			if first == nil {
				first = slices.Clone(f32(s.grad))
			}
			if (r.kept == nil) != keepingIsSlow || !slices.Equal(f32(s.grad), first) {
				t.Errorf("step %d: %d tiles are kept, or the gradient differs", step, len(r.kept))
			}
		}
	}
}

// A sample's proposal must not depend on its place in a batch, or chains would
// depend on the batch size.
func TestBatchSizeDoesNotChangeBits(t *testing.T) {
	for _, p := range []kernels.Plan{
		testplan.Rectified(11, 4, 2, 9, 3, true),
		testplan.Multiscale(40, 2, 3, kernels.Net{In: 6, Layers: 2, Hidden: 9}),
	} {
		b := open(t, 2, "")
		small, large := newStep(t, b, p, 21), newStep(t, b, p, 100)
		small.run()
		large.run()
		if !slices.Equal(f64(small.logDet), f64(large.logDet)[:21]) {
			t.Errorf("%T depends on the batch size", p)
		}
	}
}

func TestRootQuantileInvertsTheMixture(t *testing.T) {
	for _, weights := range [][]float32{
		{0, 0, 0, 0, 0, 0}, {0, -3, 1, 0.2, -1, 0.5}, {0, 0, 300, 300.01, -5, -4}, {0, -30, 1e-3, 0, -9, 3},
	} {
		m := make(mixture, 2)
		m.set(weights)
		for _, z := range []float64{1e-7, 1e-3, 0.1, 0.7, 2, 6.7} {
			phi, logSlope := m.quantile(z)
			tail, density, _ := m.at(phi)
			if want := math.Erfc(z/math.Sqrt2) / 2; math.Abs(tail-want) > 1e-7*min(want, z) {
				t.Errorf("%v at z = %g: tail %.12g, want %.12g", weights, z, tail, want)
			}
			if want := -z*z/2 - math.Log(math.Sqrt(2*math.Pi)*density); math.Abs(logSlope-want) > 1e-6 {
				t.Errorf("%v at z = %g: log slope %.9g, want %.9g", weights, z, logSlope, want)
			}
		}
	}
}

func BenchmarkPaperStep(b *testing.B) {
	for _, variant := range everyVariant() {
		b.Run(variant, func(b *testing.B) {
			s := newStep(b, open(b, 1, variant), testplan.Rectified(64, 9, 3, 64, 15, false), 256)
			peak := PeakFLOPS(variant)
			for b.Loop() {
				s.run()
			}
			b.ReportMetric(100*14e9*float64(b.N)/b.Elapsed().Seconds()/peak, "%peak")
			b.ReportMetric(peak/1e9, "peak-GFLOP/s")
		})
	}
}
