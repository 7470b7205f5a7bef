package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"trimap/bench"
	"trimap/bench/internal/fit"
	"trimap/bench/internal/pass"
	"trimap/bench/internal/stock"
	"trimap/comm"
	"trimap/graph"
	"trimap/internal/simd"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

// problem is the step that everyone takes. In dir, model.safetensors holds the
// weights, gradient.safetensors trimap's gradient in the same layout, and
// z.safetensors the batch.
type problem struct {
	size, batch, threads int
	seconds              float64
	python, scripts, dir string

	model       *model.Model
	z, gradient []float32
}

func (p *problem) path(name string) string { return filepath.Join(p.dir, name+".safetensors") }

// prepare writes the files and times trimap, in float32.
func (p *problem) prepare() (o outcome, err error) {
	variant, err := simd.Choose("")
	if err = cmp.Or(err, p.export()); err != nil {
		return o, err
	}
	if o, p.gradient, err = p.runTrimap(variant.String()); err != nil {
		return o, err
	}
	gradient := *p.model
	gradient.Weights = p.gradient
	batch := store.New(store.Format{Kind: "batch", Version: 1})
	store.Put(batch, "z", p.z, len(p.z)/p.batch, p.batch)
	return o, cmp.Or(gradient.Save(p.path("gradient")), batch.Save(p.path("z")))
}

func (p *problem) runTrimap(variant string) (o outcome, gradient []float32, err error) {
	b, err := cpu.New(p.threads, variant)
	if err != nil {
		return o, nil, err
	}
	defer b.Close()
	options := graph.DefaultOptions(p.model.Theory, p.model.Spec)
	options.Batch = p.batch
	timing, err := bench.Step(b, comm.Solo{}, p.model, options, p.threads, bench.Effort{Seconds: p.seconds})
	if err != nil {
		return o, nil, err
	}
	o = outcome{Name: "trimap, " + b.Name(), Seconds: timing.SecondsPerStep, Steps: timing.Steps}
	o.Loss, gradient, err = p.solve(b)
	return o, gradient, err
}

func (p *problem) runRounded(string) (outcome, error) {
	o, gradient, err := p.runTrimap(simd.BFloat)
	o.GradientError = p.distance(gradient)
	return o, err
}

// distance is that of a gradient from trimap's, relative to the norm of trimap's.
func (p *problem) distance(gradient []float32) float64 {
	var gap, norm float64
	for i, x := range gradient {
		ours := float64(p.gradient[i])
		gap += (float64(x) - ours) * (float64(x) - ours)
		norm += ours * ours
	}
	return math.Sqrt(gap / norm)
}

// export saves a model and reads it back, as the peers will.
func (p *problem) export() error {
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: p.size, Mass2: -4, Lambda: 8}
	spec, err := model.DefaultSpec(model.Paper, theory)
	if err != nil {
		return err
	}
	m, err := model.New(theory, spec, 1)
	if err != nil {
		return err
	}
	// A new map's output layers are zero, and with them most of its gradient.
	noise := rand.New(rand.NewPCG(1, 1))
	for i := range m.Weights {
		m.Weights[i] += float32(0.03 * noise.NormFloat64())
	}
	if err = m.Save(p.path("model")); err == nil {
		p.model, err = model.Load(p.path("model"))
	}
	return err
}

// solve draws z, the same every time, and gives trimap's loss and gradient there.
func (p *problem) solve(b kernels.Backend) (loss float64, gradient []float32, err error) {
	step, err := pass.New(b, p.model, p.batch, true)
	if err != nil {
		return 0, nil, err
	}
	defer step.Free()
	step.Draw(1)
	if p.z, err = step.Z(); err != nil {
		return 0, nil, err
	}
	if loss, err = step.Loss(); err != nil {
		return 0, nil, err
	}
	gradient, err = step.Gradient()
	return loss, gradient, err
}

func (p *problem) runPython(name string) (o outcome, err error) {
	script := "torch_peer.py"
	if name == "jax" {
		script = "jax_peer.py"
	}
	cmd := exec.Command(p.python, filepath.Join(p.scripts, script),
		name, p.dir, fmt.Sprint(p.threads), fmt.Sprint(p.seconds))
	// By default glibc returns every large tensor to the kernel, and a step would
	// then be spent on page faults. These settings are in the peers' favour.
	cmd.Env = append(os.Environ(),
		"MALLOC_MMAP_MAX_=0", "MALLOC_TRIM_THRESHOLD_=17179869184", "MALLOC_ARENA_MAX=1", "JAX_PLATFORMS=cpu")
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(out, &o)
	}
	return o, err
}

func (p *problem) runStock(string) (o outcome, err error) {
	g, err := stock.New(p.model, p.batch)
	if err != nil {
		return o, err
	}
	defer g.Close()
	o.Name = "Gorgonia, stock ops"
	if o.Loss, err = g.Run(p.z); err != nil {
		return o, err
	}
	o.GradientError = p.distance(g.Gradient())

	var times []float64
	for begun := time.Now(); len(times) == 0 || time.Since(begun).Seconds() < p.seconds; {
		start := time.Now()
		if _, err := g.Run(p.z); err != nil {
			return o, err
		}
		if err := g.Update(1e-6); err != nil {
			return o, err
		}
		times = append(times, time.Since(start).Seconds())
	}
	o.Seconds = fit.Median(times)
	o.Steps = len(times)
	return o, nil
}
