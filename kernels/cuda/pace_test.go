//go:build trimapcuda

package cuda

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/kernels/physics"
	"trimap/lattice"
	"trimap/model"
)

// workload is a map's forward and backward pass, with its theory's action, force and measurements.
type workload struct {
	theory  lattice.Theory
	mapName string
	batch   int
	change  func(s *model.Spec) // from the default, or nil
}

func (w workload) plan() kernels.Plan {
	spec := testkit.Must(model.DefaultSpec(w.mapName, w.theory))
	if w.change != nil {
		w.change(&spec)
	}
	return testkit.Must(model.NewPlan(w.theory, spec))
}

// outcome holds a workload's results, and the stand-in's estimates in seconds.
type outcome struct {
	results   []float64
	longest   map[string]float64 // of each kernel's launches
	proposing float64            // all that it takes to draw the batch and measure it
}

// run cuts its launches at limit seconds. If the batch is 0, it takes the backend's largest.
func (w workload) run(t testing.TB, limit float64) (o outcome) {
	b := testkit.Must(New(0)).(*backend)
	defer b.Close()
	b.launchSeconds = limit
	path := filepath.Join(t.TempDir(), "profile")
	t.Setenv("STANDIN_PROFILE", path)

	plan := w.plan()
	batch := cmp.Or(w.batch, b.LargestBatch(theories.Of(w.theory), plan))
	alloc := func(n int) kernels.Buffer { return testkit.Must(b.Alloc(n)) }
	weights, gradient := alloc(plan.Parameters()), alloc(plan.Parameters())
	phi, force := alloc(kernels.Variables(plan)*batch), alloc(kernels.Variables(plan)*batch)
	z, logDet := alloc(plan.Sites()*batch), testkit.Must(b.Alloc64(batch))
	transport := testkit.Must(b.Compile(plan, batch, true))
	action := testkit.Must(physics.New(b, w.theory, batch))
	testkit.OK(b.Upload(weights, testplan.Weights(plan)))

	b.Normal(z, logDet, plan.Sites(), batch, kernels.Draw{Scale: 1})
	transport.Forward(phi, logDet, weights, z)
	o.results = make([]float64, (1+theories.Declare(w.theory).Raw)*batch)
	testkit.OK(action.Measure(o.results[batch:], phi))
	_, o.proposing = readProfile(path)
	if w.batch == 0 {
		return o
	}

	action.Evaluate(phi)
	action.Force(force, phi, 1)
	if scorer, ok := transport.(kernels.Scorer); ok {
		scorer.Score(gradient, z, weights, phi) // any numbers serve as factors
	} else {
		transport.Backward(gradient, force, weights, z, phi, 1)
	}
	testkit.OK(action.Actions(o.results[:batch]))
	for _, x := range []kernels.Buffer{phi, force, gradient} {
		values := make([]float32, x.Len())
		testkit.OK(b.Download(values, x))
		for _, value := range values {
			o.results = append(o.results, float64(value))
		}
	}
	o.longest, _ = readProfile(path)
	return o
}

// readProfile returns the seconds of each kernel's longest launch, and those of all launches together.
func readProfile(path string) (longest map[string]float64, total float64) {
	longest = map[string]float64{}
	for line := range bytes.Lines(testkit.Must(os.ReadFile(path))) {
		var launch struct {
			Kernel       string
			Microseconds float64
		}
		testkit.OK(json.Unmarshal(line, &launch))
		longest[launch.Kernel] = max(longest[launch.Kernel], launch.Microseconds/1e6)
		total += launch.Microseconds / 1e6
	}
	return longest, total
}

func scalar(size int) lattice.Theory {
	return lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: size, Mass2: -4, Lambda: 8}
}

func deepWells(size int) lattice.Theory {
	return lattice.Theory{Action: lattice.Hopping, Dim: 2, Size: size, Kappa: 0.3, Lambda: 8}
}

func schwinger(size, time int) lattice.Theory {
	return lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: size, Time: time, Beta: 2, Kappa: 0.2}
}

func networks(layers, hidden, nodes int) func(*model.Spec) {
	return func(s *model.Spec) { s.Layers, s.Hidden, s.Quadrature = layers, hidden, nodes }
}

