package graph

import (
	"math"
	"slices"
	"testing"

	"trimap/internal/testkit"
	"trimap/kernels/reference"
	"trimap/model"
)

// The multiscale map's path gradient is the derivative of the loss only in the
// mean, so it has a test of its own.
func TestGradientAgreesWithFiniteDifferences(t *testing.T) {
	for _, kind := range []string{"latent", "field", "realnvp"} {
		m, o, b := randomModel(kind, small), settings, reference.New()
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
	testkit.Check(t, tr.device.backend.Upload64(tr.weights, weights))
	testkit.Check(t, tr.step.run(tr.draw()))
	totals, _, err := tr.download()
	testkit.Check(t, err)
	return totals[0] / float64(tr.options.Batch)
}

func TestPathGradientIsTheSlopeOfTheMeanLoss(t *testing.T) {
	m, o, b := randomModel("multiscale", small), settings, onCPU(t, 1)
	o.Batch = 1 << 16
	tr := solo(t, b, m, o)
	testkit.Check(t, tr.step.run(tr.draw()))
	gradient, norm := download(b, tr.step.gradient), 0.0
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

func TestGraphDoesNotGrow(t *testing.T) {
	const nodes = 10 // weights, draw, 4 ops, the seed of the gradient, 3 backward ops
	eachKind(t, func(t *testing.T, m *model.Model) {
		if n := len(solo(t, reference.New(), m, settings).step.graph.AllNodes()); n != nodes {
			t.Errorf("%d nodes, want %d", n, nodes)
		}
	})
	large, o := small, settings
	large.Size, o.Batch = 12, 300
	m := randomModel("field", large).WithQuadrature(40)
	if n := len(solo(t, reference.New(), m, o).step.graph.AllNodes()); n != nodes {
		t.Errorf("%d nodes on a larger problem, want %d", n, nodes)
	}
}
