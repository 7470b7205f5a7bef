package cpu

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

// knownDensity is a small map of one component, and a normalised density p that lies within the map's range.
type knownDensity struct {
	plan *kernels.Multiscale
	p    func(phi []float64) float64
	// zeroMeans are functions whose means under p are 0.
	zeroMeans func(phi []float64) []float64
}

// bumps has real variables, each with a density ∝ (1 − φ²/r²)² between −r and r. The test is sharp if r
// is about the width of the map's draws.
func bumps(plan *kernels.Multiscale, r float64) knownDensity {
	density := func(phi []float64) float64 {
		p := 1.0
		for _, x := range phi {
			height := max(1-x*x/(r*r), 0)
			p *= 15.0 / 16 / r * height * height
		}
		return p
	}
	return knownDensity{plan, density, func(phi []float64) (all []float64) {
		for i, x := range phi {
			all = append(all, x, x*x-r*r/7, x*phi[(i+1)%len(phi)])
		}
		return all
	}}
}

// haar is the Haar measure of the links of a 2 × 2 lattice, whose charge can only be −1, 0 or 1.
func haar() knownDensity {
	l := lattice.Lattice{Dim: 2, Size: 2}
	plan := testplan.Flux(l, kernels.Net{In: 3, Layers: 1, Hidden: 4, Squares: 2}, 9)
	for i := range plan.Flux.Cuts {
		cut := &plan.Flux.Cuts[i]
		cut.Reach = 100
		for k := range cut.Base {
			cut.Base[k] /= 4 // A broader map has less scattered weights.
		}
	}
	return knownDensity{plan, func([]float64) float64 { return 1 }, func(links []float64) (all []float64) {
		charge := 0.0
		for site := range 4 {
			// Flipping the first bit of a site is a step along x, and flipping the second is one along t.
			plaquette := wrap(links[site] + links[4+(site^1)] - links[site^2] - links[4+site])
			charge += plaquette / (2 * math.Pi)
			all = append(all, math.Cos(plaquette), math.Sin(plaquette))
		}
		alongX, alongT := links[0]+links[1], links[4]+links[6]
		all = append(all, math.Cos(alongX), math.Sin(alongX), math.Cos(alongT), math.Sin(alongT))
		return append(all, charge, charge*charge-1.0/3)
	}}
}

// If q is normalised and is the density of the draws, then the weights p/q have the mean 1, and give the
// means under p. The conformance suite extends this to the other backends.
func TestEveryComponentDrawsFromItsNormalisedDensity(t *testing.T) {
	const batch = 1 << 18
	net := kernels.Net{In: 2, Layers: 1, Hidden: 4, Squares: 1}
	rootless := testplan.Rootless(testplan.Multiscale(3, 1, 1, net), true)
	known := map[kernels.Feature]knownDensity{
		kernels.FeatureTerms: bumps(testplan.Multiscale(3, 2, 2, net), 2),
		kernels.FeatureTable: bumps(testplan.Tabulated(rootless, 9, 1), 1),
		kernels.FeatureFlux:  haar(),
	}
	for feature := range components {
		k, listed := known[feature]
		if !listed || k.plan.Component().Feature() != feature {
			t.Fatalf("the component with %s needs a known density in this test", feature)
		}
		s := newStep(t, open(t, 2, ""), k.plan, batch)
		logP := slices.Clone(f64(s.logDet))
		s.Forward(s.phi, s.logDet, s.weights, s.z)

		phi := make([]float64, kernels.Variables(k.plan))
		columns := make([][]float64, 1+len(k.zeroMeans(phi)))
		for b := range batch {
			for i := range phi {
				phi[i] = float64(f32(s.phi)[i*batch+b])
			}
			weight := k.p(phi) * math.Exp(f64(s.logDet)[b]-logP[b])
			columns[0] = append(columns[0], weight-1)
			for i, x := range k.zeroMeans(phi) {
				columns[1+i] = append(columns[1+i], weight*x)
			}
		}
		for i, column := range columns {
			mean, deviation := stat.MeanStdDev(column, nil)
			stdErr := deviation / math.Sqrt(batch)
			if !(math.Abs(mean) < 4*stdErr && stdErr < 0.01) {
				t.Errorf("%s: mean %d is %.5f ± %.5f, want 0", feature, i, mean, stdErr)
			}
		}
	}
}

// The density is that of the draws, in any gauge, and threads change no bit of either.
func TestAFluxKnowsItsDensity(t *testing.T) {
	const batch = 37
	l := lattice.Lattice{Dim: 2, Size: 5, Time: 3}
	p := testplan.Flux(l, kernels.Net{In: 6, Layers: 2, Hidden: 5, Squares: 4}, 20)
	var first []float32
	for _, threads := range []int{1, 3} {
		b := open(t, threads, "")
		s := newStep(t, b, p, batch)
		logP, links := slices.Clone(f64(s.logDet)), s.phi
		s.Forward(links, s.logDet, s.weights, s.z)
		s.Transport.(kernels.Scorer).Score(s.grad, s.z, s.weights, links)
		all := slices.Concat(f32(links), f32(s.grad))
		if first == nil {
			first = all
		} else if !slices.Equal(all, first) {
			t.Errorf("%d threads differ", threads)
		}
		turns := testkit.Noise(l.Sites(), 1)
		for i := range links.Len() {
			var step lattice.Vector
			step[i/batch/l.Sites()] = 1
			f32(links)[i] += turns[i/batch%l.Sites()] - turns[l.Shift(i/batch%l.Sites(), step)]
		}
		logQ := testkit.Must(b.Alloc64(batch))
		s.Transport.(kernels.Invertible).LogDensity(logQ, s.weights, links)
		for i, got := range f64(logQ) {
			if want := logP[i] - f64(s.logDet)[i]; !(math.Abs(got-want) < 1e-3) {
				t.Errorf("sample %d has log q = %g, and was drawn with %g", i, got, want)
			}
		}
	}
}
