package stages

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/store"
	"trimap/internal/testkit"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// tiny is a whole run that takes some hundredths of a second.
func tiny(t *testing.T, g comm.Group, out string) *Job {
	backend, err := cpu.New(1, "")
	if err != nil {
		panic(err) // ranks are goroutines, which cannot call Fatal
	}
	t.Cleanup(func() { backend.Close() })
	chain := sampler.DefaultOptions()
	chain.Samples, chain.BurnIn, chain.Threads, chain.SaveConfigs = 1500, 300, 1, true
	return &Job{
		Group: g, Threads: 1, Backend: backend, Log: io.Discard,
		Command: "run", Version: "test", Out: out, Resume: true,
		Settings: []byte("# Settings of trimap run (format 1).\n"),
		Theory:   lattice.Theory{Action: lattice.Albergo, Dim: 1, Size: 3, Mass2: 1, Lambda: 2},
		Train: &Training{
			Spec: model.Spec{
				Map: model.Paper, Ordering: "maxmin", Neighbors: "1", Condition: model.Field,
				Layers: 1, Hidden: 2, Quadrature: 4,
			},
			Options: graph.Options{Steps: 6, Batch: 20, LR: 0.01, Beta1: 0.9, Beta2: 0.99, Seed: 1},
		},
		Sample: &Sampling{Options: chain},
	}
}

// countdown is cancelled from the moment that it has been asked left times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	c.left--
	if c.left < 0 {
		return context.Canceled
	}
	return nil
}

func read(t *testing.T, dir, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	testkit.Check(t, err)
	return string(data)
}

func wantSameRun(t *testing.T, a, b string) {
	t.Helper()
	for _, name := range []string{ModelFile, CheckpointFile, HistoryFile, sampler.ChainFile, sampler.ConfigsFile} {
		if read(t, a, name) != read(t, b, name) {
			t.Errorf("%s differs", name)
		}
	}
}

// The last rank alone gets the signal: at each step, and at points all along the chain.
func TestAnInterruptionAtAnyPointChangesNothing(t *testing.T) {
	for _, ranks := range []int{1, 3} {
		run := func(dir string, asked int) []error {
			return testkit.Ranks(ranks, func(g comm.Group) error {
				ctx := t.Context()
				if g.Rank() == ranks-1 {
					ctx = &countdown{ctx, asked}
				}
				_, err := tiny(t, g, dir).Run(ctx)
				return err
			})
		}
		whole := t.TempDir()
		testkit.Check(t, errors.Join(run(whole, math.MaxInt)...))
		var stops string
		for asked := 0; ; asked += 1 + 2*max(asked-11, 0) {
			dir := t.TempDir()
			errs := run(dir, asked)
			if errors.Join(errs...) == nil {
				break
			}
			for rank, err := range errs {
				if !errors.Is(err, ErrInterrupted) {
					t.Fatalf("rank %d of %d, stopped at point %d: %v", rank, ranks, asked, err)
				}
			}
			stops += errs[0].Error() + "\n"
			testkit.Check(t, errors.Join(run(dir, math.MaxInt)...))
			wantSameRun(t, whole, dir)
		}
		if strings.Count(stops, "at step") != 5 || strings.Count(stops, "while sampling") < 3 {
			t.Errorf("%d ranks stopped only thus:\n%s", ranks, stops)
		}
	}
}

func TestEveryRankGetsRankZerosRefusal(t *testing.T) {
	dir := t.TempDir()
	_, err := tiny(t, comm.Solo{}, dir).Run(t.Context())
	testkit.Check(t, err)
	for want, change := range map[string]func(*Job){
		"already holds":    func(j *Job) { j.Resume = false },
		"lambda 2 (now 3)": func(j *Job) { j.Theory.Lambda = 3 },
		"--samples was":    func(j *Job) { j.Sample.Options.Samples-- },
	} {
		for rank, err := range testkit.Ranks(2, func(g comm.Group) error {
			j := tiny(t, g, dir)
			change(j)
			_, err := j.Run(t.Context())
			return err
		}) {
			if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
				t.Errorf("rank %d: got %v, want %q", rank, err, want)
			}
		}
	}
}

// watcher calls a function whenever a job looks for a signal, which it does
// after each step and before that step's checkpoint.
type watcher struct {
	context.Context
	onCheck func()
}

func (w watcher) Err() error {
	w.onCheck()
	return nil
}

func TestCheckpointsFollowTheFlagOrTheClock(t *testing.T) {
	defer func(d time.Duration) { checkpointInterval = d }(checkpointInterval)
	for _, c := range []struct {
		every    int
		interval time.Duration
		want     string // the step of the checkpoint on disk, during steps 1 to 6
	}{{0, time.Hour, "------"}, {0, 0, "-12345"}, {2, 0, "--2244"}} {
		checkpointInterval = c.interval
		j := tiny(t, comm.Solo{}, t.TempDir())
		j.Sample, j.Train.CheckpointEvery = nil, c.every
		var got string
		_, err := j.Run(watcher{t.Context(), func() {
			data, _ := os.ReadFile(j.path(CheckpointFile))
			_, step, _ := strings.Cut(string(data), `"step":"`)
			got += (step + "-")[:1]
		}})
		if err != nil || got != c.want {
			t.Errorf("every %d steps or %v: got %s, %v", c.every, c.interval, got, err)
		}
	}
}

