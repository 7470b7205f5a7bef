package sampler

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler/internal/chain"
	"trimap/sampler/internal/record"
)

// lopsided uses every stage of IMH's start: quadrature, one well and tuning.
func lopsided() *model.Model { return gaussian(massive, 0.15, 0.3, 0.1) }

func storing(method, dir string) Options {
	o := options(method, 30001, dir)
	o.SaveConfigs, o.Resume, o.TargetAcceptance = true, true, 0.3
	return o
}

// interrupt draws until the given progress, where rank 0 alone is asked to stop.
func interrupt(t *testing.T, g comm.Group, o Options, at int) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o.Progress = func(done, _ int) {
		if done >= at {
			cancel()
		}
	}
	if _, err := draw(ctx, g, lopsided(), o); !errors.Is(err, context.Canceled) {
		t.Errorf("stopping %s at %d: %v", o.Method, at, err)
	}
}

func onRanks(t *testing.T, ranks int, o Options) *Result {
	t.Helper()
	results := make([]*Result, ranks)
	if err := errors.Join(testkit.Ranks(ranks, func(g comm.Group) (err error) {
		results[g.Rank()], err = draw(t.Context(), g, lopsided(), o)
		return err
	})...); err != nil {
		t.Fatal(err)
	}
	for _, r := range results[1:] {
		r.Plots = results[0].Plots
		sameResult(t, r, results[0])
	}
	return results[0]
}

func TestThreadsAndRanksDoNotChangeIMH(t *testing.T) {
	first := storing(MethodIMH, t.TempDir())
	want := solo(t, lopsided(), first)
	for _, c := range []struct{ threads, ranks int }{{3, 1}, {1, 2}, {2, 3}} {
		o := storing(MethodIMH, t.TempDir())
		o.Threads = c.threads
		sameResult(t, onRanks(t, c.ranks, o), want)
		sameFiles(t, o.Dir, first.Dir)
	}
}

func TestResumeAfterCancel(t *testing.T) {
	for _, method := range methods {
		whole, broken := storing(method, t.TempDir()), storing(method, t.TempDir())
		whole.BurnIn, broken.BurnIn = 3000, 3000
		whole.Samples, broken.Samples = 70001, 70001
		want := solo(t, lopsided(), whole)
		for _, at := range []int{1, 3001, 40000} {
			interrupt(t, comm.Solo{}, broken, at)
		}
		if _, err := Analyze(broken.Dir); !refuses(err, "--resume") {
			t.Errorf("analyzing an unfinished chain: %v", err)
		}
		for range 2 { // the second time, it is finished already
			sameResult(t, solo(t, lopsided(), broken), want)
			sameFiles(t, broken.Dir, whole.Dir)
		}
	}
}

func TestResumeOnOtherRanks(t *testing.T) {
	for _, method := range methods {
		whole := storing(method, t.TempDir())
		whole.Samples = 70001
		want := onRanks(t, 2, whole)
		for _, ranks := range []int{1, 3} {
			broken := whole
			broken.Dir = t.TempDir()
			testkit.Ranks(2, func(g comm.Group) error { interrupt(t, g, broken, 301); return nil })
			sameResult(t, onRanks(t, ranks, broken), want)
			sameFiles(t, broken.Dir, whole.Dir)
		}
		if chains := map[string]int{MethodIMH: 1, MethodHMC: 32, MethodCluster: 16}[method]; want.Chains != chains {
			t.Errorf("%s ran %d chains", method, want.Chains)
		}
		chi := want.Observables["chi_two_point"]
		near(t, method+" chi_two_point", chi.Mean, chi.Error, 1/massive.Mass2, 0)
	}
}

// firstPart is a number of samples that gets as many chains as the whole does.
const firstPart = 20001

// TestVictim is the process that TestResumeAfterKill kills.
func TestVictim(t *testing.T) {
	dir := os.Getenv("VICTIM_DIR")
	if dir == "" {
		t.Skip("only for TestResumeAfterKill")
	}
	chain.SaveInterval, chain.SaveCost = 0, 0
	o := storing(os.Getenv("VICTIM_METHOD"), dir)
	// A shorter chain comes first, so that kills land in its extension too.
	shorter := o
	shorter.Samples = firstPart
	_, err := draw(t.Context(), comm.Solo{}, lopsided(), shorter)
	if err != nil && !strings.Contains(err.Error(), "not shortened") {
		t.Fatal(err)
	}
	solo(t, lopsided(), o)
}

func TestResumeAfterKill(t *testing.T) {
	for _, method := range methods {
		whole, broken := storing(method, t.TempDir()), storing(method, t.TempDir())
		want := solo(t, lopsided(), whole)
		// Each life is a little longer, so kills land in every stage.
		for life := 2 * time.Millisecond; ; life += life / 6 {
			victim := exec.Command(os.Args[0], "-test.run=^TestVictim$")
			victim.Env = append(os.Environ(), "VICTIM_DIR="+broken.Dir, "VICTIM_METHOD="+method)
			var output strings.Builder
			victim.Stdout = &output
			if err := victim.Start(); err != nil {
				t.Fatal(err)
			}
			killer := time.AfterFunc(life, func() { _ = victim.Process.Kill() })
			err := victim.Wait()
			killer.Stop()
			if err == nil {
				break
			} else if victim.ProcessState.Exited() {
				t.Fatalf("%s: %v\n%s", method, err, &output)
			}
		}
		wantSameChain(t, testkit.Must(Analyze(broken.Dir)), want, broken.Dir, whole.Dir)
	}
}

