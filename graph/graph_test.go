package graph

import (
	"maps"
	"math"
	"slices"
	"testing"

	"gorgonia.org/gorgonia"

	"trimap/internal/cases"
	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
)

// The multiscale map's path gradient is the derivative of the loss only in the
// mean, so it has a test of its own.
func TestGradientAgreesWithFiniteDifferences(t *testing.T) {
	for _, kind := range []string{"latent", "field", "realnvp"} {
		m := randomModel(kind, small)
		b := reference.New()
		o := settings
		o.Batch = 2
		tr := solo(t, b, m, o)
		w, gradient := make([]float64, len(m.Weights)), make([]float64, len(m.Weights))
		testkit.Check(t, b.Download64(w, tr.weights))
		lossAt(t, tr, w)
		testkit.Check(t, b.Download64(gradient, tr.step.gradient))
		for i := 0; i < len(w); i += 5 {
			const h = 1e-5
			up, down := slices.Clone(w), slices.Clone(w)
			up[i], down[i] = w[i]+h, w[i]-h
			want := (lossAt(t, tr, up) - lossAt(t, tr, down)) / (2 * h)
			if !(math.Abs(gradient[i]-want) < 1e-6*(1+math.Abs(want))) {
				t.Errorf("%s, weight %d: gradient %g, finite difference %g", kind, i, gradient[i], want)
			}
		}
	}
}

func lossAt(t *testing.T, tr *Trainer, weights []float64) float64 {
	testkit.Check(t, tr.held.Backend.Upload64(tr.weights, weights))
	totals, _, err := trainOnce(tr)
	testkit.Check(t, err)
	return totals[0] / float64(tr.options.Batch)
}

func TestPathGradientIsTheSlopeOfTheMeanLoss(t *testing.T) {
	m := randomModel("multiscale", small)
	b := onCPU(t, 1)
	o := settings
	o.Batch = 1 << 16
	tr := solo(t, b, m, o)
	_, gradient, err := trainOnce(tr)
	testkit.Check(t, err)
	norm := 0.0
	for _, g := range gradient {
		norm = math.Hypot(norm, float64(g))
	}
	along := func(h float64) float64 {
		w := slices.Clone(m.Weights)
		for i := range w {
			w[i] += float32(h/norm) * gradient[i]
		}
		testkit.Check(t, b.Upload(tr.weights, w))
		return testkit.Must(tr.Step()).Loss
	}
	const h = 1e-2
	up := along(h)
	tr.done = 0 // the same batch again
	// The two estimators differ by the mean score, of order 1/√batch.
	if slope := (up - along(-h)) / (2 * h); !(math.Abs(slope/norm-1) < 0.01) {
		t.Errorf("the gradient has length %g, and the loss a slope of %g along it", norm, slope)
	}
}

// eachEstimator runs a test on a map for each estimator, and names the ops of its training graph.
func eachEstimator(t *testing.T, test func(t *testing.T, m *model.Model, ops []string)) {
	throughFields := []string{"action", "force", "loss", "noise", "transport", "transport gradient"}
	throughDensity := []string{"action", "density gradient", "factors", "log density", "loss", "noise", "transport"}
	t.Run("plain", func(t *testing.T) { test(t, randomModel("latent", small), throughFields) })
	t.Run("path", func(t *testing.T) { test(t, randomModel("multiscale", small), throughFields) })
	t.Run("seeking score", func(t *testing.T) { test(t, randomModel("table", small), throughDensity) })
	t.Run("covering score", func(t *testing.T) {
		cases.Need(t, lattice.Schwinger)
		theory := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: 3, Beta: 2, Kappa: 0.2}
		spec := testkit.Must(model.DefaultSpec(model.Multiscale, theory))
		test(t, testkit.Must(model.New(theory, spec, 1)), throughDensity)
	})
}

// opsOf returns the ops of a graph, by name.
func opsOf(p *program) map[string]*op {
	ops := map[string]*op{}
	for _, n := range p.graph.AllNodes() {
		if o, ok := n.Op().(*op); ok {
			ops[o.name] = o
		}
	}
	return ops
}

// trainOnce runs the training graph, and returns its totals and its gradient.
func trainOnce(tr *Trainer) (totals []float64, gradient []float32, err error) {
	if err := tr.step.train(tr.weights, request{tr.draw(), tr.share}); err != nil {
		return nil, nil, err
	}
	totals, _, err = tr.download()
	return totals, download(tr.held.Backend, tr.step.gradient), err
}

// A node that computed nothing, or whose output nothing consumed, could be skipped unnoticed.
func TestTheResultsNeedEveryNode(t *testing.T) {
	skip := func(inputs) error { return nil }
	eachEstimator(t, func(t *testing.T, m *model.Model, ops []string) {
		whole := solo(t, reference.New(), m, settings)
		wantTotals, wantGradient, err := trainOnce(whole)
		testkit.Check(t, err)
		if got := slices.Sorted(maps.Keys(opsOf(whole.step.training))); !slices.Equal(got, ops) {
			t.Fatalf("the training graph has the ops %q, want %q", got, ops)
		}
		for _, name := range ops {
			tr := solo(t, reference.New(), m, settings)
			opsOf(tr.step.training)[name].run = skip
			totals, gradient, err := trainOnce(tr)
			if err == nil && slices.Equal(totals, wantTotals) && slices.Equal(gradient, wantGradient) {
				t.Errorf("the training does not need the node %q", name)
			}
		}

		wantLogW := testkit.Must(whole.propose(m.Weights, philox.QuickCheck, 0, 8))
		for name := range opsOf(whole.step.evaluation) {
			tr := solo(t, reference.New(), m, settings)
			opsOf(tr.step.evaluation)[name].run = skip
			if logW, err := tr.propose(m.Weights, philox.QuickCheck, 0, 8); err == nil && slices.Equal(logW, wantLogW) {
				t.Errorf("the evaluation does not need the node %q", name)
			}
		}
	})
}

// Whatever reached the weights beside the edges would not follow the seed, ∂loss/∂loss.
func TestTheGradientComesFromTheSeed(t *testing.T) {
	eachEstimator(t, func(t *testing.T, m *model.Model, _ []string) {
		tr := solo(t, reference.New(), m, settings)
		_, want, err := trainOnce(tr)
		testkit.Check(t, err)
		for i := range want {
			want[i] *= -2
		}
		for _, o := range opsOf(tr.step.training) {
			run := o.run
			o.run = func(in inputs) error {
				if _, isSeed := in[len(in)-1].(*gorgonia.F64); isSeed {
					in = append(slices.Clone(in[:len(in)-1]), gorgonia.NewF64(-2))
				}
				return run(in)
			}
		}
		_, got, err := trainOnce(tr)
		testkit.Check(t, err)
		if !slices.Equal(got, want) || slices.Max(want) == 0 {
			t.Errorf("a seed of −2 gives the gradient %v, want %v", got, want)
		}
	})
}

func TestGraphDoesNotGrow(t *testing.T) {
	nodes := func(m *model.Model, o Options) int {
		return len(solo(t, reference.New(), m, o).step.training.graph.AllNodes())
	}
	want := nodes(randomModel("field", small), settings)
	eachKind(t, func(t *testing.T, m *model.Model) {
		if n := nodes(m, settings); n != want {
			t.Errorf("%d nodes, want %d", n, want)
		}
	})
	large := small
	large.Size = 12
	o := settings
	o.Batch = 300
	if n := nodes(randomModel("field", large).WithQuadrature(40), o); n != want {
		t.Errorf("%d nodes on a larger problem, want %d", n, want)
	}
}