func TestResumingOnAnotherDeviceSaysSo(t *testing.T) {
	dir := t.TempDir()
	if _, err := tiny(t, comm.Solo{}, dir).Run(&countdown{t.Context(), 1}); !errors.Is(err, ErrInterrupted) {
		t.Fatal(err)
	}
	r, err := loadRecord(filepath.Join(dir, RecordFile))
	testkit.Check(t, err)
	r.Train.Device = "cuda:0"
	testkit.Check(t, store.SaveJSON(filepath.Join(dir, RecordFile), r))
	var log strings.Builder
	j := tiny(t, comm.Solo{}, dir)
	j.Log = &log
	if _, err := j.Run(t.Context()); err != nil || !strings.Contains(log.String(), "comes from cuda:0") {
		t.Errorf("%v after\n%s", err, &log)
	}
}

func TestAFolderOfFormat1Resumes(t *testing.T) {
	dir := t.TempDir()
	testkit.Check(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	res, err := tiny(t, comm.Solo{}, dir).Run(t.Context())
	testkit.Check(t, err)
	sameRecord := read(t, dir, RecordFile) == read(t, "testdata/format1", RecordFile)
	if res.ModelDigest != sampledDigest("testdata/format1-result") || !sameRecord {
		t.Error("it was trained again")
	}
	training := findTraining(dir, res.ModelDigest)
	if c := training.Curves; len(c.Loss) != 6 || c.Loss[5] != float64(res.Train.Loss) || res.Format != result.Format {
		t.Errorf("got the curves %v and %+v", c, res.Train)
	}

	newer := strings.Replace(read(t, dir, RecordFile), `"format": 1`, `"format": 3`, 1)
	testkit.Check(t, os.WriteFile(filepath.Join(dir, RecordFile), []byte(newer), 0o666))
	_, err = tiny(t, comm.Solo{}, dir).Run(t.Context())
	if !fault.IsInput(err) || !strings.Contains(err.Error(), "format 3") {
		t.Errorf("format 3: %v", err)
	}
}

func TestTheAdviceToResumeCanBePasted(t *testing.T) {
	j := Job{start: start{Dir: "it's $HOME"}}
	if got := j.interrupted("").Error(); !strings.HasSuffix(got, `--out 'it'\''s $HOME'`) {
		t.Error(got)
	}
}

// A stopped train --force leaves the earlier map set aside, and a chain in the same folder does not replace that.
func TestAChainLeavesASetAsideMapAlone(t *testing.T) {
	dir := t.TempDir()
	training := func() *Job {
		j := tiny(t, nil, dir)
		j.Command, j.Sample, j.Resume, j.Force = "train", nil, false, true
		return j
	}
	testkit.Must(training().Run(t.Context()))
	earlier := read(t, dir, ModelFile)
	if _, err := training().Run(&countdown{Context: t.Context(), left: 2}); !errors.Is(err, ErrInterrupted) {
		t.Fatalf("the second training ends with %v", err)
	}

	chain := tiny(t, nil, dir)
	chain.Command, chain.Train, chain.Resume = "sample", nil, false
	chain.Sample.Options.Method = sampler.MethodCluster
	testkit.Must(chain.Run(t.Context()))
	if read(t, filepath.Join(dir, ".replaced"), ModelFile) != earlier {
		t.Error("the earlier map has changed")
	}
}

func TestAChainBesideAStoppedTrainingDoesNotBlockIt(t *testing.T) {
	dir, unbroken := t.TempDir(), t.TempDir()
	if _, err := tiny(t, nil, dir).Run(&countdown{Context: t.Context(), left: 2}); !errors.Is(err, ErrInterrupted) {
		t.Fatalf("the training ends with %v", err)
	}
	early := tiny(t, nil, dir)
	early.Command, early.Train, early.Resume, early.Sample.ModelPath = "sample", nil, false, dir
	var err error
	early.Sample.Model, _, err = LoadModel(dir)
	testkit.Check(t, err)
	testkit.Must(early.Run(t.Context()))
	chain := read(t, dir, sampler.ChainFile)

	testkit.Must(tiny(t, nil, dir).Run(t.Context()))
	testkit.Must(tiny(t, nil, unbroken).Run(t.Context()))
	wantSameRun(t, dir, unbroken)
	kept := testkit.Must(filepath.Glob(filepath.Join(dir, "earlier-*")))
	if len(kept) != 1 || read(t, kept[0], sampler.ChainFile) != chain {
		t.Errorf("the early chain is not in %v", kept)
	}
}

func TestForceReplacesOnlyTheProposalsThatAChainSaved(t *testing.T) {
	for _, saved := range []bool{false, true} {
		dir := t.TempDir()
		first := tiny(t, nil, dir)
		first.Sample.Options.SaveProposals = saved
		testkit.Must(first.Run(t.Context()))
		path := filepath.Join(dir, sampler.ProposalsFile)
		if !saved {
			testkit.OK(os.WriteFile(path, []byte("the user's own"), 0o666))
		}
		second := tiny(t, nil, dir)
		second.Resume, second.Force = false, true
		testkit.Must(second.Run(t.Context()))
		if _, err := os.Stat(path); (err != nil) != saved {
			t.Errorf("with saved proposals %v: %v", saved, err)
		}
	}
}
