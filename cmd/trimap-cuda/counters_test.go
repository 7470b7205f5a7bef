//go:build trimapcuda

package main

import (
	"maps"
	"path/filepath"
	"testing"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/testkit"
	"trimap/kernels/cuda"
	"trimap/lattice"
	"trimap/model"
)

// perStep returns what one more training step adds to the driver's counters.
func perStep(t *testing.T, name string, size, batch, nodes int) counters {
	t.Helper()
	path := filepath.Join(t.TempDir(), "counters.json")
	t.Setenv("STANDIN_COUNTERS", path)
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: size, Mass2: -4, Lambda: 8}
	spec := testkit.Must(model.DefaultSpec(name, theory))
	spec.Layers, spec.Hidden, spec.Quadrature = 1, 4, nodes
	o := graph.DefaultOptions(theory, spec)
	o.Batch = batch
	m := testkit.Must(model.New(theory, spec, o.Seed))

	// The counters add up over the process, so a step is their second difference.
	var after [3]counters
	for steps := range after {
		b := testkit.Must(cuda.New(0))
		trainer := testkit.Must(graph.NewTrainer(b, comm.Solo{}, m, o))
		for range steps {
			testkit.Must(trainer.Step())
		}
		trainer.Close()
		testkit.OK(b.Close())
		after[steps] = readCounters(path)
		after[steps].checkNothingLeaks(t)
	}
	step := counters{}
	for key := range after[2] {
		step[key] = after[2][key] - 2*after[1][key] + after[0][key]
	}
	t.Logf("%s, L = %d, B = %d, Q = %d: %v", name, size, batch, nodes, step)
	if step["launches"] == 0 || step["allocations"]+step["frees"]+step["uploads"] != 0 || step["downloaded_bytes"] > 5*8 {
		t.Errorf("a step of %s must launch kernels, allocate and upload nothing, and download five scalars at most: %v", name, step)
	}
	return step
}

func TestAStepsCallsDoNotGrow(t *testing.T) {
	for name, shapes := range map[string][][3]int{
		model.Paper:      {{2, 4, 2}, {7, 4, 2}, {2, 300, 2}, {2, 4, 20}},
		model.RealNVP:    {{2, 4, 0}, {6, 4, 0}, {2, 70, 0}},
		model.Multiscale: {{4, 4, 0}, {4, 70, 0}}, // its stages grow with log N
	} {
		first := perStep(t, name, shapes[0][0], shapes[0][1], shapes[0][2])
		for _, s := range shapes[1:] {
			if got := perStep(t, name, s[0], s[1], s[2]); !maps.Equal(got, first) {
				t.Errorf("%s at (L, B, Q) = %v makes the calls %v, and at %v %v", name, s, got, shapes[0], first)
			}
		}
	}
}
