// Command peers times one training step of the paper's map in trimap, PyTorch,
// JAX and stock Gorgonia ops, on the same shapes and threads. Each peer starts
// from the exported model file and must give trimap's loss and gradient on the
// same z. Run it with `make bench-peers`.
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"

	"trimap/internal/machine"
	"trimap/internal/simd"
	"trimap/internal/table"
)

// How far a peer may differ: in the loss relative to the number of sites, and in
// each tensor of the gradient relative to that tensor's norm. Both sides round in float32.
const lossTolerance, gradientTolerance = 1e-5, 1e-3

// A peer whose name has this ending rounds its factors to bfloat16.
const rounded = "-bf16"

// Such a peer may differ by this rounding in the loss, and in the gradient by as much as the conformance suite allows.
const rounding = 1.0 / (1 << simd.BFloatBits)

// outcome is one implementation's result. The Python peers print it as JSON.
type outcome struct {
	Name          string  `json:"name"`
	Seconds       float64 `json:"seconds_per_step"`
	Steps         int     `json:"steps"`
	Loss          float64 `json:"loss"`
	GradientError float64 `json:"gradient_error"`
}

var peerNames = []string{"torch-eager", "torch-compile", "jax", "gorgonia"}

func init() {
	if simd.HasBFloat() {
		peerNames = append(peerNames, "trimap"+rounded, "torch"+rounded)
	}
}

func main() {
	var p problem
	flag.IntVar(&p.size, "size", 8, "sites along each direction")
	flag.IntVar(&p.batch, "batch", 256, "samples in a step")
	flag.IntVar(&p.threads, "threads", runtime.GOMAXPROCS(0), "threads of every implementation")
	flag.Float64Var(&p.seconds, "seconds", 5, "about how long each is timed")
	flag.StringVar(&p.python, "python", ".tools/peers/bin/python", "a Python with torch and jax")
	flag.StringVar(&p.scripts, "scripts", "bench/peers", "the folder of the Python peers")
	peers := flag.String("peers", strings.Join(peerNames, ","), "the peers to run")
	asJSON := flag.Bool("json", false, "print JSON")
	flag.Parse()
	if err := compare(&p, strings.Split(*peers, ","), *asJSON); err != nil {
		fmt.Fprintln(os.Stderr, "peers:", err)
		os.Exit(1)
	}
}

func compare(p *problem, peers []string, asJSON bool) (err error) {
	for _, name := range peers {
		if !slices.Contains(peerNames, name) {
			return fmt.Errorf("-peers %q: must be among %s", name, strings.Join(peerNames, ", "))
		}
	}
	if p.threads < 1 || p.threads > runtime.NumCPU() {
		return fmt.Errorf("-threads %d: must be from 1 to %d", p.threads, runtime.NumCPU())
	}
	runtime.GOMAXPROCS(p.threads)
	if p.dir, err = os.MkdirTemp("", "trimap-peers"); err != nil {
		return err
	}
	defer os.RemoveAll(p.dir)

	ours, err := p.prepare()
	if err != nil {
		return err
	}
	outcomes := []outcome{ours}
	var failures []error
	for _, name := range peers {
		fmt.Fprintln(os.Stderr, "timing", name)
		run := p.runPython
		switch name {
		case "gorgonia":
			run = p.runStock
		case "trimap" + rounded:
			run = p.runRounded
		}
		o, err := run(name)
		if err == nil {
			outcomes = append(outcomes, o)
			err = o.agrees(ours, p.size*p.size, strings.HasSuffix(name, rounded))
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
		}
	}
	if asJSON {
		report := map[string]any{"processor": machine.Processor(), "threads": p.threads, "results": outcomes}
		err = json.NewEncoder(os.Stdout).Encode(report)
	} else {
		p.print(outcomes)
	}
	return cmp.Or(errors.Join(failures...), err)
}

func (o outcome) agrees(ours outcome, sites int, rounds bool) error {
	inLoss, inGradient := lossTolerance, gradientTolerance
	if rounds {
		inLoss, inGradient = rounding, 32*rounding
	}
	if !(math.Abs(o.Loss-ours.Loss) <= inLoss*float64(sites)) {
		return fmt.Errorf("its loss is %.8g and trimap's %.8g", o.Loss, ours.Loss)
	}
	if !(o.GradientError <= inGradient) {
		return fmt.Errorf("its gradient differs from trimap's by %.2g, more than %g", o.GradientError, inGradient)
	}
	return nil
}

func (p *problem) print(outcomes []outcome) {
	fmt.Printf("%s\n%s; batch %d\n", p.model.Theory, p.model.Spec, p.batch)
	fmt.Printf("%d threads of %s\n\n", p.threads, machine.Processor())
	t := table.New("implementation", "step (ms)", "× trimap", "steps timed", "loss", "gradient differs by")
	for i, o := range outcomes {
		difference := ""
		if i > 0 {
			difference = fmt.Sprintf("%.1e", o.GradientError)
		}
		t.Add(o.Name, fmt.Sprintf("%.1f", 1000*o.Seconds), fmt.Sprintf("%.1f", o.Seconds/outcomes[0].Seconds),
			o.Steps, fmt.Sprintf("%.5f", o.Loss), difference)
	}
	t.Print(os.Stdout)
}
