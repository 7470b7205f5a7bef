//go:build trimapcuda

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"trimap/cmd/internal/device"
	"trimap/cmd/internal/device/check"
	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
)

const tinyStep = " bench step --json --size 2 --hidden 2 --layers 1 --batch 4 --steps 1 --samples 0 --threads 1"

type timing struct{ Device string }

// Both binaries must name each cause: in one line before they use the CPU, as
// the error of --device cuda, and in the list of devices.
func TestEachFailureHasItsMessage(t *testing.T) {
	// A library that cannot be loaded also hides a real driver, where there is one.
	noDriver := t.TempDir()
	testkit.OK(os.WriteFile(filepath.Join(noDriver, "libcuda.so.1"), nil, 0o644))
	for _, c := range []struct {
		machine, message string
		listed           bool // known without opening the device
	}{
		{"LD_LIBRARY_PATH=" + noDriver, "no NVIDIA driver", true},
		{"STANDIN_INIT=34", "no NVIDIA driver", true},
		{"STANDIN_DRIVER=11080", "driver is too old: it supports CUDA 11.8", true},
		{"STANDIN_DEVICES=0", "no CUDA device", true},
		{"STANDIN_INIT=803", "library and kernel module differ", true},
		{"STANDIN_INIT=999", "driver does not start", true},
		{"STANDIN_CAPABILITY=62", "is too old: it has compute capability 6.2, and trimap needs 7.0", true},
		{"STANDIN_CONTEXT=2", "out of memory while creating a context", false},
		{"STANDIN_CONTEXT=46", "cuda:0 is busy", false},
		{"STANDIN_JIT_ERROR=", "libnvidia-ptxjitcompiler.so.1 is missing", false},
		{"STANDIN_MODULE=222", "too old for their PTX", false},
		{"STANDIN_MODULE=223", "JIT compilation is disabled", false},
		{"STANDIN_MEMORY=1000", "out of memory: 2.0 MiB more are needed", false},
		{"STANDIN_JIT_ERROR=complaint", "failed while loading the kernels: InvalidPtx: complaint", false},
		{"STANDIN_FAIL_LAUNCH=1", "IllegalAddress", false},
		{"STANDIN_WATCHDOG=0", "(error 702, CUDA_ERROR_LAUNCH_TIMEOUT): a GPU that drives a display", false},
	} {
		for _, binary := range []string{"trimap-cuda", "trimap"} {
			t.Run(binary+"/"+c.message, func(t *testing.T) {
				t.Parallel()
				line := c.machine + " " + binary
				auto := execute(t, line+tinyStep)
				note, _, _ := strings.Cut(auto.stderr, "\n")
				if got := decode[timing](t, auto).Device; !strings.HasPrefix(got, "cpu/") ||
					!strings.HasPrefix(note, "using the CPU: ") || !strings.Contains(note, c.message) {
					t.Errorf("--device auto ran on %s and said\n%s", got, auto.stderr)
				}
				if o := execute(t, line+tinyStep+" --device cuda"); o.status != 1 || o.stdout != "" ||
					strings.Count(o.stderr, "\n") != 1 || !strings.Contains(o.stderr, c.message) {
					t.Errorf("--device cuda: %+v", o)
				}
				o := execute(t, line+" devices")
				if o.status != 0 || strings.Contains(o.stdout, c.message) != c.listed {
					t.Errorf("devices: %+v", o)
				}
				if c.listed && !strings.Contains(c.machine, "CAPABILITY") {
					return // there is no GPU to check
				}
				o = execute(t, line+" devices --check")
				if o.status != 1 || !strings.Contains(o.stdout, c.message) || !strings.Contains(o.stderr, c.message) {
					t.Errorf("devices --check: %+v", o)
				}
			})
		}
	}
}

func TestAFailureInTrainingExportsNothing(t *testing.T) {
	for line, message := range map[string]string{
		"STANDIN_FAIL_LAUNCH=60 trimap-cuda train --size 2 --steps 20":               "cuda:0 failed while",
		"STANDIN_MEMORY=4000000 trimap-cuda train --size 4 --steps 20 --batch 60000": "try a smaller --batch",
	} {
		dir := t.TempDir()
		o := execute(t, line+" --device cuda", "--out", dir)
		if o.status != 1 || !strings.Contains(o.stderr, message) || strings.Contains(o.stderr, "goroutine") {
			t.Errorf("%s: %+v", line, o)
		}
		if _, err := os.Stat(filepath.Join(dir, "model.safetensors")); err == nil {
			t.Errorf("%s exported a model", line)
		}
	}
}

