package validate

import (
	"context"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/model"
)

func hopping(dim, size int, lambda, kappa float64) lattice.Theory {
	return lattice.Theory{Action: lattice.Hopping, Dim: dim, Size: size, Lambda: lambda, Kappa: kappa}
}

// heavyShare is the share of the theory's configurations whose weight under a map is over e⁵ times the typical one.
func heavyShare(m *model.Model, configurations int) float64 {
	const lanes, burnIn = 16, 50
	d := m.Theory.Declare()
	chain := testkit.Must(mcmc.New(m.Theory, mcmc.Options{Method: d.Judge, Seed: 2}))
	chain.Start(context.Background())
	meter, density := d.NewMeter(), m.LogDensity()
	row, fields := make([]float64, len(d.Columns)), make([]float32, d.Sites*lanes)
	var logW []float64
	for step := range burnIn + configurations {
		chain.Advance(step)
		if step < burnIn {
			continue
		}
		meter(row, chain.Measure(), 0, 1)
		lane := len(logW) % lanes
		logW = append(logW, -float64(d.Sites)*row[0])
		for site := range d.Sites {
			fields[site*lanes+lane] = float32(chain.At(site, 0))
		}
		if lane == lanes-1 {
			floats.Sub(logW[len(logW)-lanes:], density(fields))
		}
	}
	slices.Sort(logW)
	heavy, _ := slices.BinarySearch(logW, logW[len(logW)/2]+5)
	return 1 - float64(heavy)/float64(len(logW))
}

// In a weakly ordered field the first site is reversed in about 1 % of the configurations. At large λ about
// 0.1 % have a site high on the inner flank of its well. A map must reach both after a short training.
func TestAMapReachesTheRareConfigurations(t *testing.T) {
	for _, theory := range []lattice.Theory{hopping(2, 12, 0.022, 0.29), hopping(3, 5, 0.1, 0.23), hopping(2, 6, 50, 0.2)} {
		each(t, theory, func(t *testing.T) {
			r := multiscale(theory)
			r.options.Steps = 300
			if share := heavyShare(r.train(theory), 16000); share > 4e-4 {
				t.Errorf("%.2g of the configurations have a huge weight", share)
			}
		})
	}
}
