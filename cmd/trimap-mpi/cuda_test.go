//go:build trimapmpi

package main

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"trimap/cmd/internal/mpi/mpitest"
)

// The binary is that of `make mpi CUDA=1`, and the GPUs are the stand-in driver's.
func TestTwoRanksOnTwoGPUs(t *testing.T) {
	withCUDA := os.Getenv("TRIMAP_TEST_MPI_CUDA")
	if withCUDA == "" {
		t.Skip("make test-mpi runs this on Linux on x86-64")
	}
	t.Setenv("STANDIN_DEVICES", "2")
	t.Setenv("STANDIN_MULTIPROCESSORS", "1")
	onGPUs := func(name, dir string, flags ...[]string) []string {
		return append([]string{withCUDA}, command(name, dir, append(flags, words("--device cuda"))...)[1:]...)
	}
	training := words("--steps 60 --layers 2 --hidden 8 --taper=false")
	sampling := words("--samples 20001 --proposal-scale 1.4")
	gpus, cpu, one := t.TempDir(), t.TempDir(), t.TempDir()
	wantReference(t, "two GPUs", succeed(t, 2, onGPUs("run", gpus, pointFlags, training, sampling)))

	succeed(t, 1, command("train", cpu, pointFlags, training, words("--device cpu")))
	got, want := losses(gpus), losses(cpu)
	for step := range 60 {
		if !(math.Abs(got[step]-want[step]) < 1e-4*(1+math.Abs(want[step]))) {
			t.Fatalf("step %d has the loss %.8g, and %.8g on one CPU", step+1, got[step], want[step])
		}
	}
	succeed(t, 1, onGPUs("sample", one, sampling, []string{"--model", filepath.Join(gpus, "model.safetensors")}))
	if !bytes.Equal(read(gpus, "chain.csv"), read(one, "chain.csv")) {
		t.Error("two GPUs draw another chain than one")
	}

	// Each rank takes its own GPU, and the default batch fills both.
	dir := t.TempDir()
	train := append(words("train --device cuda --size 8 --steps 0 --layers 1 --hidden 2 --out"), dir)
	o := mpitest.Start(t, mpitest.Ranks(2, append([]string{withCUDA}, train...)...)...).Wait()
	settings := read(dir, "settings.toml")
	if !strings.Contains(o.Stderr, "1 on cuda:0, 1 on cuda:1") || !bytes.Contains(settings, []byte("batch = 64")) {
		t.Errorf("%+v\n%s", o, settings)
	}
}