func TestAutoLeavesAGPUThatIsTooSmall(t *testing.T) {
	const run = " trimap run --json --size 4 --layers 1 --burn-in 10"
	leaves := func(line, dir, trained string) {
		o := execute(t, line, "--out", dir)
		r := decode[result](t, o)
		if !strings.HasPrefix(r.Train.Device, trained) || len(r.Sample.Observables) == 0 ||
			strings.Count(o.stderr, "using the CPU: cuda:0 is out of memory") != 1 {
			t.Errorf("%s trained on %s and said\n%s", line, r.Train.Device, o.stderr)
		}
	}
	// This training looks long enough for a GPU, and soon meets its target.
	const long = " --hidden 16 --batch 30000 --target-ess 0.01 --samples 100"
	leaves("STANDIN_MEMORY=4000000"+run+long, t.TempDir(), "cpu/")
	// This run has room for its training alone, and is taken to the GPU again because it began there.
	dir, short := t.TempDir(), "STANDIN_MEMORY=3000000"+run+" --hidden 4 --steps 3 --samples 20000"
	if o := execute(t, short+" --device cuda", "--out", dir); o.status != 1 {
		t.Errorf("%+v", o)
	}
	leaves(short+" --resume", dir, "cuda:0")
	o := execute(t, "STANDIN_MEMORY=4000000 trimap"+tinyStep+" --batch 65000")
	if !strings.HasPrefix(decode[timing](t, o).Device, "cpu/") {
		t.Errorf("%+v", o)
	}
}

// The stand-in writes its counters whenever a context ends, and a driver that does not start would be named.
func TestASmallRunLoadsNoKernels(t *testing.T) {
	t.Parallel()
	for _, binary := range []string{"trimap", "trimap-cuda", "STANDIN_INIT=999 trimap"} {
		counted := filepath.Join(t.TempDir(), "counters.json")
		o := execute(t, "STANDIN_COUNTERS="+counted+" "+binary+" train --json --size 2 --steps 20")
		onCPU := strings.HasPrefix(decode[result](t, o).Train.Device, "cpu/")
		if _, err := os.Stat(counted); err == nil || !onCPU || !strings.Contains(o.stderr, "too small to repay") {
			t.Errorf("%s: %+v", binary, o)
		}
	}
}

func TestThePureGoBinaryHandsOver(t *testing.T) {
	for flags, want := range map[string]string{
		"": "cuda:0", " --device cuda": "cuda:0", " --device cuda:1": "cuda:1", " --device cpu": "cpu/",
	} {
		got := decode[timing](t, execute(t, "STANDIN_DEVICES=2 trimap"+tinyStep+flags)).Device
		if !strings.HasPrefix(got, want) {
			t.Errorf("%q ran on %s, want %s", flags, got, want)
		}
	}
	o := execute(t, "STANDIN_DEVICES=2 trimap"+tinyStep+" --device cuda:2")
	if o.status != 2 || !strings.Contains(o.stderr, "the last one is cuda:1") {
		t.Errorf("--device cuda:2: %+v", o)
	}
	found := decode[device.Listing](t, execute(t, "STANDIN_DEVICES=2 STANDIN_CAPABILITY=120 trimap devices --json"))
	want := device.GPU{
		Index: 1, Name: "stand-in on the host (not a GPU)", Capability: "12.0",
		Multiprocessors: 2, Memory: 4 << 30, Driver: "12.9",
	}
	if len(found.GPUs) != 2 || found.GPUs[1] != want {
		t.Errorf("devices found %+v", found)
	}
}

func TestCheck(t *testing.T) {
	t.Parallel()
	r := decode[struct{ Check check.Report }](t, execute(t, "trimap devices --check --json")).Check
	steps := 5
	if cases.Has(lattice.U1) {
		steps += 2
	}
	if r.Device != "cuda:0" || r.Cases == 0 || r.Passed != r.Cases || len(r.Steps) != steps {
		t.Errorf("%+v", r)
	}
	for _, s := range r.Steps {
		if s.Seconds <= 0 || s.LossError == nil {
			t.Errorf("%+v", s)
		}
	}
	if o := execute(t, "STANDIN_FAIL_LAUNCH=19 trimap-cuda devices --check"); o.status != 1 ||
		strings.Count(o.stdout, "FAILED") != 1 || !strings.Contains(o.stderr, "cuda:0 fails the check") {
		t.Errorf("on a faulty device: %+v", o)
	}
}
