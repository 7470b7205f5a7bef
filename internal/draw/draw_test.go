package draw

import (
	"math"
	"testing"

	"trimap/internal/testkit"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
)

// The mean of w is Z, which for a free field is a product over the momenta.
func TestTheMeanWeightIsThePartitionFunction(t *testing.T) {
	const batch = 4000
	free := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 4, Mass2: 1}
	want := 1.0
	for k := range free.Size {
		sine := math.Sin(math.Pi * float64(k) / float64(free.Size))
		want *= math.Sqrt(2 * math.Pi / (free.Mass2 + 4*sine*sine))
	}

	// With one neighbour the map is not exact, so the weights differ.
	spec := model.Spec{Map: model.Multiscale, Neighbors: "nearest:1", Layers: 1, Hidden: 2}
	m := testkit.Must(model.New(free, spec, 1))
	h := &theory.Holdings{Backend: reference.New()}
	defer h.Free()
	mapped := NewMap(h, m.Plan, batch, false)
	action := Physics(h, free, batch)
	weights := Upload(h, m.Weights)
	testkit.Check(t, h.Err)

	fields := mapped.Propose(weights, kernels.Draw{Seed: 1, Scale: 1})
	action.Evaluate(fields.Phi)
	logW, actions := make([]float64, batch), make([]float64, batch)
	testkit.Check(t, mapped.Weigh(logW, fields, action))
	testkit.Check(t, action.Actions(actions))
	densities := testkit.Must(mapped.Densities(fields))

	var mean, square float64
	for i, x := range logW {
		mean += math.Exp(x) / batch
		square += math.Exp(2*x) / batch
		if chain := densities.ChainLogWeight(i, actions[i]); !(math.Abs(chain-x) < 1e-12) {
			t.Fatalf("sample %d has log w = %g, and %g in a chain", i, x, chain)
		}
	}
	sigma := math.Sqrt((square - mean*mean) / batch)
	if !(math.Abs(mean-want) < 4*sigma && sigma < 0.02*want) {
		t.Errorf("the mean weight is %g ± %g, and Z is %g", mean, sigma, want)
	}
}
