package cpu

import (
	"math"
	"slices"
	"testing"

	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/kernels/reference"
	"trimap/lattice"
)

func schwinger(size, time int, beta, kappa float64) lattice.Gauge {
	return lattice.Gauge{Lattice: lattice.Lattice{Dim: 2, Size: size, Time: time}, Beta: beta, Kappa: kappa, Fermions: true}
}

// evaluate runs the kernels on one configuration.
func evaluate(b kernels.Backend, g lattice.Gauge, links []float32) (action float64, force []float32, raw []float64) {
	k := testkit.Must(b.(kernels.Gauges).CompileGauge(g, 1))
	defer k.Free()
	x, grad, sums := testkit.Must(b.Alloc(len(links))), testkit.Must(b.Alloc(len(links))), testkit.Must(b.Alloc64(g.Raw()))
	force, raw = make([]float32, len(links)), make([]float64, g.Raw())
	testkit.OK(b.Upload(x, links))
	k.Action(sums, x)
	testkit.OK(b.Download64(raw, sums))
	action = raw[0]
	k.Force(grad, x, 1)
	k.Measure(sums, x)
	testkit.OK(b.Download(force, grad))
	testkit.OK(b.Download64(raw, sums))
	return action, force, raw
}

// With unit links D is diagonal in momentum.
func TestTheFreeDeterminant(t *testing.T) {
	for _, l := range [][2]int{{4, 4}, {16, 16}, {3, 7}, {12, 5}, {32, 64}} {
		const kappa = 0.276
		want := 0.0
		for mode := range l[0] * l[1] {
			sx, cx := math.Sincos(2 * math.Pi * float64(mode%l[0]) / float64(l[0]))
			st, ct := math.Sincos(2 * math.Pi * (float64(mode/l[0]) + 0.5) / float64(l[1]))
			want += 2 * math.Log(math.Pow(1-2*kappa*(cx+ct), 2)+4*kappa*kappa*(sx*sx+st*st))
		}
		if action, _, _ := evaluate(open(t, 1, ""), schwinger(l[0], l[1], 0, kappa), make([]float32, 2*l[0]*l[1])); !(math.Abs(action+want) < 1e-8) {
			t.Errorf("%d × %d: ln |det D|² = %.10f, want %.10f", l[0], l[1], -action, want)
		}
	}
}

func TestGaugeTransformationsChangeNothing(t *testing.T) {
	g := schwinger(5, 6, 1.3, 0.27)
	links, turns := testkit.Noise(2*g.Sites(), 0.8), testkit.Noise(3*g.Sites(), 3)[2*g.Sites():]
	turned := slices.Clone(links)
	for link := range turned {
		var step lattice.Vector
		step[link/g.Sites()] = 1
		turned[link] += turns[link%g.Sites()] - turns[g.Shift(link%g.Sites(), step)]
	}
	for _, b := range []kernels.Backend{reference.New(), open(t, 1, "")} {
		action, force, raw := evaluate(b, g, links)
		other, otherForce, otherRaw := evaluate(b, g, turned)
		near := func(a, b float64) bool { return math.Abs(a-b) < 1e-5*(1+math.Abs(b)) }
		if !near(action, other) || testkit.Distance(force, otherForce) > 1e-5 || !slices.EqualFunc(raw, otherRaw, near) {
			t.Errorf("%s: S = %v and %v, with the sums %v and %v", b.Name(), action, other, raw, otherRaw)
		}
	}
}

func TestGaugeForcesAreFiniteDifferences(t *testing.T) {
	pure := schwinger(3, 2, 1.3, 0)
	pure.Fermions = false
	for _, g := range []lattice.Gauge{pure, schwinger(4, 3, 1.3, 0.27)} {
		for _, b := range []kernels.Backend{reference.New(), open(t, 1, "")} {
			links := testkit.Noise(2*g.Sites(), 0.8)
			_, force, _ := evaluate(b, g, links)
			want := make([]float32, len(links))
			for i, angle := range links {
				const h = 1.0 / 128
				links[i] = angle + h
				above, _, _ := evaluate(b, g, links)
				links[i] = angle - h
				below, _, _ := evaluate(b, g, links)
				links[i], want[i] = angle, float32((above-below)/(2*h))
			}
			if d := testkit.Distance(force, want); !(d < 1e-4) {
				t.Errorf("%s, fermions %v: the force is off by %g", b.Name(), g.Fermions, d)
			}
		}
	}
}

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

func BenchmarkDeterminant(b *testing.B) {
	const batch = 64
	host, g := open(b, 1, ""), schwinger(16, 16, 2, 0.276)
	k := testkit.Must(host.(kernels.Gauges).CompileGauge(g, batch))
	links, action := testkit.Must(host.Alloc(2*g.Sites()*batch)), testkit.Must(host.Alloc64(batch))
	copy(f32(links), testkit.Noise(links.Len(), 0.4))
	for b.Loop() {
		k.Action(action, links)
	}
	b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N*batch), "µs/sample")
}
