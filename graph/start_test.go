package graph

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"

	"trimap/comm"
	"trimap/internal/testkit"
	"trimap/model"
)

// A rate far too high stands for whatever may spoil a good map.
func TestATrainingNeverEndsWorseThanItBegan(t *testing.T) {
	eachKind(t, func(t *testing.T, m *model.Model) {
		good := settings
		good.Steps, good.LR = 150, 0.02
		tr := solo(t, onCPU(t, 1), m, good)
		finish(tr)
		trained := testkit.Must(tr.Model())
		if tr.KeptStart() || trained.Digest() == m.Digest() {
			t.Fatal("random weights were kept")
		}
		for _, target := range []float64{0, 0.9999} {
			path := filepath.Join(t.TempDir(), "checkpoint")
			o := settings
			o.LR, o.MinLR, o.TargetESS = 0.3, 0.3, target
			testkit.Check(t, errors.Join(testkit.Ranks(2, func(g comm.Group) error {
				tr := testkit.Must(NewTrainer(onCPU(t, 1), g, trained, o))
				for _, stop := range []int{3, o.Steps} {
					testkit.Must(until(tr, stop))
					testkit.OK(comm.Agree(g, tr.SaveCheckpoint(path)))
					tr.Close()
					tr = testkit.Must(Resume(onCPU(t, 1), g, path, m.Theory, m.Spec, o))
				}
				defer tr.Close()
				last := testkit.Must(tr.Model())
				ess := func(m *model.Model) float64 {
					return newSpread(testkit.Must(tr.propose(m.Weights, 200, 0, 10000))).ess()
				}
				// An average over the steps may gain even at this rate.
				if before, after := ess(trained), ess(last); after < before || target == 0 && !tr.KeptStart() {
					t.Errorf("target %g: the ESS went from %.3f to %.3f", target, before, after)
				}
				if tr.KeptStart() != (last.Digest() == trained.Digest()) {
					t.Errorf("target %g: KeptStart is %v", target, tr.KeptStart())
				}
				if stored, note, err := MapOf(path); err != nil || note != "" || stored.Digest() != last.Digest() {
					t.Errorf("target %g: the checkpoint gives another map: %q, %v", target, note, err)
				}
				return nil
			})...))
		}
	})
}

// stoppedAt is the checkpoint of the growing chain after some steps, or at its end.
func stoppedAt(t *testing.T, o Options, step int) string {
	tr := testkit.Must(Begin(onCPU(t, 1), nil, chain, chainSpec, o))
	defer tr.Close()
	for !tr.Finished() && tr.Done() < step {
		testkit.Must(tr.Step())
	}
	path := filepath.Join(t.TempDir(), "checkpoint")
	testkit.Check(t, tr.SaveCheckpoint(path))
	return path
}

func TestAGrowingMapServesAndTakesAnotherTarget(t *testing.T) {
	o := towards(chain, chainSpec, 0.9999, 400)
	path := stoppedAt(t, o, 90)
	m, note, err := MapOf(path)
	if err != nil || m.Theory != chain || note == "" {
		t.Fatalf("got %v, %q, %v", m, note, err)
	}
	resume := func(target float64) *Trainer {
		o.TargetESS = target
		tr := testkit.Must(Resume(onCPU(t, 1), nil, path, chain, chainSpec, o))
		t.Cleanup(tr.Close)
		return tr
	}
	met := resume(0.05)
	if !met.Finished() || !met.Outcome().Reached || testkit.Must(met.Model()).Digest() != m.Digest() {
		t.Errorf("a target that the map meets gives %+v", met.Outcome())
	}
	var sizes []int
	for _, p := range testkit.Must(until(resume(0.999), 210)) {
		sizes = append(sizes, p.Size)
	}
	sizes = slices.Compact(sizes)
	if !slices.Equal(sizes, []int{256, 512, 1024}) {
		t.Errorf("towards another target the map grew through %v", sizes)
	}
}
