//go:build trimapcuda

package main

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
)

type result struct {
	Theory lattice.Theory
	Train  struct{ Device string }
	Sample struct {
		LogZ        testkit.Value `json:"log_z"`
		Observables map[string]testkit.Value
	}
}

// checkObservables compares with an independent program's values.
func (r result) checkObservables(t *testing.T, what string) {
	t.Helper()

	for name, want := range testkit.PointAt(r.Theory) {
		got := r.Sample.Observables[name]
		agrees := math.Abs(got.Mean-want.Mean) < 4*math.Hypot(got.Error, want.Error)
		if !(agrees && got.Error < 0.15*math.Abs(want.Mean)) {
			t.Errorf("%s: %s = %v, want %v", what, name, got, want)
		}
	}
}

func losses(dir string) (column []float64) {
	text := testkit.Must(os.ReadFile(filepath.Join(dir, "train.csv")))
	rows := testkit.Must(csv.NewReader(bytes.NewReader(text)).ReadAll())
	for _, row := range rows[1:] {
		column = append(column, testkit.Must(strconv.ParseFloat(row[slices.Index(rows[0], "loss")], 64)))
	}
	return column
}

// A run on CUDA has the CPU's losses and the reference's observables, and each
// device samples the other's model.
func TestRunFollowsTheCPU(t *testing.T) {
	const (
		paper  = " --map paper --hidden 8 --quadrature 4 --steps 60 --batch 32 --lr 0.02"
		theory = " --size 2 --mass2 -1 --lambda 6"
		// Wide proposals cover the tails that so short a training leaves out.
		sampling = " --samples 4000 --burn-in 200 --proposal-scale 1.4 --json"
	)
	for name, flags := range map[string]string{
		"paper":       paper + " --layers 1",
		"paper-tf32":  paper + " --layers 2",
		"paper-field": paper + " --layers 1 --condition field",
		"realnvp":     " --map realnvp --layers 1 --hidden 2 --steps 200 --batch 64 --lr 0.01",
		"multiscale":  " --layers 2 --hidden 8 --steps 60 --taper=false",
		// At SOAP's default rate, rounding alone makes even two CPU variants differ by over 10⁻⁴ within 20 steps.
		"soap": " --layers 2 --hidden 8 --steps 60 --batch 32 --lr 0.003",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			gpu, cpu, counted := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "counters.json")
			machine, tolerance := "NVIDIA_TF32_OVERRIDE=0 ", 1e-4
			if name == "paper-tf32" {
				machine, tolerance = "", 8*0x1p-11
			}
			command := machine + "STANDIN_COUNTERS=" + counted + " trimap-cuda run --device cuda"
			onGPU := decode[result](t, execute(t, command+theory+flags+sampling, "--out", gpu))
			onCPU := decode[result](t, execute(t, "trimap run --device cpu"+theory+flags+sampling, "--out", cpu))
			if onGPU.Train.Device != "cuda:0" || onCPU.Train.Device == "cuda:0" {
				t.Errorf("trained on %q and on %q", onGPU.Train.Device, onCPU.Train.Device)
			}
			readCounters(counted).checkNothingLeaks(t)
			onGPU.checkObservables(t, "on CUDA")

			got, want := losses(gpu), losses(cpu)
			if len(got) != len(want) || len(want) < 60 {
				t.Fatalf("%d losses, and %d on the CPU", len(got), len(want))
			}
			if name == "soap" { // Its bases depend on the rounding where two eigenvalues are close.
				want = want[:20]
			}
			for i := range want {
				if !(math.Abs(got[i]-want[i]) <= tolerance*(1+math.Abs(want[i]))) {
					t.Fatalf("step %d has the loss %.8g, and %.8g on the CPU", i+1, got[i], want[i])
				}
			}

			for device, dir := range map[string]string{"cpu": gpu, "cuda": cpu} {
				line := "trimap-cuda sample --seed 2 --device " + device + sampling
				crossed := decode[result](t, execute(t, line, "--model", filepath.Join(dir, "model.safetensors")))
				crossed.checkObservables(t, "the other device's model on "+device)
			}
		})
	}
}

// The default batch fills the device, and stays as it was when the run is resumed elsewhere.
func TestTheDefaultBatchFillsTheDevice(t *testing.T) {
	t.Parallel()
	const train = " trimap train --json --steps 0 --layers 1 --hidden 2 --size "
	batch := func(line, dir string) int {
		o := execute(t, "STANDIN_RUN_LAUNCHES=2 "+line, "--out", dir)
		return decode[struct{ Train struct{ Batch int } }](t, o).Train.Batch
	}
	for line, want := range map[string]int{
		"STANDIN_MULTIPROCESSORS=108" + train + "8":           128,
		"STANDIN_MULTIPROCESSORS=2" + train + "8":             64,
		"STANDIN_MULTIPROCESSORS=2" + train + "16":            32,
		"STANDIN_MULTIPROCESSORS=108" + train + "8 --batch 7": 7,
	} {
		dir := t.TempDir()
		first := batch(line+" --device cuda", dir)
		resumed := batch(line+" --resume --device cpu", dir)
		if first != want || resumed != want {
			t.Errorf("%s: a batch of %d, and %d when resumed, want %d", line, first, resumed, want)
		}
	}
}

func TestOtherTheoriesFollowTheCPU(t *testing.T) {
	const antiperiodic = " --boundary antiperiodic --field 0.2"
	const rest = " --size 2 --time 3 --layers 1 --hidden 4 --steps 8 --batch 32 --samples 256 --burn-in 0 --json"
	for name, flags := range map[string]string{
		"polynomial": " --action polynomial --coefficients 0,1,0.2,0.1,0,0.01" + antiperiodic,
		"table":      " --action hopping --kappa 0.3 --lambda 8" + antiperiodic,
		"realnvp":    " --map realnvp" + antiperiodic,
		"u1":         " --action u1 --beta 1.5",
		"schwinger":  " --action schwinger --beta 1.5 --kappa 0.25",
	} {
		t.Run(name, func(t *testing.T) {
			if name == lattice.U1 || name == lattice.Schwinger {
				cases.Need(t, name)
			}
			t.Parallel()
			gpu, cpu := t.TempDir(), t.TempDir()
			onGPU := decode[result](t, execute(t, "trimap-cuda run --device cuda"+flags+rest, "--out", gpu))
			onCPU := decode[result](t, execute(t, "trimap run --device cpu"+flags+rest, "--out", cpu))
			got := onGPU.Sample.Observables
			for name, want := range onCPU.Sample.Observables {
				if !(math.Abs(got[name].Mean-want.Mean) < 0.05*want.Error) {
					t.Errorf("%s is %v, and %v on the CPU", name, got[name], want)
				}
			}
			if !floats.EqualApprox(losses(gpu), losses(cpu), 1e-4) {
				t.Errorf("the losses are %v, and %v on the CPU", losses(gpu), losses(cpu))
			}
		})
	}
}
