package graph

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"trimap/comm"
	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
)

// chain is a lattice that grows through 256 and 512 sites, and is quick to train.
var (
	chain     = lattice.Theory{Action: lattice.Albergo, Dim: 1, Size: 1024, Mass2: 0.5, Lambda: 1}
	chainSpec = model.Spec{Map: model.Multiscale, Neighbors: "nearest:2", Layers: 1, Hidden: 3, Taper: true}
)

func towards(t lattice.Theory, s model.Spec, ess float64, steps int) Options {
	o := DefaultOptions(t, s).Towards(ess)
	o.Steps, o.Batch = steps, 16
	return o
}

func finish(tr *Trainer) (history []Progress) {
	for !tr.Finished() {
		history = append(history, testkit.Must(tr.Step()))
	}
	return history
}

func TestGrowthResumesAtAnyPoint(t *testing.T) {
	o := towards(chain, chainSpec, 0.999, 400)
	for ranks := 1; ranks <= 2; ranks++ {
		path := filepath.Join(t.TempDir(), "checkpoint")
		testkit.Check(t, errors.Join(testkit.Ranks(ranks, func(g comm.Group) error {
			whole := testkit.Must(Begin(onCPU(t, 1), g, chain, chainSpec, o))
			defer whole.Close()
			want := finish(whole)
			sizes := []int{want[99].Size, want[100].Size, want[200].Size}
			if !slices.Equal(sizes, []int{256, 512, 1024}) || len(want) != o.Steps {
				t.Errorf("%d steps, on the sizes %v", len(want), sizes)
			}
			tr := testkit.Must(Begin(onCPU(t, 1), g, chain, chainSpec, o))
			var got []Progress
			for _, stop := range []int{0, 99, 100, 101, 200, 220, 333, 400} {
				got = append(got, testkit.Must(until(tr, stop))...)
				testkit.OK(comm.Agree(g, tr.SaveCheckpoint(path)))
				tr.Close()
				tr = testkit.Must(Resume(onCPU(t, 3-ranks), g, path, chain, chainSpec, o))
			}
			defer tr.Close()
			m := testkit.Must(tr.Model())
			sameMap := m.Digest() == testkit.Must(whole.Model()).Digest() && m.Theory == chain
			if !slices.Equal(got, want) || !sameMap || *tr.Outcome() != *whole.Outcome() {
				t.Errorf("%d ranks: the resumed run differs", ranks)
			}
			if x := tr.Outcome(); x.Reached || x.Stalled {
				t.Errorf("the steps ran out, but the outcome is %+v", x)
			}
			return nil
		})...))
	}
}

// freshESS measures a trainer's map on proposals that had no part in its decisions. They must be
// many: a map of ESS 0.8 has a weight of 60 now and then, which lowers the ESS of 50,000 by 0.05.
func freshESS(tr *Trainer) float64 {
	return newSpread(testkit.Must(tr.propose(testkit.Must(tr.Model()).Weights, 200, 0, 400000))).ess()
}

func TestATargetIsMetAndNotFarOvershot(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 6, Mass2: -4, Lambda: 6}
	spec := testkit.Must(model.DefaultSpec(model.Multiscale, theory))
	steps := 0
	for _, target := range []float64{0.8, 0.97, 0.995} {
		tr := testkit.Must(Begin(onCPU(t, 1), nil, theory, spec, towards(theory, spec, target, 20000)))
		finish(tr)
		x := tr.Outcome()
		ess := freshESS(tr)
		if !x.Reached || x.Proposals < 4096 || ess < target || tr.Done() <= steps {
			t.Errorf("target %g: %+v after %d steps, and an ESS of %.4f", target, x, tr.Done(), ess)
		}
		steps = tr.Done()
		tr.Close()
		tr = testkit.Must(Begin(onCPU(t, 1), nil, theory, spec, towards(theory, spec, target, steps/2)))
		finish(tr)
		if tr.Outcome().Reached {
			t.Errorf("target %g: half of the %d steps give %+v", target, steps, tr.Outcome())
		}
		tr.Close()
	}
}

// With one neighbour in its context, no training takes a map far.
func TestAStalledTrainingKeepsItsBestMap(t *testing.T) {
	spec := model.Spec{Map: model.Multiscale, Neighbors: "nearest:1", Layers: 1, Hidden: 2, Taper: true}
	tr := testkit.Must(Begin(onCPU(t, 1), nil, small, spec, towards(small, spec, 0.9999, 20000)))
	defer tr.Close()
	finish(tr)
	least := math.Inf(1)
	checks := tr.schedule.Checks
	for _, c := range checks {
		least = min(least, c.Divergence)
	}
	// Two thirds of the steps must pass with no progress, and quick checks are up to a factor 1.6 apart.
	level := checks[slices.IndexFunc(checks, func(c quickCheck) bool { return progress*c.Divergence < least })].Step
	kept := tr.divergence(testkit.Must(tr.propose(testkit.Must(tr.Model()).Weights, philox.QuickCheck, 0, 1024)))
	if x := tr.Outcome(); !x.Stalled || x.Reached || tr.Done() > max(5*level, 2*patience) || kept != least {
		t.Errorf("%+v after %d steps, with a divergence of %g where the least was %g", x, tr.Done(), kept, least)
	}
}

func TestEveryMapTakesATarget(t *testing.T) {
	eachKind(t, func(t *testing.T, m *model.Model) {
		o := settings
		o.TargetESS, o.Steps = 0.99, 30
		tr := solo(t, onCPU(t, 1), m, o)
		finish(tr)
		if tr.Done() != 30 || tr.Outcome().Reached || !(tr.Outcome().ESS < 0.99) {
			t.Errorf("%+v after %d steps", tr.Outcome(), tr.Done())
		}
	})
}

// plain hides a backend's optional interfaces, as one from outside trimap lacks them.
type plain struct{ kernels.Backend }

func TestSOAPOnABackendWithoutIt(t *testing.T) {
	m := randomModel("multiscale", small)
	o := settings
	o.Optimizer = SOAP
	want := testkit.Must(until(solo(t, onCPU(t, 1), m, o), o.Steps))
	if got := testkit.Must(until(solo(t, plain{onCPU(t, 1)}, m, o), o.Steps)); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	got := testkit.Must(until(solo(t, reference.New(), m, o), o.Steps))
	if math.Abs(got[7].Loss/want[7].Loss-1) > 1e-3 {
		t.Errorf("the reference ends at %v, and the CPU at %v", got[7], want[7])
	}
}

func TestTheDefaultTargetFollowsTheSamples(t *testing.T) {
	at := func(size, samples int) float64 {
		return Options{}.ForSamples(lattice.Theory{Dim: 2, Size: size}, model.Spec{}, samples).TargetESS
	}
	if !(at(8, 20000) >= 0.98 && at(32, 20000) >= 0.91 && at(1024, 1) >= 0.7) {
		t.Errorf("the targets at L = 8, 32 and 1024 are %g, %g and %g", at(8, 20000), at(32, 20000), at(1024, 1))
	}
	if few, more, most := at(64, 20000), at(64, 1e6), at(64, 1e8); !(few < more && more < most) {
		t.Errorf("ever more samples give the targets %g, %g and %g", few, more, most)
	}
}
