package validate

import (
	"fmt"
	"math"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/sampler"
)

func freeTheories(all bool) []lattice.Theory {
	theories := []lattice.Theory{
		{Action: lattice.Standard, Dim: 2, Size: 8, Mass2: 0.25},
		{Action: lattice.Albergo, Dim: 1, Size: 7, Mass2: 0.3},
		{Action: lattice.Hopping, Dim: 3, Size: 3, Kappa: 0.15},
	}
	if all {
		theories = append(theories,
			lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 16, Mass2: 0.1},
			lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 32, Mass2: 0.05})
	}
	return theories
}

// checkFree holds a result against the lattice propagator. With
// 4 sinh²(m/2) = 2A/K, G(t) = cosh(m(t − L/2)) / (2K sinh m sinh(mL/2)) and ξ₂ = √(K/2A).
func checkFree(t *testing.T, r *sampler.Result) {
	t.Helper()
	a := cases.ActionOf(r.Theory)
	m := 2 * math.Asinh(math.Sqrt(a.A/(2*a.K)))
	half := float64(a.Size) / 2
	agree(t, lattice.ChiTwoPoint, r.Observables[lattice.ChiTwoPoint], testkit.Value{Mean: 1 / (2 * a.A)})
	agree(t, lattice.ActionDensity, r.Observables[lattice.ActionDensity], testkit.Value{Mean: 0.5})
	agree(t, "ξ₂", r.CorrelationLength, testkit.Value{Mean: math.Sqrt(a.K / (2 * a.A))})
	if len(r.TwoPoint) != a.Size/2+1 || len(r.EffectiveMass) != a.Size/2 {
		t.Fatalf("%d values of G and %d effective masses", len(r.TwoPoint), len(r.EffectiveMass))
	}
	for d, g := range r.TwoPoint {
		want := math.Cosh(m*(float64(d)-half)) / (2 * a.K * math.Sinh(m) * math.Sinh(m*half))
		agree(t, fmt.Sprintf("G(%d)", d), g, testkit.Value{Mean: want})
	}
	for d, mass := range r.EffectiveMass {
		agree(t, fmt.Sprintf("m(%d)", d), mass, testkit.Value{Mean: m})
	}
}

// At weak coupling the broken phase is a free field of mass² −2m² about its
// minimum, up to corrections of order λ/m².
func TestConnectedInTheBrokenPhase(t *testing.T) {
	t.Parallel()
	const mass2 = 0.5
	theory := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 8, Mass2: -mass2 / 2, Lambda: 1e-3}
	r := baseline(t, theory, options(sampler.MethodCluster, 40000, 1))
	if !r.Connected || len(r.Notes) != 1 || r.CorrelationLength.Error > 0.03 {
		t.Errorf("ξ₂ = %v, connected %v, notes %q", r.CorrelationLength, r.Connected, r.Notes)
	}
	agree(t, "ξ₂", r.CorrelationLength, testkit.Value{Mean: 1 / math.Sqrt(mass2)})
	for d, mass := range r.EffectiveMass {
		agree(t, fmt.Sprintf("m(%d)", d), mass, testkit.Value{Mean: 2 * math.Asinh(math.Sqrt(mass2)/2)})
	}
	// A light free field has ξ₂ > L too, and that is its true length.
	light := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 0.01}
	checkFree(t, baseline(t, light, options(sampler.MethodCluster, 40000, 1)))
}

func TestFreeBaselines(t *testing.T) {
	t.Parallel()
	for _, theory := range freeTheories(*large) {
		for _, method := range []string{sampler.MethodHMC, sampler.MethodCluster} {
			t.Run(label(theory)+"-"+method, func(t *testing.T) {
				checkFree(t, quiet(t, baseline(t, theory, options(method, 100000, 1))))
			})
		}
	}
}

func TestFreeMultiscale(t *testing.T) {
	t.Parallel()
	freeIMH(t, *large, func(t *testing.T, theory lattice.Theory) *sampler.Result {
		return imh(t, multiscale(theory).train(theory), options(sampler.MethodIMH, 50000, 1))
	})
}

func TestFreePaper(t *testing.T) {
	t.Parallel()
	freeIMH(t, false, func(t *testing.T, theory lattice.Theory) *sampler.Result {
		return imh(t, paper(theory).train(theory), widened(theory, 50000, 1))
	})
}

func freeIMH(t *testing.T, all bool, sample func(*testing.T, lattice.Theory) *sampler.Result) {
	for _, theory := range freeTheories(all) {
		t.Run(label(theory), func(t *testing.T) {
			r := quiet(t, sample(t, theory))
			checkFree(t, r)
			// A nearly exact map has errors so small that float32 rounding, 1e-7 a site, counts.
			rounding := 1e-7 * float64(theory.Lattice().Sites())
			agreeLogZ(t, r, testkit.Value{Mean: testkit.FreeLogZ(theory), Error: rounding})
			t.Logf("log Z %v, exact %.5f, ESS %.3f", r.LogZ, testkit.FreeLogZ(theory), r.ESS)
		})
	}
}
