//go:build trimapcuda

package main

import (
	"maps"
	"path/filepath"
	"testing"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/cuda"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// addedBy returns what work adds to the driver's counters when n goes from 0 to 1.
func addedBy(t *testing.T, work func(b kernels.Backend, n int)) counters {
	t.Helper()
	path := filepath.Join(t.TempDir(), "counters.json")
	t.Setenv("STANDIN_COUNTERS", path)
	// The counters add up over the process, so that is their second difference.
	var after [3]counters
	for i, n := range []int{0, 0, 1} {
		b := testkit.Must(cuda.New(0))
		work(b, n)
		testkit.OK(b.Close())
		after[i] = readCounters(path)
		after[i].checkNothingLeaks(t)
	}
	added := counters{}
	for key := range after[2] {
		added[key] = after[2][key] - 2*after[1][key] + after[0][key]
	}
	return added
}

func training(m *model.Model, batch int) func(kernels.Backend, int) {
	return func(b kernels.Backend, steps int) {
		o := graph.DefaultOptions(m.Theory, m.Spec)
		o.Batch = batch
		trainer := testkit.Must(graph.NewTrainer(b, comm.Solo{}, m, o))
		defer trainer.Close()
		for range steps {
			testkit.Must(trainer.Step())
		}
	}
}

func albergo(size int) lattice.Theory {
	return lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: size, Mass2: -4, Lambda: 8}
}

// perStep returns what one more training step adds.
func perStep(t *testing.T, name string, size, batch, nodes int) counters {
	t.Helper()
	spec := testkit.Must(model.DefaultSpec(name, albergo(size)))
	spec.Layers, spec.Hidden, spec.Quadrature = 1, 4, nodes
	step := addedBy(t, training(testkit.Must(model.New(albergo(size), spec, 1)), batch))
	t.Logf("%s, L = %d, B = %d, Q = %d: %v", name, size, batch, nodes, step)
	forbidden := step["allocations"] + step["frees"] + step["uploads"]
	if step["launches"] == 0 || forbidden != 0 || step["downloaded_bytes"] > 5*8 {
		t.Errorf("a step of %s must launch kernels, allocate and upload nothing, and download five scalars at most: %v",
			name, step)
	}
	// Each task of a pipeline releases once, so more acquires than that were repeated by a block that waited.
	if step["acquires"] > step["releases"] || name == model.Multiscale && step["acquires"] == 0 {
		t.Errorf("a task of %s must acquire once at most: %v", name, step)
	}
	delete(step, "acquires")
	delete(step, "releases")
	return step
}

func TestAStepsCallsDoNotGrow(t *testing.T) {
	for name, shapes := range map[string][][3]int{
		model.Paper:      {{2, 4, 2}, {7, 4, 2}, {2, 300, 2}, {2, 4, 20}},
		model.RealNVP:    {{2, 4, 0}, {6, 4, 0}, {2, 70, 0}},
		model.Multiscale: {{4, 4, 0}, {4, 70, 0}, {7, 4, 0}},
	} {
		first := perStep(t, name, shapes[0][0], shapes[0][1], shapes[0][2])
		for _, s := range shapes[1:] {
			if got := perStep(t, name, s[0], s[1], s[2]); !maps.Equal(got, first) {
				t.Errorf("%s at (L, B, Q) = %v makes the calls %v, and at %v %v", name, s, got, shapes[0], first)
			}
		}
	}
}

// A map that learns from its score has the host weigh the samples in the middle of a step.
func TestAStepWithATableCopiesAFewNumbersForEachSample(t *testing.T) {
	const batch = 12
	for _, theory := range []lattice.Theory{
		{Action: lattice.Hopping, Dim: 2, Size: 2, Kappa: 0.3, Lambda: 8},
		{Action: lattice.U1, Dim: 2, Size: 2, Beta: 2},
		{Action: lattice.Schwinger, Dim: 2, Size: 2, Beta: 2, Kappa: 0.2},
	} {
		if !cases.Has(theory.Action) {
			continue
		}
		step := addedBy(t, training(unstarted(theory), batch))
		if step["allocations"] != 0 || step["uploaded_bytes"] != 4*batch || step["downloads"] != 6 {
			t.Errorf("a step of %s must upload a number a sample, and download six times: %v", theory.Action, step)
		}
	}
}

// unstarted is a default map with weights of zero, which spares a large lattice its pilot chain.
func unstarted(theory lattice.Theory) *model.Model {
	spec := testkit.Must(model.DefaultSpec(model.Multiscale, theory))
	plan := testkit.Must(model.NewPlan(theory, spec))
	return &model.Model{Theory: theory, Spec: spec, Plan: plan, Weights: make([]float32, plan.Parameters())}
}

func TestLargeLatticesTakeFewLaunches(t *testing.T) {
	t.Setenv("STANDIN_RUN_LAUNCHES", "2") // those that open the backend; the rest would take minutes
	for size, most := range map[int]int{64: 40, 256: 60} {
		m := unstarted(albergo(size))
		step := addedBy(t, training(m, 4))
		// Each allocation has a memset too, which is not a batch's.
		proposals := addedBy(t, func(b kernels.Backend, n int) {
			if n > 0 {
				testkit.Must(sampler.Evaluate(b, comm.Solo{}, m, 32, 1))
			}
		})
		t.Logf("L = %d: a step has %v, and a batch of proposals %v", size, step, proposals)
		proposing := proposals["launches"] + proposals["memsets"] - proposals["allocations"]
		for _, n := range []int{step["launches"] + step["memsets"], proposing} {
			if n < 1 || n > most {
				t.Errorf("L = %d takes %d launches, want at most %d", size, n, most)
			}
		}
	}
}

// The sampler heeds a signal between two batches of proposals, and a batch ends in its downloads.
func TestProposalsWithFermionsComeInSmallBatches(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	t.Setenv("STANDIN_RUN_LAUNCHES", "2")
	m := unstarted(lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: 12, Beta: 2, Kappa: 0.2})
	largest := 0
	downloads := func(batches int) int {
		return addedBy(t, func(b kernels.Backend, n int) {
			largest = b.(theory.Paced).LargestBatch(theories.Of(m.Theory), m.Plan)
			if n > 0 {
				testkit.Must(sampler.Evaluate(b, comm.Solo{}, m, batches*largest, 1))
			}
		})["downloads"]
	}
	// Both would fit one batch of 8,192, if its size followed from the sites alone.
	four, eight := downloads(4), downloads(8)
	if four == 0 || eight != 2*four || 8*largest > 8192 {
		t.Errorf("four batches of %d proposals take %d downloads, and eight take %d", largest, four, eight)
	}
}

// The networks of a tapered map differ in cost, and so do whole and partial tiles.
func TestTheBackwardPassIsBalanced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profile")
	t.Setenv("STANDIN_PROFILE", path)
	b := testkit.Must(cuda.New(0))
	defer b.Close()
	training(unstarted(albergo(16)), 32)(b, 1)
	checked := 0
	for _, l := range readProfile(path) {
		if l.Kernel != "multiscale_edges" && l.Kernel != "multiscale_gradient" {
			continue
		}
		checked++
		if l.Blocks != 6 || 100*l.BusiestBlock*l.Blocks > 110*l.Instructions {
			t.Errorf("the busiest block must be within 10 %% of the mean: %+v", l)
		}
	}
	if checked != 2 {
		t.Errorf("%d launches were checked", checked)
	}
}
