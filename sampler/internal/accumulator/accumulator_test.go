package accumulator

import (
	"math"
	"math/rand/v2"
	"testing"

	"trimap/internal/cases"
	"trimap/lattice"
	"trimap/sampler/internal/record"
)

// noisyChain sums up a gauge field's chain, whose columns scatter by 1 % about the given means.
func noisyChain(rec *record.Record, mean func(column string) float64, store func(float64) float64) *Summary {
	rng := rand.New(rand.NewPCG(1, 1))
	a := New(rec)
	row := make([]float64, rec.Len())
	for range rec.Samples {
		for i, c := range rec.Physics.Columns {
			rec.State(row)[i] = store(mean(c.Name) * (1 + 0.01*rng.NormFloat64()))
		}
		a.Add(0, row)
	}
	return a.Summary()
}

// A chain whose file lacks full_range has lost the tail of its correlator, and must not pass that off as data.
func TestACorrelatorInTheRangeOfFloat32(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	const mass, time = 3.2, 80
	theory := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: 2, Time: time, Beta: 1, Kappa: 0.1}
	rec := record.New(record.Request{Theory: theory, Method: "hmc", Samples: 2000}, 1)
	rec.FullRange = false
	means := map[string]float64{}
	for at, c := range rec.Physics.Columns[rec.Physics.MainPrimaries:] {
		means[c.Name] = math.Exp(-mass*float64(at)) + math.Exp(-mass*float64(time-at))
	}
	single := func(x float64) float64 { return float64(float32(x)) }
	s := noisyChain(rec, func(column string) float64 { return means[column] }, single)
	for at, e := range s.EffectiveMass {
		if math.Abs(float64(e.Mean)-mass) > 4*float64(e.Error) || at < 25 && !e.Error.Known() {
			t.Errorf("the effective mass at %d is %v", at, e)
		}
	}
	if m := s.Mass.Value(); m == nil || math.Abs(float64(m.Mean)-mass) > 4*float64(m.Error) || m.Error > 0.01 {
		t.Errorf("the mass is %v", m)
	}
}

func TestNoStringTensionComesFromNoise(t *testing.T) {
	cases.Need(t, lattice.U1)
	theory := lattice.Theory{Action: lattice.U1, Dim: 2, Size: 8, Beta: 1}
	for loop, known := range map[float64]bool{0.1: true, 0.00005: false} {
		rec := record.New(record.Request{Theory: theory, Method: "hmc", Samples: 10000}, 1)
		rng := rand.New(rand.NewPCG(2, 2))
		s := noisyChain(rec, func(column string) float64 {
			if column == "wilson_2x2" {
				// The mean comes out about three errors above 0, as one in some hundreds does by chance.
				return loop + 0.0025 + 0.1*rng.NormFloat64()
			}
			return 0.5
		}, func(x float64) float64 { return x })
		if e := s.Observables[lattice.StringTension]; e.Mean.Known() != known || e.Error.Known() != known {
			t.Errorf("with W(2, 2) = %v the string tension is %v", s.Observables["wilson_2x2"], e)
		}
	}
}
