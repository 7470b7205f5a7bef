package graph

import (
	"math"
	"testing"

	"trimap/internal/comm"
	"trimap/internal/testplan"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

var (
	small    = lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 3, Mass2: -1, Lambda: 0.5}
	settings = Options{Steps: 8, Batch: 19, LR: 2e-3, MinLR: 1e-5, WeightDecay: 1e-2, Beta1: 0.9, Beta2: 0.99, Clip: 5, Warmup: 2, Seed: 1<<63 + 7}
	kinds    = []string{"latent", "field", "realnvp", "multiscale"}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// randomModel has random weights in every layer, so that no gradient is zero.
func randomModel(kind string, theory lattice.Theory) *model.Model {
	var m *model.Model
	switch kind {
	case "realnvp":
		m = must(model.New(theory, model.Spec{Map: model.RealNVP, Layers: 1, Hidden: 2}, 1))
	case "multiscale":
		m = &model.Model{
			Theory: theory, Spec: model.Spec{Map: model.Multiscale, Neighbors: "nearest:3", Layers: 2, Hidden: 3},
			Plan: testplan.Multiscale(theory.Lattice().Sites(), 2, 2, kernels.Net{In: 3, Layers: 2, Hidden: 3}),
		}
		for i := range m.Plan.Parameters() {
			m.Rates = append(m.Rates, 1/float32(1+i%3))
		}
	default:
		m = must(model.New(theory, model.Spec{Map: model.Paper, Ordering: "maxmin", Neighbors: "2", Condition: kind, Layers: 2, Hidden: 3, Quadrature: 4}, 1))
	}
	m.Weights = testplan.Weights(m.Plan)
	if kind == "realnvp" {
		for i := range m.Weights {
			m.Weights[i] /= 3 // eight layers compound
		}
	}
	return m
}

func eachKind(t *testing.T, test func(*testing.T, *model.Model)) {
	for _, kind := range kinds {
		t.Run(kind, func(t *testing.T) { test(t, randomModel(kind, small)) })
	}
}

func onCPU(t *testing.T, threads int) kernels.Backend {
	b := must(cpu.New(threads, ""))
	t.Cleanup(func() { _ = b.Close() })
	return b
}

func solo(t *testing.T, b kernels.Backend, m *model.Model, o Options) *Trainer {
	t.Helper()
	tr, err := NewTrainer(b, comm.Solo{}, m, o)
	check(t, err)
	t.Cleanup(tr.Close)
	return tr
}

// until steps a trainer until it has done the given number.
func until(tr *Trainer, done int) (history []Progress, err error) {
	for tr.Done() < done {
		p, err := tr.Step()
		if err != nil {
			return nil, err
		}
		history = append(history, p)
	}
	return history, nil
}

// distance is |a − b| / |b|.
func distance(a, b []float32) float64 {
	var diff, norm float64
	for i := range b {
		diff += math.Pow(float64(a[i]-b[i]), 2)
		norm += math.Pow(float64(b[i]), 2)
	}
	return math.Sqrt(diff / norm)
}

func download(b kernels.Backend, src kernels.Buffer) []float32 {
	x := make([]float32, src.Len())
	return must(x, b.Download(x, src))
}
