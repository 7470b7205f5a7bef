//go:build trimapmpi

package main

import (
	"bytes"
	"math"
	"regexp"
	"testing"

	"trimap/internal/cases"
	"trimap/lattice"

	"gonum.org/v1/gonum/floats"
)

func TestAScanIsTheSameOnAnyNumberOfRanks(t *testing.T) {
	flags := words(`--action hopping --lambda 1 --vary kappa=0.1:0.4 --points 4 --sizes 2,4
		--samples 2000 --steps 40 --layers 1 --hidden 4 --device cpu`)
	one, three := t.TempDir(), t.TempDir()
	succeed(t, 1, command("scan", one, flags))
	succeed(t, 3, command("scan", three, flags))
	seconds := regexp.MustCompile(`"seconds": .*`)
	result := func(dir string) []byte { return seconds.ReplaceAll(read(dir, "result.json"), nil) }
	if !bytes.Equal(result(one), result(three)) {
		t.Errorf("one rank gives\n%s\nand three\n%s", read(one, "scan.csv"), read(three, "scan.csv"))
	}
}

// The score of a table needs the weights of all ranks' samples. With a batch of 2, one of three ranks has none.
func TestRanksTrainATableAsOneDoes(t *testing.T) {
	for _, batch := range []int{2, 50} {
		flags := words(`--action hopping --lambda 8 --kappa 0.3 --size 2 --time 3 --field 0.1 --boundary antiperiodic
			--steps 6 --batch %d --device cpu`, batch)
		one, three := t.TempDir(), t.TempDir()
		succeed(t, 1, command("train", one, flags))
		succeed(t, 3, command("train", three, flags))
		for step, want := range losses(one) {
			if got := losses(three)[step]; math.Abs(got-want) > 1e-3 {
				t.Errorf("batch %d, step %d: the loss is %g, and %g on one rank", batch, step, got, want)
			}
		}
	}
}

func TestRanksRunAGaugeTheoryAsOneDoes(t *testing.T) {
	cases.Need(t, lattice.U1)
	theory := words("--action schwinger --beta 2 --kappa 0.25 --size 3 --time 4 --samples 3001 --burn-in 50")
	one, three, again := t.TempDir(), t.TempDir(), t.TempDir()
	succeed(t, 1, command("run", one, theory, words("--steps 6 --hidden 4 --device cpu")))
	flow := succeed(t, 3, command("run", three, theory, words("--steps 6 --hidden 4 --device cpu")))
	if !floats.EqualApprox(losses(one), losses(three), 1e-4) {
		t.Errorf("the losses are %v, and %v on one rank", losses(three), losses(one))
	}
	succeed(t, 2, command("sample", again, words("--samples 3001 --burn-in 50"), fromModel(one)))
	if !bytes.Equal(read(again, "chain.csv"), read(one, "chain.csv")) {
		t.Error("two ranks draw another chain from the same model")
	}
	chain := succeed(t, 3, command("sample", t.TempDir(), theory, words("--method hmc-winding")))
	a, b := flow.Sample.Observables["plaquette"], chain.Sample.Observables["plaquette"]
	if !(math.Abs(a.Mean-b.Mean) < 4*math.Hypot(a.Error, b.Error)) {
		t.Errorf("the plaquette is %v from the flow, and %v from HMC", a, b)
	}
}
