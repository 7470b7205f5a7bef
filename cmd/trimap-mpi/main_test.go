//go:build trimapmpi

package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"trimap/cmd/internal/mpi/mpitest"
	"trimap/internal/testkit"
	"trimap/lattice"
)

// binary is what make mpi builds.
var binary = testkit.Must(filepath.Abs("../../bin/trimap-mpi"))

// A reference point, and a map that learns it quickly. Three ranks cannot share
// the batch evenly.
var (
	point      = lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 2, Mass2: -1, Lambda: 6}
	pointFlags = strings.Fields("--size 2 --mass2 -1 --lambda 6")
	mapFlags   = strings.Fields(`--map paper --condition field --layers 1 --hidden 16 --quadrature 8
		--batch 100 --lr 0.03 --device cpu`)
)

func command(name, dir string, flags ...[]string) []string {
	return slices.Concat([]string{binary, name, "--json", "--quiet", "--out", dir}, slices.Concat(flags...))
}

func words(format string, args ...any) []string { return strings.Fields(fmt.Sprintf(format, args...)) }

// fromModel gives the flags that sample on the CPU from the model in a folder.
func fromModel(dir string) []string {
	return []string{"--device", "cpu", "--model", filepath.Join(dir, "model.safetensors")}
}

type result struct {
	Sample struct {
		Samples     int
		Acceptance  float64
		Observables map[string]testkit.Value
	}
}

// succeed runs a job, whose output must be one JSON object.
func succeed(t *testing.T, ranks int, command []string) (r result) {
	t.Helper()
	o := mpitest.Start(t, mpitest.Ranks(ranks, command...)...).Wait()
	if err := json.Unmarshal([]byte(o.Stdout), &r); o.Status != 0 || err != nil {
		t.Fatalf("%d ranks of %v: %v, %+v", ranks, command, err, o)
	}
	return r
}

func wantReference(t *testing.T, label string, r result) {
	t.Helper()
	for name, want := range testkit.PointAt(point) {
		// The bound on the error keeps a useless chain from passing.
		got := r.Sample.Observables[name]
		agrees := math.Abs(got.Mean-want.Mean) < 4*math.Hypot(got.Error, want.Error)
		if !(agrees && got.Error < 0.04*math.Abs(want.Mean)) {
			t.Errorf("%s: %s is %v, want %v", label, name, got, want)
		}
	}
}

func read(dir, name string) []byte { return testkit.Must(os.ReadFile(filepath.Join(dir, name))) }

func losses(dir string) (loss []float64) {
	for _, row := range testkit.Must(csv.NewReader(bytes.NewReader(read(dir, "train.csv"))).ReadAll())[1:] {
		loss = append(loss, testkit.Must(strconv.ParseFloat(row[1], 64)))
	}
	return loss
}

func TestRanksAgree(t *testing.T) {
	var one string
	sampling := words("--samples 40001")
	for ranks := 1; ranks <= 3; ranks++ {
		dir := t.TempDir()
		r := succeed(t, ranks, command("run", dir, pointFlags, mapFlags, sampling, words("--steps 80")))
		wantReference(t, fmt.Sprint(ranks, " ranks"), r)
		if ranks == 1 {
			one = dir
			continue
		}
		got, want := losses(dir), losses(one)
		for step := range 10 {
			if len(got) != 80 || !(math.Abs(got[step]-want[step]) < 1e-5*math.Abs(want[step])) {
				t.Fatalf("%d ranks: %d steps with losses %v, and one rank gives %v",
					ranks, len(got), got[:10], want[:10])
			}
		}
		dir = t.TempDir()
		succeed(t, ranks, command("sample", dir, sampling, fromModel(one)))
		if !bytes.Equal(read(dir, "chain.csv"), read(one, "chain.csv")) {
			t.Errorf("%d ranks draw another chain from the same model", ranks)
		}
	}
}

