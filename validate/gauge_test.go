package validate

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/sampler"
	"trimap/sampler/stats"
)

func u1(size, time int, beta float64) lattice.Theory {
	return lattice.Theory{Action: lattice.U1, Dim: 2, Size: size, Time: time, Beta: beta}
}

// pureGauge is the exact solution of U(1) theory on a torus: with f(ν) the Fourier transform of a
// plaquette's weight, Z(θ) = Σₙ f(n + θ/2π)^V.
type pureGauge struct {
	beta, sites float64
}

// moment is ∫ F^power cos(νF + power·π/2) exp(β cos F − β) dF/2π, the power-th derivative of f.
func (g pureGauge) moment(nu, power float64) float64 {
	return quad.Fixed(func(f float64) float64 {
		return math.Pow(f, power) * math.Cos(nu*f+power*math.Pi/2) * math.Exp(g.beta*(math.Cos(f)-1))
	}, 0, math.Pi, 300, nil, 0) / math.Pi
}

// sum adds a term up over n, with each f in units of f(0).
func (g pureGauge) sum(term func(f func(shift, power float64) float64) float64) (sum float64) {
	unit := g.moment(0, 0)
	for n := -40.0; n <= 40; n++ {
		sum += term(func(shift, power float64) float64 { return g.moment(n+shift, power) / unit })
	}
	return sum
}

// loop is Z times a Wilson loop of some area.
func (g pureGauge) loop(area float64) float64 {
	return g.sum(func(f func(_, _ float64) float64) float64 {
		return math.Pow(f(0, 0), g.sites-area) * math.Pow(f(1, 0), area)
	})
}

// sector is the probability of a charge, the Fourier coefficient of Z(θ).
func (g pureGauge) sector(q float64) float64 {
	unit, reach := g.moment(0, 0), 16*math.Sqrt((1+g.beta)/g.sites)
	return 2 * quad.Fixed(func(nu float64) float64 {
		return math.Pow(g.moment(nu, 0)/unit, g.sites) * math.Cos(2*math.Pi*nu*q)
	}, 0, reach, 300, nil, 0) / g.loop(0)
}

// exactGauge gives the observables, each with an error for the rounding of its sums, and log Z.
func exactGauge(t lattice.Theory) (map[string]testkit.Value, testkit.Value) {
	g := pureGauge{t.Beta, float64(t.Lattice().Sites())}
	z := g.loop(0)
	v := g.sites
	curvature := g.sum(func(f func(_, _ float64) float64) float64 { // of Z(θ) at θ = 0, times 4π²
		return v * math.Pow(f(0, 0), v-2) * (f(0, 0)*f(0, 2) + (v-1)*f(0, 1)*f(0, 1))
	})
	values := map[string]float64{
		lattice.Plaquette: g.loop(1) / z, lattice.ActionDensity: -t.Beta * g.loop(1) / z, lattice.SchwingerDyson: 1,
		lattice.TopologicalSusceptibility: -curvature / z / (4 * math.Pi * math.Pi * v),
	}
	if min(t.Size, t.Lattice().Duration()) > 3 {
		for name, area := range map[string]float64{"wilson_1x2": 2, "wilson_2x2": 4, "wilson_2x3": 6, "wilson_3x3": 9} {
			values[name] = g.loop(area) / z
		}
		if t.Beta > 1.5 { // below, the loops are lost in noise
			values[lattice.StringTension] = -math.Log(g.loop(1) * g.loop(4) / (g.loop(2) * g.loop(2)))
		}
	}
	all := map[string]testkit.Value{}
	for name, x := range values {
		all[name] = testkit.Value{Mean: x, Error: 1e-12}
	}
	return all, testkit.Value{Mean: v*(t.Beta+math.Log(g.moment(0, 0))) + math.Log(z)}
}

