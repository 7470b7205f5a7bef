package cpu

import (
	"slices"
	"testing"

	"trimap/kernels"
	"trimap/lattice"
)

func TestCouplingBitsDependOnNeitherThreadsNorBatch(t *testing.T) {
	p := &kernels.Coupling{Lattice: lattice.Lattice{Dim: 2, Size: 5}, Couplings: 3, Layers: 3, Hidden: 7}
	const batch = 16*maxParts + 41
	want := newStep(t, open(t, 1, ""), p, batch)
	want.run()
	for _, threads := range []int{2, 5} {
		got := newStep(t, open(t, threads, ""), p, batch)
		got.run()
		if !slices.Equal(f32(got.grad), f32(want.grad)) || !slices.Equal(f32(got.phi), f32(want.phi)) {
			t.Errorf("the step differs on %d threads", threads)
		}
	}

	b := open(t, 2, "")
	small := newStep(t, b, p, 21)
	proposer, err := b.Compile(p, 21, false)
	if err != nil {
		t.Fatal(err)
	}
	proposer.Forward(small.phi, small.logDet, small.weights, small.z)
	if !slices.Equal(f64(small.logDet), f64(want.logDet)[:21]) {
		t.Error("proposals differ from the first samples of a larger training batch")
	}
}

func BenchmarkCouplingStep(b *testing.B) {
	p := &kernels.Coupling{Lattice: lattice.Lattice{Dim: 2, Size: 8}, Couplings: 8, Layers: 2, Hidden: 16}
	const batch = 256
	// Three products for each weight and site, of which the output has only half.
	useful := 6.0 * batch * float64(p.Sites()*p.Couplings*p.Taps()*(2*p.Hidden+p.Hidden*p.Hidden))
	for _, variant := range Variants() {
		b.Run(variant, func(b *testing.B) {
			s, peak := newStep(b, open(b, 1, variant), p, batch), PeakFLOPS(variant)
			for b.Loop() {
				s.run()
			}
			b.ReportMetric(100*useful*float64(b.N)/b.Elapsed().Seconds()/peak, "%peak")
		})
	}
}