func TestBaselines(t *testing.T) {
	for _, method := range []string{"hmc", "cluster"} {
		flags := words("--method %s --samples 40001 --burn-in 300", method)
		r := succeed(t, 3, command("sample", t.TempDir(), pointFlags, flags))
		wantReference(t, method, r)
		if r.Sample.Samples != 40001 {
			t.Errorf("%s: %d samples", method, r.Sample.Samples)
		}
	}
}

func TestFailuresEndAllRanksWithOneMessage(t *testing.T) {
	dir := t.TempDir()
	missing := filepath.Join(dir, "missing")
	train := func(flags ...string) []string {
		return command("train", t.TempDir(), pointFlags, words("--map realnvp --batch 8 --device cpu --steps 5"), flags)
	}
	unequal := func(first, second []string) []string {
		return slices.Concat(mpitest.Ranks(1, first...), []string{":"}, mpitest.Ranks(1, second...))
	}
	succeed(t, 1, command("train", dir, pointFlags, mapFlags, words("--steps 1")))
	other := t.TempDir()
	succeed(t, 1, command("train", other, pointFlags, mapFlags, words("--steps 2")))
	sample := func(from string) []string { return command("sample", t.TempDir(), fromModel(from)) }
	for _, c := range []struct {
		name   string
		args   []string
		status int
		says   []string
	}{
		{"bad input on all", mpitest.Ranks(2, train("--lr", "-1")...), 2, []string{"--lr -1"}},
		{"divergence", mpitest.Ranks(2, train("--lr", "1e30")...), 1, []string{"diverged"}},
		{"a folder that only rank 0 looks at",
			mpitest.Ranks(2, command("train", dir, pointFlags, mapFlags)...), 2, []string{"already holds"}},
		{"a model that one rank cannot see", unequal(sample(dir), sample(missing)), 2, []string{"rank 1", missing}},
		{"a rank that fails before it tells the others",
			unequal(train(), train("--config", missing)), 2, []string{"rank 1", missing}},
		{"other settings on one rank",
			unequal(train(), train("--seed", "2")), 2, []string{"rank 1", "different settings"}},
		{"another model on one rank", unequal(sample(dir), sample(other)), 2, []string{"rank 1"}},
		{"a command for one rank", mpitest.Ranks(2, binary, "ordering"), 2, []string{"one rank"}},
	} {
		o := mpitest.Start(t, c.args...).Wait()
		m := o.Messages()
		unsaid := func(text string) bool { return !strings.Contains(m[0], text) }
		if o.Status != c.status || len(m) != 1 || slices.ContainsFunc(c.says, unsaid) {
			t.Errorf("%s: %+v", c.name, o)
		}
	}
}

// await returns once ready does, which a running job must bring about.
func await(t *testing.T, what string, ready func() bool) {
	t.Helper()
	for began := time.Now(); !ready(); time.Sleep(time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("no %s after a minute", what)
		}
	}
}

func has(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return err == nil
}

// watched starts two ranks, and returns with them a function that gives the
// process of each once it is running.
func watched(t *testing.T, command []string) (*mpitest.Job, func(rank int) int) {
	ids := t.TempDir()
	rank := func(r int) []string {
		const script = `echo $$ >"$0"; exec "$@"`
		shell := []string{"/bin/sh", "-c", script, filepath.Join(ids, strconv.Itoa(r))}
		return mpitest.Ranks(1, append(shell, command...)...)
	}
	return mpitest.Start(t, slices.Concat(rank(0), []string{":"}, rank(1))...), func(rank int) int {
		return testkit.Must(strconv.Atoi(strings.TrimSpace(string(read(ids, strconv.Itoa(rank))))))
	}
}

