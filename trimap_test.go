package trimap_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"trimap"
	"trimap/internal/testkit"
	"trimap/model"
)

var free = trimap.Theory{Action: "standard", Dim: 2, Size: 4, Mass2: 1}

func TestTrainAndSampleGiveTheFreeField(t *testing.T) {
	steps := 0
	count := func(step int, _, _ float64) { steps = step }
	m, err := trimap.Train(t.Context(), free, trimap.TrainOptions{Steps: 150, Seed: 3, Progress: count})
	if err != nil || steps != 150 {
		t.Fatal(steps, err)
	}
	r, err := trimap.Sample(t.Context(), m, trimap.SampleOptions{})
	if err != nil {
		t.Fatal(err)
	}
	chi := r.Observables["chi_two_point"]
	exact := testkit.FreeLogZ(free)
	wrongChi := math.Abs(float64(chi.Mean-1)) > 4*float64(chi.Error)
	wrongLogZ := math.Abs(float64(r.LogZ.Mean)-exact) > 4*float64(r.LogZ.Error)
	if wrongChi || wrongLogZ || r.Samples != 20000 {
		t.Errorf("χ₂ = %v for 1, and log Z = %v for %g, from %d samples", chi, r.LogZ, exact, r.Samples)
	}
}

func TestBadInputIsAnError(t *testing.T) {
	huge := free.With("size", 1024)
	wide := model.Spec{Map: model.RealNVP, Layers: 4, Hidden: 1024}
	m, err := trimap.Train(t.Context(), free, trimap.TrainOptions{Steps: 1})
	if err != nil {
		t.Fatal(err)
	}
	line := free
	line.Dim = 1
	for want, err := range map[string]error{
		"action":    second(trimap.Train(t.Context(), trimap.Theory{}, trimap.TrainOptions{})),
		"lr":        second(trimap.Train(t.Context(), free, trimap.TrainOptions{LR: math.NaN()})),
		"dim":       second(trimap.Train(t.Context(), line, trimap.TrainOptions{Init: m})),
		"of memory": second(trimap.Train(t.Context(), huge, trimap.TrainOptions{Map: wide, Threads: 1000})),
		"so flat":   second(trimap.Train(t.Context(), free.With("mass2", 1e-300), trimap.TrainOptions{})),
		"no model":  second(trimap.Sample(t.Context(), nil, trimap.SampleOptions{})),
		"samples":   second(trimap.Sample(t.Context(), m, trimap.SampleOptions{Samples: -1})),
		"threads":   second(trimap.Sample(t.Context(), m, trimap.SampleOptions{Threads: -1})),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, err := range []error{
		second(trimap.Train(ctx, free, trimap.TrainOptions{})),
		second(trimap.Sample(ctx, m, trimap.SampleOptions{})),
	} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled context gave %v", err)
		}
	}
}

func second[T any](_ T, err error) error { return err }
