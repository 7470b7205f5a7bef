package graph

import (
	"math"
	"slices"
	"testing"

	"trimap/internal/philox"
	"trimap/internal/stock"
	"trimap/kernels"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
)

// batchOf draws the z of one step straight from the generator.
func batchOf(o Options, step, sites int) (z []float32) {
	for site := range sites {
		for b := range o.Batch {
			words := philox.Block(o.Seed, philox.Train, uint64(step*o.Batch+b), uint32(site/4))
			z = append(z, float32(philox.Normals(words)[site%4]))
		}
	}
	return z
}

func TestStepsAgreeWithStockOps(t *testing.T) {
	for _, theory := range []lattice.Theory{
		small,
		{Action: lattice.Standard, Dim: 3, Size: 2, Mass2: -4, Lambda: 8},
		{Action: lattice.Hopping, Dim: 1, Size: 5, Kappa: 0.3, Lambda: 0.1},
	} {
		m, o := randomModel("latent", theory), settings
		o.WeightDecay, o.Clip, o.Beta2 = 0, 0, 0.999 // Gorgonia's Adam
		for _, b := range []kernels.Backend{reference.New(), onCPU(t, 2)} {
			tr, oracle := solo(t, b, m, o), must(stock.New(m, o.Batch))
			defer oracle.Close()
			for step := range 3 {
				p := must(tr.Step())
				loss := must(oracle.Run(batchOf(o, step, m.Plan.Sites())))
				if !(math.Abs(p.Loss-loss) < 2e-5*math.Abs(loss)) {
					t.Errorf("%v on %s, step %d: loss %g, stock ops give %g", theory, b.Name(), step, p.Loss, loss)
				}
				if d := distance(download(b, tr.step.gradient), oracle.Gradient()); !(d < 1e-4) {
					t.Errorf("%v on %s, step %d: gradients differ by %g", theory, b.Name(), step, d)
				}
				check(t, oracle.Update(p.LR))
			}
			got, want := must(tr.Model()).Weights, oracle.Weights()
			for i, w := range m.Weights {
				got[i], want[i] = got[i]-w, want[i]-w
			}
			if d := distance(got, want); !(d < 1e-3) {
				t.Errorf("%v on %s: updates differ by %g", theory, b.Name(), d)
			}
		}
	}
}

// The multiscale map's path gradient is the derivative of the loss only in the
// mean, so it has a test of its own.
func TestGradientAgreesWithFiniteDifferences(t *testing.T) {
	for _, kind := range []string{"latent", "field", "realnvp"} {
		m, o, b := randomModel(kind, small), settings, reference.New()
		o.Batch = 2
		tr := solo(t, b, m, o)
		w, gradient := make([]float64, len(m.Weights)), make([]float64, len(m.Weights))
		check(t, b.Download64(w, tr.weights))
		lossAt(t, tr, w)
		check(t, b.Download64(gradient, tr.step.gradient))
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
	check(t, tr.device.backend.Upload64(tr.weights, weights))
	check(t, tr.step.run(tr.draw()))
	totals, _, err := tr.download()
	check(t, err)
	return totals[0] / float64(tr.options.Batch)
}

func TestPathGradientIsTheSlopeOfTheMeanLoss(t *testing.T) {
	m, o, b := randomModel("multiscale", small), settings, onCPU(t, 1)
	o.Batch = 1 << 16
	tr := solo(t, b, m, o)
	check(t, tr.step.run(tr.draw()))
	gradient, norm := download(b, tr.step.gradient), 0.0
	for _, g := range gradient {
		norm = math.Hypot(norm, float64(g))
	}
	along := func(h float64) float64 {
		w := slices.Clone(m.Weights)
		for i := range w {
			w[i] += float32(h/norm) * gradient[i]
		}
		check(t, b.Upload(tr.weights, w))
		return must(tr.Step()).Loss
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
