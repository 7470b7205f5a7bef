package graph

import (
	"testing"

	"trimap/comm"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

var (
	small    = lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 3, Mass2: -1, Lambda: 0.5}
	settings = Options{
		Steps: 8, Batch: 19, LR: 2e-3, MinLR: 1e-5, WeightDecay: 1e-2, Beta1: 0.9, Beta2: 0.99,
		Clip: 5, Warmup: 2, Seed: 1<<63 + 7,
	}
	kinds = []string{"latent", "field", "realnvp", "multiscale"}
)

// paperSpec is a small map of the paper's, with a value of --condition.
func paperSpec(condition string) model.Spec {
	return model.Spec{
		Map: model.Paper, Ordering: "maxmin", Neighbors: "2", Condition: condition, Layers: 2, Hidden: 3, Quadrature: 4,
	}
}

// randomModel has random weights in every layer, so that no gradient is zero.
func randomModel(kind string, theory lattice.Theory) *model.Model {
	spec := map[string]model.Spec{
		"latent":     paperSpec(model.Latent),
		"field":      paperSpec(model.Field),
		"realnvp":    {Map: model.RealNVP, Layers: 1, Hidden: 2},
		"multiscale": {Map: model.Multiscale, Neighbors: "nearest:3", Layers: 2, Hidden: 3},
		"table":      {Map: model.Multiscale, Neighbors: "nearest:3", Layers: 2, Hidden: 3, Taper: true, Table: true},
	}[kind]
	m := testkit.Must(model.New(theory, spec, 1))
	m.Weights = testkit.Noise(len(m.Weights), 0.3)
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
	b := testkit.Must(cpu.New(threads, ""))
	t.Cleanup(func() { _ = b.Close() })
	return b
}

func solo(t *testing.T, b kernels.Backend, m *model.Model, o Options) *Trainer {
	t.Helper()
	tr, err := NewTrainer(b, comm.Solo{}, m, o)
	testkit.Check(t, err)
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

func download(b kernels.Backend, src kernels.Buffer) []float32 {
	x := make([]float32, src.Len())
	return testkit.Must(x, b.Download(x, src))
}
