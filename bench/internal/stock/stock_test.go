package stock

import (
	"math"
	"path/filepath"
	"testing"

	"trimap/graph"
	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
)

// batchOf draws the z of one step straight from the generator.
func batchOf(o graph.Options, step, sites int) (z []float32) {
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
		{Action: lattice.Albergo, Dim: 2, Size: 3, Mass2: -1, Lambda: 0.5},
		{Action: lattice.Standard, Dim: 3, Size: 2, Mass2: -4, Lambda: 8},
		{Action: lattice.Hopping, Dim: 1, Size: 5, Kappa: 0.3, Lambda: 0.1},
	} {
		spec := model.Spec{
			Map: model.Paper, Ordering: "maxmin", Neighbors: "2", Condition: model.Latent,
			Layers: 2, Hidden: 3, Quadrature: 4,
		}
		m := testkit.Must(model.New(theory, spec, 1))
		m.Weights = testkit.Noise(len(m.Weights), 0.4)
		// No weight decay and no clip, as in Gorgonia's Adam.
		o := graph.Options{
			Steps: 8, Batch: 19, LR: 2e-3, MinLR: 1e-5, Beta1: 0.9, Beta2: 0.999, Warmup: 2, Seed: 1<<63 + 7,
		}
		for _, b := range []kernels.Backend{reference.New(), testkit.Must(cpu.New(2, ""))} {
			defer b.Close()
			tr := testkit.Must(graph.NewTrainer(b, nil, m, o))
			oracle := testkit.Must(New(m, o.Batch))
			defer oracle.Close()
			defer tr.Close()
			mean := make([]float32, len(m.Weights))
			for step := range 3 {
				p := testkit.Must(tr.Step())
				loss := testkit.Must(oracle.Run(batchOf(o, step, m.Plan.Sites())))
				if !(math.Abs(p.Loss-loss) < 2e-5*math.Abs(loss)) {
					t.Errorf("%v on %s, step %d: loss %g, stock ops give %g", theory, b.Name(), step, p.Loss, loss)
				}
				if d := testkit.Distance(lastGradient(t, tr, mean, o.Beta1), oracle.Gradient()); !(d < 1e-4) {
					t.Errorf("%v on %s, step %d: gradients differ by %g", theory, b.Name(), step, d)
				}
				testkit.Check(t, oracle.Update(p.LR))
			}
			got, want := testkit.Must(tr.Model()).Weights, oracle.Weights()
			for i, w := range m.Weights {
				got[i], want[i] = got[i]-w, want[i]-w
			}
			if d := testkit.Distance(got, want); !(d < 1e-3) {
				t.Errorf("%v on %s: updates differ by %g", theory, b.Name(), d)
			}
		}
	}
}

// lastGradient works out a step's gradient from the change of Adam's running mean,
// which it brings up to date.
func lastGradient(t *testing.T, tr *graph.Trainer, mean []float32, beta float64) (gradient []float32) {
	path := filepath.Join(t.TempDir(), "checkpoint")
	testkit.Check(t, tr.SaveCheckpoint(path))
	for i, now := range testkit.Must(model.LoadCheckpoint(nil, path)).State["adam.m"] {
		gradient = append(gradient, float32((float64(now)-beta*float64(mean[i]))/(1-beta)))
		mean[i] = now
	}
	return gradient
}