// A folder in the way of chain.csv stops the run after configs.npy has its name.
func TestResumeBetweenTheLastFiles(t *testing.T) {
	whole, broken := storing(MethodIMH, t.TempDir()), storing(MethodIMH, t.TempDir())
	want := solo(t, lopsided(), whole)
	obstacle := filepath.Join(broken.Dir, ChainFile)
	blocked := broken
	blocked.Progress = func(int, int) { _ = os.Mkdir(obstacle, 0o777) }
	_, err := draw(t.Context(), comm.Solo{}, lopsided(), blocked)
	if err == nil || !exists(filepath.Join(broken.Dir, ConfigsFile)) {
		t.Fatalf("the run did not stop where it should: %v", err)
	}
	if err := os.Remove(obstacle); err != nil {
		t.Fatal(err)
	}
	sameResult(t, solo(t, lopsided(), broken), want)
	sameFiles(t, broken.Dir, whole.Dir)
}

func TestResumeNamesWhatChanged(t *testing.T) {
	unfinished, finished := storing(MethodIMH, t.TempDir()), storing(MethodIMH, t.TempDir())
	interrupt(t, comm.Solo{}, unfinished, 1000)
	solo(t, lopsided(), finished)
	for words, change := range map[string]func(*model.Model, *Options){
		"--mass2 was 6 and is now 7": func(m *model.Model, _ *Options) { m.Theory.Mass2 = 7 },
		"other weights":              func(m *model.Model, _ *Options) { m.Weights[0]++ },
		"--seed was 1 and is now 2":  func(_ *model.Model, o *Options) { o.Seed = 2 },
		"--samples":                  func(_ *model.Model, o *Options) { o.Samples-- },
		"--method":                   func(_ *model.Model, o *Options) { o.Method = MethodHMC },
		"--save-configs":             func(_ *model.Model, o *Options) { o.SaveConfigs = false },
	} {
		for _, o := range []Options{unfinished, finished} {
			m := lopsided()
			change(m, &o)
			for rank, err := range drawOnRanks(t, m, o) {
				if !refuses(err, words) {
					t.Errorf("rank %d: %v, want %q", rank, err, words)
				}
			}
		}
	}
	sameResult(t, solo(t, lopsided(), unfinished), testkit.Must(Analyze(finished.Dir)))
}

func TestDamagedFilesAreRefused(t *testing.T) {
	for _, name := range []string{StateFile, "chain.partial", ConfigsFile + ".partial"} {
		for how, damage := range map[string]func([]byte) []byte{
			"cut":     func(b []byte) []byte { return b[:len(b)/2] },
			"altered": func(b []byte) []byte { b[len(b)/2] ^= 1; return b },
		} {
			o := storing(MethodIMH, t.TempDir())
			interrupt(t, comm.Solo{}, o, 1000)
			path := filepath.Join(o.Dir, name)
			if err := os.WriteFile(path, damage(testkit.Must(os.ReadFile(path))), 0o666); err != nil {
				t.Fatal(err)
			}
			if _, err := draw(t.Context(), comm.Solo{}, lopsided(), o); !refuses(err, name) {
				t.Errorf("%s %s: %v", name, how, err)
			}
		}
	}
}

func TestFullDisk(t *testing.T) {
	huge := options(MethodCluster, record.MaxSamples, t.TempDir())
	huge.SaveConfigs = true
	large := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 1024, Mass2: 1}
	if _, err := Baseline(t.Context(), comm.Solo{}, large, huge); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("petabytes of configurations: %v", err)
	}
	if !exists("/dev/full") {
		t.Skip("no /dev/full")
	}
	o := storing(MethodHMC, t.TempDir())
	if err := os.Symlink("/dev/full", filepath.Join(o.Dir, "chain.partial")); err != nil {
		t.Fatal(err)
	}
	for rank, err := range drawOnRanks(t, lopsided(), o) {
		if err == nil || fault.IsInput(err) || !strings.Contains(err.Error(), "disk is full") {
			t.Errorf("rank %d: %v", rank, err)
		}
	}
}

// failing is a device that is lost after some downloads.
type failing struct {
	kernels.Backend
	left int
}

func (f *failing) Download64(dst []float64, src kernels.Buffer) error {
	f.left--
	if f.left < 0 {
		return errors.New("the device was lost")
	}
	return f.Backend.Download64(dst, src)
}

func TestOneRankFailsAll(t *testing.T) {
	for _, left := range []int{0, 100} {
		for rank, err := range testkit.Ranks(3, func(g comm.Group) error {
			b := testkit.Must(cpu.New(1, ""))
			defer b.Close()
			if g.Rank() == 2 {
				b = &failing{b, left}
			}
			_, err := IMH(t.Context(), b, g, lopsided(), options(MethodIMH, 200000, ""))
			return err
		}) {
			if want := "rank 2: the device was lost"; fmt.Sprint(err) != want {
				t.Errorf("rank %d: %v, want %s", rank, err, want)
			}
		}
	}
}

func TestRanksMustHaveOneModel(t *testing.T) {
	for rank, err := range testkit.Ranks(2, func(g comm.Group) error {
		_, err := draw(t.Context(), g, gaussian(massive, 0, 0.3+0.01*float64(g.Rank()), 0), options(MethodIMH, 100, ""))
		return err
	}) {
		if !refuses(err, "other weights") {
			t.Errorf("rank %d: %v", rank, err)
		}
	}
}