func TestTheExactGaugeAnswersAreThePublishedOnes(t *testing.T) {
	all, logZ := exactGauge(u1(16, 0, 7))
	got := []float64{logZ.Mean, all[lattice.Plaquette].Mean, 256 * all[lattice.TopologicalSusceptibility].Mean}
	want := []float64{1312.638186, 0.925532, 1.006414}
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-6 }) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestPureGaugeTheory(t *testing.T) {
	cases.Need(t, lattice.U1)
	theories := []lattice.Theory{
		u1(2, 0, 1), u1(3, 0, 0.5), u1(3, 0, 5), u1(3, 0, 50), u1(4, 0, 0),
		u1(5, 11, 2.3), u1(13, 2, 4), u1(8, 0, 1000), u1(16, 0, 7),
	}
	if *large {
		theories = append(theories, u1(16, 0, 0.5), u1(16, 0, 50), u1(37, 0, 3.3),
			u1(64, 0, 0.5), u1(64, 0, 2), u1(64, 0, 7), u1(64, 0, 50), u1(63, 61, 20))
	}
	for _, theory := range theories {
		t.Run(theory.String(), func(t *testing.T) {
			t.Parallel()
			r := quiet(t, byDefault(t, theory))
			want, logZ := exactGauge(theory)
			agreeAll(t, r, want)
			agreeLogZ(t, r, logZ)
			if !(r.ESS >= 0.95) {
				t.Errorf("the ESS is %v", r.ESS)
			}
			exact := pureGauge{theory.Beta, float64(theory.Lattice().Sites())}
			if exact.sites < 16 {
				return
			}
			for q := range min(len(r.Sectors), 3) {
				agree(t, "a sector", r.Sectors[q], testkit.Value{Mean: exact.sector(float64(q)), Error: 1e-9})
			}
		})
	}
}

// At such a β, Q = ±1 is a uniform field with Gaussian fluctuations, and far too rare for the sums above.
func TestATinySusceptibilityHasAValueAndAnError(t *testing.T) {
	cases.Need(t, lattice.U1)
	const sites, beta = 64.0, 400
	cos := math.Cos(2 * math.Pi / sites)
	want := 2 * math.Exp(-beta*sites*(1-cos)) * math.Pow(cos, -(sites-1)/2) / sites
	got := byDefault(t, u1(8, 0, beta)).Observables[lattice.TopologicalSusceptibility]
	agree(t, "χ", got, testkit.Value{Mean: want, Error: want / 100})
	if !(got.Error < got.Mean/10) {
		t.Errorf("χ = %v", got)
	}
}

func TestTheErrorsOfAGaugeTheoryCover(t *testing.T) {
	cases.Need(t, lattice.U1)
	const seeds = 100
	theory := u1(6, 0, 2)
	want, logZ := exactGauge(theory)
	m := untrained(theory)
	for _, method := range []string{sampler.MethodIMH, sampler.MethodWinding} {
		squares := map[string]float64{}
		for seed := range uint64(seeds) {
			o := options(method, 4000, seed)
			o.BurnIn = 60
			var r *sampler.Result
			if method == sampler.MethodIMH {
				r = imh(t, m, o)
				squares["log Z"] += math.Pow(pull(r.LogZ.Mean, r.LogZ.Error, logZ), 2) / seeds
			} else {
				r = baseline(t, theory, o)
			}
			for name, value := range want {
				squares[name] += math.Pow(pull(r.Observables[name].Mean, r.Observables[name].Error, value), 2) / seeds
			}
		}
		for name, square := range squares {
			if !(math.Abs(square-1) < sigmas*math.Sqrt(2.0/seeds)) {
				t.Errorf("%s: the mean square pull of %s is %.2f", method, name, square)
			}
		}
	}
}

func winding(t *testing.T, theory lattice.Theory) *sampler.Result {
	o := options(sampler.MethodWinding, 20000, 1)
	o.BurnIn = 200
	return baseline(t, theory, o)
}

func TestHMCOfAGaugeFieldIsRightOrSaysThatItIsFrozen(t *testing.T) {
	cases.Need(t, lattice.U1)
	for theory, frozen := range map[lattice.Theory]bool{
		u1(5, 8, 1.7): false, u1(4, 0, 0): false, u1(16, 0, 7): true, u1(20, 0, 30): true,
	} {
		want, _ := exactGauge(theory)
		agreeAll(t, quiet(t, winding(t, theory)), want)
		r := baseline(t, theory, options(sampler.MethodHMC, 20000, 1))
		if !frozen {
			agreeAll(t, quiet(t, r), want)
		} else if !warns(r, "topology is frozen") {
			t.Errorf("%v: Q changed %d times, and the warnings are %q", theory, *r.SectorChanges, r.Warnings)
		}
	}
	r := baseline(t, u1(4, 0, 50), options(sampler.MethodHMC, 2000, 1))
	if !warns(r, "Q never changed") || warns(r, "too short") {
		t.Errorf("χ = %v, and the warnings are %q", r.Observables[lattice.TopologicalSusceptibility], r.Warnings)
	}
}

