package job

import (
	"context"
	"errors"
	"math"
	"os"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/internal/cases"
	"trimap/internal/fault"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/run"
)

var (
	free   = lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 4, Mass2: 1}
	short  = Settings{Steps: new(5), Batch: new(16), Samples: new(1024)}
	masses = Range{Vary: "mass2", From: 1, To: 1.1, Points: 2}
)

func second[T any](_ T, err error) error { return err }

func TestAFolderChangesNoResultOfAnyTheory(t *testing.T) {
	for _, c := range cases.All() {
		if !c.First {
			continue
		}
		s := Settings{Steps: new(2), Batch: new(8), Samples: new(200), BurnIn: new(0)}
		with := testkit.Must(Run(t.Context(), c.Theory, s, Options{Dir: t.TempDir()}))
		without := testkit.Must(Run(t.Context(), c.Theory, s, Options{}))
		a, b := with.Sample.Observables[lattice.ActionDensity], without.Sample.Observables[lattice.ActionDensity]
		if a.Mean != b.Mean || a.Error != b.Error || with.ModelDigest != without.Model.Digest() {
			t.Errorf("%s gives %v in a folder, and %v without", c.Name, a, b)
		}
		if without.Model.Rates != nil {
			t.Errorf("%s: the model keeps learning rates that its file would not", c.Name)
		}
	}
}

func TestRanksNeedNoFolderForARun(t *testing.T) {
	var results [2][2]*run.Result
	for i, dir := range []string{t.TempDir(), ""} {
		testkit.Check(t, errors.Join(testkit.Ranks(2, func(g comm.Group) (err error) {
			results[i][g.Rank()], err = Run(t.Context(), free, short, Options{Dir: dir, Group: g, Threads: 1})
			return err
		})...))
	}
	want := results[0][0]
	for rank, got := range results[1] {
		if got.Model.Digest() != want.ModelDigest || got.Sample.ESS != want.Sample.ESS {
			t.Errorf("rank %d has the ESS %v, and in a folder %v", rank, got.Sample.ESS, want.Sample.ESS)
		}
	}
	for _, err := range testkit.Ranks(2, func(g comm.Group) error {
		return second(Scan(t.Context(), free, masses, short, Options{Group: g}))
	}) {
		if !fault.IsInput(err) || !strings.Contains(err.Error(), "needs a folder") {
			t.Errorf("a scan gave %v", err)
		}
	}
}

// counting is a backend of the caller's own.
type counting struct {
	kernels.Backend
	draws, closes int
}

func (c *counting) Normal(z, logP kernels.Buffer, sites, batch int, d kernels.Draw) {
	c.draws++
	c.Backend.Normal(z, logP, sites, batch, d)
}

func (c *counting) Close() error {
	c.closes++
	return c.Backend.Close()
}

func TestAJobUsesTheCallersBackendAndLeavesItOpen(t *testing.T) {
	b := &counting{Backend: testkit.Must(cpu.New(1, ""))}
	defer b.Close()
	var log strings.Builder
	testkit.Must(Run(t.Context(), free, short, Options{Backend: b, Log: &log}))
	ofRun := b.draws
	testkit.Must(Scan(t.Context(), free, masses, short, Options{Backend: b}))
	if ofRun == 0 || b.draws == ofRun || b.closes > 0 || !strings.Contains(log.String(), "sampling: imh") {
		t.Errorf("%d and then %d draws, %d closes, and the log\n%s", ofRun, b.draws, b.closes, &log)
	}
}

// The default map of a ring needs no feature that a backend must claim. That of a square does.
func TestAJobSaysWhenItsBackendCannotComputeTheMap(t *testing.T) {
	b := &counting{Backend: testkit.Must(cpu.New(1, ""))}
	defer b.Close()
	for dim, want := range map[int]bool{1: false, 2: true} {
		var log strings.Builder
		testkit.Must(Run(t.Context(), free.With("dim", dim), short, Options{Backend: b, Log: &log}))
		if strings.Contains(log.String(), "the CPU computed the map") != want {
			t.Errorf("in %d dimensions the log is\n%s", dim, &log)
		}
	}
}

func TestAnEndedContextStopsAJobThatThenResumes(t *testing.T) {
	t.Chdir(t.TempDir())
	ended, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	for _, err := range []error{
		second(Run(ended, free, short, Options{})),
		second(Run(ended, free, Settings{Method: "hmc"}, Options{})),
		second(Scan(ended, free, masses, short, Options{})),
		second(Run(ended, free, short, Options{Dir: "run"})),
	} {
		if !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	}
	resumed := testkit.Must(Run(t.Context(), free, short, Options{Dir: "run", Resume: true}))
	unbroken := testkit.Must(Run(t.Context(), free, short, Options{}))
	if left := testkit.Must(os.ReadDir(".")); resumed.ModelDigest != unbroken.ModelDigest || len(left) != 1 {
		t.Errorf("the maps are %s and %s, and the files %v", resumed.ModelDigest, unbroken.ModelDigest, left)
	}
}

func TestBadInputIsAnError(t *testing.T) {
	dir := t.TempDir()
	testkit.Must(Run(t.Context(), free, short, Options{Dir: dir}))
	doRun := func(theory lattice.Theory, s Settings, o Options) error {
		return second(Run(t.Context(), theory, s, o))
	}
	scan := func(theory lattice.Theory, over Range, s Settings) error {
		return second(Scan(t.Context(), theory, over, s, Options{}))
	}
	for want, err := range map[string]error{
		`--action ""`:                  doRun(lattice.Theory{}, short, Options{}),
		"--kappa 0.2: does not apply":  doRun(free.With("kappa", 0.2), short, Options{}),
		"--batch 0":                    doRun(free, Settings{Batch: new(0)}, Options{}),
		"--lr NaN":                     doRun(free, Settings{LR: new(math.NaN())}, Options{}),
		`--method "gibbs"`:             doRun(free, Settings{Method: "gibbs", Leapfrog: new(3)}, Options{}),
		"--leapfrog 3: does not apply": doRun(free, Settings{Leapfrog: new(3)}, Options{}),
		"--steps 3: does not apply":    doRun(free, Settings{Method: "hmc", Steps: new(3)}, Options{}),
		"--retries 1: does not apply":  doRun(free, Settings{Steps: new(3), Retries: new(1)}, Options{}),
		"a map for another theory":     doRun(free.With("mass2", 2.0), Settings{Model: dir}, Options{}),
		"--save-configs true":          doRun(free, Settings{SaveConfigs: new(true)}, Options{}),
		"--resume true":                doRun(free, short, Options{Resume: true}),
		"--threads -1":                 doRun(free, short, Options{Threads: -1}),
		"already holds":                doRun(free, short, Options{Dir: dir}),
		`--action "ising"`:             scan(lattice.Theory{Action: "ising"}, masses, short),
		"must name a coupling":         scan(free, Range{Vary: "beta", To: 1}, short),
		"must be finite":               scan(free, Range{Vary: "mass2", To: math.NaN()}, short),
		"--points -1":                  scan(free, Range{Vary: "mass2", From: 1, To: 2, Points: -1}, short),
		"at size 0":                    scan(free.With("size", 0), masses, short),
		"--burn-in does not apply":     scan(free, masses, Settings{BurnIn: new(0)}),
		"no chain":                     second(Analyze(nil, Options{})),
	} {
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
