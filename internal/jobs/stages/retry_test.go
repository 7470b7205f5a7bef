package stages

import (
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/cases"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/testkit"
	"trimap/lattice"
)

// hasty is a run whose target is so low that its first chain fails its check. At the
// lower learning rate, every later one does too.
func hasty(t *testing.T, g comm.Group, out string, lr float64) *Job {
	j := tiny(t, g, out)
	j.Theory = lattice.Theory{Action: lattice.Albergo, Dim: 1, Size: 12, Mass2: 0.1, Lambda: 0.01}
	j.Train.Spec.Neighbors, j.Train.Spec.Hidden = "exact", 6
	j.Train.Options = graph.Options{Steps: 1000, Batch: 16, LR: lr, Beta1: 0.9, Beta2: 0.99, Seed: 1, TargetESS: 1e-4}
	j.Train.DefaultTarget, j.Train.Retries = true, settings.MostRetries
	return j
}

const curing, hopeless = 0.01, 1e-6

func retriesOf(res *Result) int {
	return strings.Count(strings.Join(res.Sample.Notes, "\n"), "tried again")
}

func TestAFailedCheckLeadsToMoreTraining(t *testing.T) {
	j := hasty(t, comm.Solo{}, t.TempDir(), curing)
	j.Train.Retries = 0
	first := testkit.Must(j.Run(t.Context()))
	if first.Sample.MapFaults() == nil || retriesOf(first) != 0 {
		t.Fatalf("without retries: %q, %q", first.Warnings, first.Sample.Notes)
	}
	// A finished chain that had no retries only gets printed again.
	again := testkit.Must(hasty(t, comm.Solo{}, j.Dir(), curing).Run(t.Context()))
	if again.ModelDigest != first.ModelDigest {
		t.Error("a finished run was trained further")
	}

	res := testkit.Must(hasty(t, comm.Solo{}, t.TempDir(), curing).Run(t.Context()))
	if res.Sample.MapFaults() != nil || retriesOf(res) == 0 || res.Train.Steps < 2*first.Train.Steps {
		t.Errorf("after %d steps: %q, %q", res.Train.Steps, res.Warnings, res.Sample.Notes)
	}
}

func TestRetriesEndAndSurviveInterruptionsAndNeedNoFolder(t *testing.T) {
	const ranks = 2
	run := func(dir string, asked int) (res *Result, err error) {
		err = errors.Join(testkit.Ranks(ranks, func(g comm.Group) error {
			j := hasty(t, g, dir, hopeless)
			if dir == "" {
				WithoutFolder(j, nil)
			}
			mine, err := j.Run(&countdown{t.Context(), asked})
			if g.Rank() == 0 {
				res = mine
			}
			return err
		})...)
		return res, err
	}
	whole, broken := t.TempDir(), t.TempDir()
	want := testkit.Must(run(whole, math.MaxInt))
	if retriesOf(want) != settings.MostRetries || want.Sample.MapFaults() == nil {
		t.Fatalf("%q, %q", want.Warnings, want.Sample.Notes)
	}
	inMemory := testkit.Must(run("", math.MaxInt))
	if inMemory.ModelDigest != want.ModelDigest || inMemory.Sample.ESS != want.Sample.ESS {
		t.Errorf("without a folder the map is %s, and with one %s", inMemory.ModelDigest, want.ModelDigest)
	}
	stops := 0
	for ; ; stops++ {
		_, err := run(broken, 15+20*stops)
		if err == nil {
			break
		} else if !errors.Is(err, ErrInterrupted) {
			t.Fatal(err)
		}
	}
	got := testkit.Must(run(broken, math.MaxInt))
	wantSameRun(t, whole, broken)
	if stops < 4 || !slices.Equal(got.Sample.Notes, want.Sample.Notes) {
		t.Errorf("after %d stops the notes are %q", stops, got.Sample.Notes)
	}
	if a, b := testkit.Must(os.ReadDir(whole)), testkit.Must(os.ReadDir(broken)); len(a) != len(b) {
		t.Errorf("the folder holds %v", b)
	}
}

func TestAnExtendedChainKeepsItsMap(t *testing.T) {
	dir := t.TempDir()
	for asked := 0; ; asked += 5 {
		if _, begun := chainIn(dir); begun {
			break
		}
		_, err := hasty(t, comm.Solo{}, dir, hopeless).Run(&countdown{t.Context(), asked})
		if !errors.Is(err, ErrInterrupted) {
			t.Fatal(err)
		}
	}
	before := read(t, dir, ModelFile)
	j := hasty(t, comm.Solo{}, dir, hopeless)
	j.Sample.Options.Samples *= 2
	res := testkit.Must(j.Run(t.Context()))
	if res.Sample.MapFaults() == nil || retriesOf(res) != 0 || read(t, dir, ModelFile) != before {
		t.Errorf("%q, %q", res.Warnings, res.Sample.Notes)
	}
}

func TestNoRetryWhereTrainingCannotHelp(t *testing.T) {
	scalar := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 1}
	o := graph.Options{Steps: 1000, Batch: 16, LR: 0.01, TargetESS: 0.9}
	reached := result.Train{Steps: 500, ESS: 0.91, Ended: result.Reached}
	if next, helps := furtherTraining(scalar, o, reached); !helps || next.MinSteps < 1000 || next.TargetESS <= 0.91 {
		t.Errorf("a training that reached its target goes on with %+v", next)
	}
	if _, helps := furtherTraining(scalar, o, result.Train{Steps: 900, ESS: 0.5, Ended: result.Stalled}); helps {
		t.Error("a stalled training goes on")
	}
	cases.Need(t, lattice.U1)
	if _, helps := furtherTraining(lattice.Theory{Action: lattice.U1, Dim: 2, Size: 4, Beta: 1}, o, reached); helps {
		t.Error("an exact map is trained further")
	}
}