// HMC is frozen here, so a cross-check that rested on it would miss the sectors too.
func TestAMissedSectorIsNoticed(t *testing.T) {
	cases.Need(t, lattice.U1)
	theory := u1(16, 0, 7)
	for _, largest := range []float32{0, 1, 2} {
		m := untrained(theory)
		plan := m.Plan.(*kernels.Multiscale)
		plan.Nets[0].Floor = 0
		cut := plan.Flux.Cuts[0]
		for k := 0; k < len(cut.Knots); k += 2 {
			if q := cut.Knots[k] + 0.5; max(q, -q) > largest {
				cut.Base[k], cut.Base[k+1] = -50, -50
			}
		}
		r := imh(t, m, options(sampler.MethodIMH, 20000, 1))
		if !warns(r, "misses part of the distribution") || r.LogZ != nil {
			t.Errorf("with |Q| ≤ %v: ESS %v, log Z %v, warnings %q", largest, r.ESS, r.LogZ, r.Warnings)
		}
	}
}

func TestFermionsThatCannotHopChangeNothing(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	theory := u1(4, 5, 2.5)
	want, logZ := exactGauge(theory)
	theory.Action = lattice.Schwinger
	want[lattice.Condensate] = testkit.Value{Mean: 2, Error: 1e-12}
	r := quiet(t, byDefault(t, theory))
	agreeAll(t, r, want)
	agreeLogZ(t, r, logZ)
	agreeAll(t, quiet(t, winding(t, theory)), want)
}

// To the lowest order in κ a quark goes straight along time, and each step costs 2κ in amplitude.
func TestAHeavyPionFollowsTheHoppingExpansion(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	const kappa = 0.01
	theory := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: 4, Time: 8, Beta: 2, Kappa: kappa}
	r := quiet(t, byDefault(t, theory))
	const step = 4 * kappa * kappa // for a quark and an antiquark
	for at, want := range []float64{2, step, math.Pow(step, 2), math.Pow(step, 3), 2 * math.Pow(step, 4)} {
		agree(t, "G(t)", r.TwoPoint[at], testkit.Value{Mean: want, Error: want * 20 * kappa * kappa})
	}
	if r.Mass == nil {
		t.Fatal("there is no mass")
	}
	want := testkit.Value{Mean: -2 * math.Log(2*kappa), Error: 20 * kappa * kappa}
	agree(t, "the mass", stats.Estimate{Mean: r.Mass.Mean, Error: r.Mass.Error}, want)
}

func TestTheSchwingerModel(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	// Albergo, Boyda, Cranmer, Hackett, Kanwar, Racanière, Rezende, Romero-López, Shanahan and Urban,
	// Phys. Rev. D 106, 014514.
	benchmark := testkit.Point[lattice.Theory]{
		Theory: lattice.Theory{Action: lattice.Schwinger, Size: 16, Beta: 2, Kappa: 0.276},
		Observables: map[string]testkit.Value{
			lattice.Condensate:                {Mean: 1.50918, Error: 9e-5},
			lattice.TopologicalSusceptibility: {Mean: 0.003875, Error: 4e-6},
		},
	}
	for _, p := range append(testkit.Schwingers[lattice.Theory](), benchmark) {
		p.Theory.Dim = 2
		if p.Theory.Lattice().Sites() > 24 && !*large {
			continue
		}
		t.Run(p.Theory.String(), func(t *testing.T) {
			r := quiet(t, byDefault(t, p.Theory))
			least := 0.5
			if p.Theory.Size == 16 && p.Theory.Kappa == benchmark.Theory.Kappa {
				least = 0.3
			}
			agreeAll(t, r, p.Observables)
			if !(float64(r.ESS) >= least) {
				t.Errorf("the ESS is %v", r.ESS)
			}
			if p.LogZ.Error > 0 {
				agreeLogZ(t, r, p.LogZ)
			}
			other := winding(t, p.Theory)
			if warns(other, "frozen") {
				t.Errorf("winding moves leave the warnings %q", other.Warnings)
			}
			agreeAll(t, other, p.Observables)
			agree(t, "G(1)", r.TwoPoint[1], valueOf(other.TwoPoint[1]))
			if p.Theory.Lattice().Sites() <= 24 {
				agreeAll(t, quiet(t, baseline(t, p.Theory, options(sampler.MethodHMC, 20000, 1))), p.Observables)
			}
		})
	}
}

// At the critical κ nearly 1 % of these configurations have det D < 0. They lower the condensate,
// and no trajectory reaches them.
func TestHMCSaysThatTheSignOfTheDeterminantIsFrozen(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	theory := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: 8, Beta: 2, Kappa: 0.276}
	o := options(sampler.MethodHMC, 12000, 1)
	o.BurnIn = 100
	if r := baseline(t, theory, o); !warns(r, "sign of det D is frozen") || warns(r, "topology is frozen") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}
