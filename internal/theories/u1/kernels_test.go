package u1_test

import (
	"math"
	"slices"
	"testing"

	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/kernels/physics"
	"trimap/kernels/reference"
	"trimap/lattice"
)

func schwinger(size, time int, beta, kappa float64) lattice.Theory {
	return lattice.Theory{Action: "schwinger", Dim: 2, Size: size, Time: time, Beta: beta, Kappa: kappa}
}

func open(t testing.TB) kernels.Backend {
	b := testkit.Must(cpu.New(1, ""))
	t.Cleanup(func() { testkit.OK(b.Close()) })
	return b
}

// evaluate runs the kernels on one configuration.
func evaluate(b kernels.Backend, t lattice.Theory, links []float32) (action float64, force []float32, raw []float64) {
	p := testkit.Must(physics.New(b, t, 1))
	defer p.Free()
	x, grad := testkit.Must(b.Alloc(len(links))), testkit.Must(b.Alloc(len(links)))
	force, raw = make([]float32, len(links)), make([]float64, theories.Declare(t).Raw)
	actions := make([]float64, 1)
	testkit.OK(b.Upload(x, links))
	p.Evaluate(x)
	testkit.OK(p.Actions(actions))
	p.Force(grad, x, 1)
	testkit.OK(b.Download(force, grad))
	testkit.OK(p.Measure(raw, x))
	return actions[0], force, raw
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
		action, _, _ := evaluate(open(t), schwinger(l[0], l[1], 0, kappa), make([]float32, 2*l[0]*l[1]))
		if !(math.Abs(action+want) < 1e-8) {
			t.Errorf("%d × %d: ln |det D|² = %.10f, want %.10f", l[0], l[1], -action, want)
		}
	}
}

func TestGaugeTransformationsChangeNothing(t *testing.T) {
	g := schwinger(5, 6, 1.3, 0.27)
	l := g.Lattice()
	links, turns := testkit.Noise(2*l.Sites(), 0.8), testkit.Noise(3*l.Sites(), 3)[2*l.Sites():]
	turned := slices.Clone(links)
	for link := range turned {
		var step lattice.Vector
		step[link/l.Sites()] = 1
		turned[link] += turns[link%l.Sites()] - turns[l.Shift(link%l.Sites(), step)]
	}
	for _, b := range []kernels.Backend{reference.New(), open(t)} {
		action, force, raw := evaluate(b, g, links)
		other, otherForce, otherRaw := evaluate(b, g, turned)
		near := func(a, b float64) bool { return math.Abs(a-b) < 1e-5*(1+math.Abs(b)) }
		sameSums := slices.EqualFunc(raw, otherRaw, near)
		if !near(action, other) || testkit.Distance(force, otherForce) > 1e-5 || !sameSums {
			t.Errorf("%s: S = %v and %v, with the sums %v and %v", b.Name(), action, other, raw, otherRaw)
		}
	}
}

func BenchmarkDeterminant(b *testing.B) {
	const batch = 64
	host := open(b)
	p := testkit.Must(physics.New(host, schwinger(16, 16, 2, 0.276), batch))
	links := testkit.Must(host.Alloc(2 * 16 * 16 * batch))
	testkit.OK(host.Upload(links, testkit.Noise(links.Len(), 0.4)))
	for b.Loop() {
		p.Evaluate(links)
	}
	b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N*batch), "µs/sample")
}