// The limit is lowered until small cases need many launches. None of them set the estimates' constants.
func TestLongKernelsAreCutIntoShortLaunches(t *testing.T) {
	if !onMachine(t, "STANDIN_MULTIPROCESSORS=1") {
		return
	}
	for _, c := range []struct {
		workload
		limit   float64 // seconds
		kernels string
	}{
		{workload{schwinger(4, 10), model.Multiscale, 11, networks(1, 4, 0)}, 50e-6, "dirac_run"},
		{workload{schwinger(2, 3), model.Multiscale, 200, networks(1, 4, 0)}, 100e-6, "flux_draw flux_score"},
		{workload{deepWells(3), model.Multiscale, 250, networks(1, 6, 0)}, 100e-6, "multiscale_draw multiscale_score"},
		{
			workload{scalar(6), model.Multiscale, 70, networks(2, 10, 0)}, 100e-6,
			"multiscale_forward multiscale_edges multiscale_gradient",
		},
		{workload{scalar(5), model.Paper, 200, networks(2, 12, 2)}, 100e-6, "rectified_forward rectified_backward"},
		{workload{scalar(2), model.Paper, 1100, networks(2, 12, 2)}, 100e-6, "rectified_forward rectified_backward"},
		{
			workload{scalar(4), model.RealNVP, 130, networks(1, 8, 0)}, 25e-6,
			"coupling_update coupling_gradient coupling_adjoint",
		},
	} {
		t.Run(c.kernels, func(t *testing.T) {
			cases.Need(t, c.theory.Action)
			uncut, cut := c.run(t, time.Hour.Seconds()), c.run(t, c.limit)
			for kernel := range strings.FieldsSeq(c.kernels) {
				if cut.longest[kernel] > 2*c.limit || uncut.longest[kernel] <= 2*c.limit {
					t.Errorf("%s takes %.3g s, and %.3g s if it is not cut; only that should be over twice %g s",
						kernel, cut.longest[kernel], uncut.longest[kernel], c.limit)
				}
			}
			// RealNVP alone adds up its gradient in another order.
			tolerance := 0.0
			if c.mapName == model.RealNVP {
				gradient := uncut.results[len(uncut.results)-c.plan().Parameters():]
				tolerance = 1e-5 * floats.Norm(gradient, math.Inf(1))
			}
			distance := floats.Distance(cut.results, uncut.results, math.Inf(1))
			if floats.HasNaN(cut.results) || !(distance <= tolerance) {
				t.Errorf("the cuts change a result by %g", distance)
			}
		})
	}
}

func TestTheLargestBatchTakesItsTime(t *testing.T) {
	if !onMachine(t, "STANDIN_MULTIPROCESSORS=1") {
		return
	}
	// Each time is long beside the fixed cost of the map's chain of stages.
	for _, c := range []struct {
		workload
		seconds float64
	}{
		{workload{schwinger(4, 6), model.Multiscale, 0, networks(1, 4, 0)}, 5e-3},
		{workload{scalar(6), model.Multiscale, 0, networks(2, 10, 0)}, 1e-3},
		{workload{scalar(3), model.Paper, 0, networks(2, 12, 2)}, 1e-3},
		{workload{scalar(4), model.RealNVP, 0, networks(1, 8, 0)}, 1e-3},
	} {
		if !cases.Has(c.theory.Action) {
			continue
		}
		got := c.run(t, c.seconds/batchLaunches).proposing
		if got < c.seconds/3 || got > 2*c.seconds {
			t.Errorf("%s for %s takes %.3g s, want about %g s", c.mapName, c.theory.Action, got, c.seconds)
		}
	}
}

// BenchmarkEstimateFermions prints the stand-in's estimates for the largest lattice with fermions. An A100
// gives each sample a multiprocessor there, so one determinant takes as long as a round of them.
func BenchmarkEstimateFermions(b *testing.B) {
	cases.Need(b, lattice.Schwinger)
	o := workload{schwinger(32, 64), model.Multiscale, 1, nil}.run(b, launchSeconds)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1e3*slices.Max(slices.Collect(maps.Values(o.longest))), "longest-launch-ms")
	b.ReportMetric(1e3*o.proposing, "proposal-ms")
}