func TestStoppedTrainingResumes(t *testing.T) {
	train := func(dir, flags string) []string {
		return command("train", dir, words("--size 4"), mapFlags, words("--steps 300 --resume %s", flags))
	}
	whole := t.TempDir()
	succeed(t, 2, train(whole, ""))
	for _, c := range []struct {
		name     string
		signal   syscall.Signal
		rank     int // −1 for the launcher
		resumeOn int
	}{
		{"kill rank 1", syscall.SIGKILL, 1, 2},
		{"kill rank 0", syscall.SIGKILL, 0, 1},
		{"terminate rank 1", syscall.SIGTERM, 1, 2},
		{"terminate the launcher", syscall.SIGTERM, -1, 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			// After SIGTERM, a checkpoint can only come from the signal.
			dir := t.TempDir()
			flags, sign := "", "train.csv"
			if c.signal == syscall.SIGKILL {
				flags, sign = "--checkpoint-every 10", "checkpoint.safetensors"
			}
			job, process := watched(t, train(dir, flags))
			await(t, sign, func() bool { return has(dir, sign) })
			target := job.Process.Pid
			if c.rank >= 0 {
				target = process(c.rank)
			}
			testkit.OK(syscall.Kill(target, c.signal))
			o := job.Wait()
			if o.Status == 0 || !has(dir, "checkpoint.safetensors") || has(dir, "model.safetensors") {
				t.Fatalf("the job did not stop part way with a checkpoint: %+v", o)
			}
			m := o.Messages()
			if c.signal == syscall.SIGTERM && c.rank >= 0 && (len(m) != 1 || !strings.Contains(m[0], "--resume")) {
				t.Errorf("messages %q", m)
			}

			succeed(t, c.resumeOn, train(dir, flags))
			if steps := len(losses(dir)); steps != 300 {
				t.Errorf("train.csv has %d steps", steps)
			}
			if c.resumeOn == 2 && !bytes.Equal(read(dir, "model.safetensors"), read(whole, "model.safetensors")) {
				t.Error("the model differs from that of an unbroken run")
			}
		})
	}
}

func TestStoppedChainResumesOnOtherRanks(t *testing.T) {
	trained, whole, dir := t.TempDir(), t.TempDir(), t.TempDir()
	succeed(t, 1, command("train", trained, pointFlags, mapFlags, words("--steps 80")))
	flags := append(fromModel(trained), words("--samples 300000 --resume")...)
	succeed(t, 1, command("sample", whole, flags))

	job, process := watched(t, command("sample", dir, flags))
	partial := filepath.Join(dir, "*.partial")
	await(t, "partial chain", func() bool { return len(testkit.Must(filepath.Glob(partial))) > 0 })
	testkit.OK(syscall.Kill(process(1), syscall.SIGTERM))
	if o := job.Wait(); o.Status == 0 || len(o.Messages()) != 1 || has(dir, "chain.csv") {
		t.Fatalf("the chain did not stop part way: %+v", o)
	}
	succeed(t, 1, command("sample", dir, flags))
	if !bytes.Equal(read(dir, "chain.csv"), read(whole, "chain.csv")) {
		t.Error("the chain differs from an unbroken one")
	}
}

func TestBenchReportsCommunication(t *testing.T) {
	const line = "bench step --json --quiet --steps 3 --samples 256 --map realnvp --layers 1 --hidden 2 --device cpu"
	o := mpitest.Start(t, mpitest.Ranks(2, slices.Concat([]string{binary}, words(line), pointFlags)...)...).Wait()
	var report struct {
		Ranks, Parameters int
		Step              float64 `json:"seconds_per_step"`
		Sample            float64 `json:"seconds_per_sample"`
		Communication     struct {
			Bytes   int     `json:"bytes_per_step"`
			Seconds float64 `json:"seconds_per_step"`
		}
	}
	err := json.Unmarshal([]byte(o.Stdout), &report)
	// A step sums the gradient and gathers four float64.
	c := report.Communication
	shortest := min(c.Seconds, report.Step, report.Sample)
	if err != nil || report.Ranks != 2 || c.Bytes != 4*report.Parameters+32 || shortest <= 0 {
		t.Errorf("%v: %+v", err, o)
	}
}
