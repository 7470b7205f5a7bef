package cpu

import (
	"math"
	"slices"
	"testing"

	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

// The density is that of the draws, in any gauge, and threads change no bit of either.
func TestAFluxKnowsItsDensity(t *testing.T) {
	const batch = 37
	l := lattice.Lattice{Dim: 2, Size: 5, Time: 3}
	p := testplan.Flux(l, kernels.Net{In: 6, Layers: 2, Hidden: 5, Squares: 4}, 20)
	var first []float32
	for _, threads := range []int{1, 3} {
		b := open(t, threads, "")
		m := testkit.Must(b.Compile(p, batch, true))
		alloc := func(n int) kernels.Buffer { return testkit.Must(b.Alloc(n)) }
		weights, grad, z, links := alloc(p.Parameters()), alloc(p.Parameters()), alloc(p.Sites()*batch), alloc(2*l.Sites()*batch)
		logP, logDet, logQ := testkit.Must(b.Alloc64(batch)), testkit.Must(b.Alloc64(batch)), testkit.Must(b.Alloc64(batch))
		copy(f32(weights), testplan.Weights(p))
		b.Normal(z, logP, p.Sites(), batch, kernels.Draw{Stream: philox.Train, Scale: 1})
		m.Forward(links, logDet, weights, z)
		m.(kernels.Scorer).Score(grad, z, weights, links)
		all := slices.Concat(f32(links), f32(grad))
		if first == nil {
			first = all
		} else if !slices.Equal(all, first) {
			t.Errorf("%d threads differ", threads)
		}
		turns := testkit.Noise(l.Sites(), 1)
		for i := range links.Len() {
			var step lattice.Vector
			step[i/batch/l.Sites()] = 1
			f32(links)[i] += turns[i/batch%l.Sites()] - turns[l.Shift(i/batch%l.Sites(), step)]
		}
		m.(kernels.Invertible).LogDensity(logQ, weights, links)
		for i, got := range f64(logQ) {
			if want := f64(logP)[i] - f64(logDet)[i]; !(math.Abs(got-want) < 1e-3) {
				t.Errorf("sample %d has log q = %g, and was drawn with %g", i, got, want)
			}
		}
	}
}
