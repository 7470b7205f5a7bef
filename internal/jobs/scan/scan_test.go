package scan

import (
	"io"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
	"trimap/internal/testkit"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// hasty is a scan whose anchors have so low a target that their first chain fails its check.
func hasty(t *testing.T, retries int) *Scan {
	backend := testkit.Must(cpu.New(1, ""))
	t.Cleanup(func() { backend.Close() })
	s := &Scan{
		Theory: lattice.Theory{Action: lattice.Albergo, Dim: 1, Size: 12, Lambda: 0.01},
		Vary:   "mass2", From: 0.1, To: 0.101, Points: 2, Sizes: []int{12}, Samples: 1500, Seed: 1,
		Group: comm.Solo{}, Backend: backend, Threads: 1, Log: io.Discard, Dir: t.TempDir(),
	}
	s.Job = func(theory lattice.Theory, seed uint64, dir, _ string) (*stages.Job, error) {
		chain := sampler.DefaultOptions()
		chain.Samples, chain.Seed, chain.Threads = s.Samples, seed, 1
		training := &stages.Training{
			Spec: model.Spec{
				Map: model.Paper, Ordering: "maxmin", Neighbors: "exact", Condition: model.Field,
				Layers: 1, Hidden: 6, Quadrature: 4,
			},
			Options: graph.Options{
				Steps: 1000, Batch: 16, LR: 0.01, Beta1: 0.9, Beta2: 0.99, Seed: seed, TargetESS: 1e-4,
			},
			DefaultTarget: true, Retries: retries,
		}
		return &stages.Job{
			Backend: backend, Threads: 1, Command: "run", Out: dir, Resume: true,
			Theory: theory, Train: training, Sample: &stages.Sampling{Options: chain},
		}, nil
	}
	testkit.OK(s.Validate())
	return s
}

func TestAnAnchorThatFailsItsCheckTriesAgain(t *testing.T) {
	once := testkit.Must(hasty(t, 0).Run(t.Context()))
	retried := testkit.Must(hasty(t, settings.MostRetries).Run(t.Context()))
	if once.Notes != nil || len(retried.Warnings) >= len(once.Warnings) {
		t.Errorf("the warnings are %q, and with retries %q", once.Warnings, retried.Warnings)
	}
	if before, after := once.Points[0].Effective, retried.Points[0].Effective; after < 2*before {
		t.Errorf("a point is worth %v samples, and with retries %v", before, after)
	}
	var text strings.Builder
	retried.WriteText(&text)
	if !strings.Contains(text.String(), "note: at L = 12 and mass2 = 0.1, retry 1:") {
		t.Errorf("the scan does not tell of the retry:\n%s", &text)
	}
}

func TestAnAnchorThatDivergesFromItsNeighbourStartsAfresh(t *testing.T) {
	s, warmStarts := hasty(t, 0), 0
	fresh := s.Job
	s.Job = func(theory lattice.Theory, seed uint64, dir, start string) (*stages.Job, error) {
		j, err := fresh(theory, seed, dir, start)
		if start != "" {
			warmStarts++
			j.Train.Init, j.Train.Options.LR = filepath.Join(start, stages.ModelFile), 1e30
		}
		return j, err
	}
	first, second := s.newAnchor(12, 0, nil), s.newAnchor(12, 1, nil)
	second.Start = first.Folder
	testkit.Must(s.train(t.Context(), first))
	trained := testkit.Must(s.train(t.Context(), second))
	resumed := testkit.Must(s.train(t.Context(), second))
	if warmStarts != 1 || resumed.ModelDigest != trained.ModelDigest {
		t.Errorf("%d warm starts, and the maps %s and %s", warmStarts, trained.ModelDigest, resumed.ModelDigest)
	}
}

func TestAPointTakesTheAllowanceOfTheAnchorsThatReachIt(t *testing.T) {
	trusted := runSummary{Growth: map[string]float64{"a": 1, "b": 3}, Samples: 100, LogZAllowance: 0.2}
	doubted := runSummary{Growth: map[string]float64{"a": 7}, Samples: 100, LogZAllowance: nan}
	anchors := []*anchor{
		{Reach: []float64{1, 0.5, 0, 0}, Run: trusted},
		{Reach: []float64{0, 0.5, 1, 0}, Run: doubted},
	}
	for value, want := range []float64{1, 5, 7, 5} {
		if got := growthAt(anchors, value, "a"); got != want {
			t.Errorf("at value %d the error grows by %v, want %v", value, got, want)
		}
	}
	if got := growthAt(anchors, 0, "not estimated"); got != 3 {
		t.Errorf("an unknown allowance gives the factor %v, want the largest", got)
	}
	s := &Scan{Samples: 400}
	near, withheld := s.logZAllowanceAt(anchors, 0), s.logZAllowanceAt(anchors, 1)
	if math.Abs(near-0.1) > 1e-12 || !math.IsNaN(withheld) {
		t.Errorf("log Z has the allowances %v and %v", near, withheld)
	}
}
