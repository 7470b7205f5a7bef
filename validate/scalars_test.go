package validate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"trimap"
	"trimap/internal/cases"
	"trimap/internal/split"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// byDefault is what `trimap run` does.
func byDefault(t *testing.T, theory lattice.Theory) *sampler.Result {
	m := testkit.Must(trimap.Train(t.Context(), theory, trimap.TrainOptions{Threads: threads()}))
	return imh(t, m, options(sampler.MethodIMH, 20000, 1))
}

// briefly trains the default map for a few steps, which is enough for an easy theory.
func briefly(t *testing.T, theory lattice.Theory) *sampler.Result {
	m := testkit.Must(trimap.Train(t.Context(), theory, trimap.TrainOptions{Steps: 300, Threads: threads()}))
	return imh(t, m, options(sampler.MethodIMH, 20000, 1))
}

func cluster(t *testing.T, theory lattice.Theory) *sampler.Result {
	o := options(sampler.MethodCluster, 20000, 1)
	o.BurnIn = sampler.ClusterBurnIn
	return baseline(t, theory, o)
}

func hmc(t *testing.T, theory lattice.Theory) *sampler.Result {
	return baseline(t, theory, options(sampler.MethodHMC, 20000, 1))
}

func agreeAll(t *testing.T, r *sampler.Result, want map[string]testkit.Value) {
	t.Helper()
	for name, value := range want {
		agree(t, r.Method+" "+name, r.Observables[name], value)
	}
}

// holds checks a run that must be good against exact answers.
func (e exact) holds(t *testing.T, r *sampler.Result) {
	t.Helper()
	agreeAll(t, quiet(t, r), e.values())
	for d := range min(len(r.TwoPoint), len(e.twoPoint), 6) {
		agree(t, fmt.Sprintf("%s G(%d)", r.Method, d), r.TwoPoint[d], testkit.Value{Mean: e.twoPoint[d]})
	}
	if theories.Method(r.Method).Weighted {
		agreeLogZ(t, r, testkit.Value{Mean: e.logZ})
	}
}

func (e exact) holdsMass(t *testing.T, r *sampler.Result, precision float64) {
	t.Helper()
	if r.Mass == nil || float64(r.Mass.Error) > precision*e.mass {
		t.Fatalf("%s: the mass is %v, want %.4g to %g", r.Method, r.Mass, e.mass, precision)
	}
	agree(t, r.Method+" mass", stats.Estimate{Mean: r.Mass.Mean, Error: r.Mass.Error}, testkit.Value{Mean: e.mass})
}

func each(t *testing.T, theory lattice.Theory, test func(t *testing.T)) {
	t.Run(theory.String(), func(t *testing.T) {
		if !*large {
			t.Parallel()
		}
		test(t)
	})
}

func TestReferenceScalars(t *testing.T) {
	for _, p := range testkit.Scalars[lattice.Theory]() {
		each(t, p.Theory, func(t *testing.T) {
			agreeAll(t, cluster(t, p.Theory), p.Observables)
			if r := hmc(t, p.Theory); len(r.Warnings) == 0 {
				agreeAll(t, r, p.Observables)
			}
			run := byDefault
			if !*large && !small(p.Theory) {
				run = briefly
			}
			r := quiet(t, run(t, p.Theory))
			agreeAll(t, r, p.Observables)
			agreeLogZ(t, r, p.LogZ)
			if r.ESS < 0.7 || len(r.Observables) != len(p.Observables) {
				t.Errorf("ESS %.3f, and %d observables", r.ESS, len(r.Observables))
			}
		})
	}
}

func TestFreeFieldsOfEveryShape(t *testing.T) {
	for _, theory := range []lattice.Theory{
		{Dim: 2, Size: 3, Time: 16, Mass2: 0.2},
		{Dim: 2, Size: 9, Time: 4, Mass2: 0.4, Field: -0.3},
		{Dim: 2, Size: 4, Time: 12, Mass2: 0.3, Boundary: lattice.Antiperiodic},
		{Dim: 1, Size: 8, Time: 15, Mass2: 0.1, Boundary: lattice.Antiperiodic, Field: 0.2},
		{Dim: 3, Size: 2, Time: 7, Mass2: 0.5, Boundary: lattice.Antiperiodic, Field: 1},
		{Dim: 4, Size: 2, Time: 5, Mass2: 0.3, Field: 40},
		{Dim: 2, Size: 5, Time: 2, Boundary: lattice.Antiperiodic},
	} {
		theory.Action = lattice.Standard
		each(t, theory, func(t *testing.T) {
			want := gaussian(theory)
			for _, r := range []*sampler.Result{briefly(t, theory), cluster(t, theory), hmc(t, theory)} {
				want.holds(t, r)
				if want.mass > 0 {
					want.holdsMass(t, r, 0.1)
					agree(t, r.Method+" ξ₂", r.CorrelationLength, testkit.Value{Mean: 1 / math.Sqrt(theory.Mass2)})
				} else if r.Mass != nil || r.CorrelationLength.Mean.Known() {
					t.Errorf("%s: a mass of %v and a length of %v where there are none",
						r.Method, r.Mass, r.CorrelationLength)
				}
			}
		})
	}
}

func polynomial(dim, size int, c ...float64) lattice.Theory {
	coefficients := testkit.Must(lattice.NewCoefficients(c))
	return lattice.Theory{Action: lattice.Polynomial, Dim: dim, Size: size, Coefficients: coefficients}
}

func exactRing(t lattice.Theory, reach float64) exact {
	return quantum(t.Size, 1, func(phi float64) (v float64) {
		for i, c := range t.Coefficients {
			v += c * math.Pow(phi, float64(i+1))
		}
		return v - t.Field*phi
	}, reach, boundarySign(t))
}

// In one dimension the mass is the gap between the two lowest energies.
func TestTheMassIsTheEnergyGap(t *testing.T) {
	for _, theory := range []lattice.Theory{
		polynomial(1, 64, 0, 0.02, 0, 0.02),
		polynomial(1, 48, 0, -0.5, 0, 0.2),
		polynomial(1, 40, 0.1, -0.1, 0.05, 0.04),
	} {
		each(t, theory, func(t *testing.T) {
			want := exactRing(theory, 6)
			for _, r := range []*sampler.Result{briefly(t, theory), cluster(t, theory)} {
				want.holds(t, r)
				want.holdsMass(t, r, 0.05)
			}
		})
	}
}

// The fit's range is chosen from the data, and its error must allow for that.
func TestTheErrorOfTheMassCovers(t *testing.T) {
	if !*large {
		t.Skip("it runs with make validate")
	}
	for _, theory := range []lattice.Theory{
		polynomial(1, 64, 0, 0.02, 0, 0.02),
		polynomial(1, 32, 0, -1, 0, 0.5),
		polynomial(1, 40, 0.1, -0.1, 0.05, 0.04),
	} {
		const runs = 40
		want := exactRing(theory, 6).mass
		squares := 0.0
		for seed := range uint64(runs) {
			m := baseline(t, theory, options(sampler.MethodCluster, 10000, seed)).Mass
			squares += math.Pow(pull(m.Mean, m.Error, testkit.Value{Mean: want}), 2)
		}
		// The root mean square of 40 normal pulls is 1.00(11).
		rms := math.Sqrt(squares / runs)
		t.Logf("%v: the pulls' root mean square is %.2f", theory, rms)
		if rms > 1.33 || rms < 0.4 {
			t.Error("the error is wrong")
		}
	}
}

func TestKinksAndThreeWells(t *testing.T) {
	kinked := polynomial(1, 24, 0, -2, 0, 0.25)
	kinked.Boundary = lattice.Antiperiodic
	inAField := kinked
	inAField.Field = 0.05
	rings := []lattice.Theory{kinked, inAField, polynomial(1, 32, 0, 4, 0, -2.06, 0, 0.25)}
	if *large {
		rings = append(rings, polynomial(1, 32, 0.01, -2, 0, 0.25), polynomial(1, 100, 0, -2, 0, 0.25),
			polynomial(1, 21, 0.1, 6, 0.2, -3.1, -0.05, 0.4), polynomial(1, 16, 0, -1, 0, 9, 0, -6, 0, 1))
	}
	for _, theory := range rings {
		each(t, theory, func(t *testing.T) {
			want := exactRing(theory, 4)
			r := byDefault(t, theory)
			want.holds(t, r)
			if r.ESS < 0.7 {
				t.Errorf("ESS %.3f", r.ESS)
			}
			agreeAll(t, cluster(t, theory), want.values())
		})
	}
}

// At large λ a site is ±1 with a Gaussian of width 1/√(8λ), and S is −2κ Σ φφ′ + N(1 − λ) there.
func TestTheIsingLimit(t *testing.T) {
	const lambda = 3000
	for _, c := range []struct {
		kappa, field float64
		boundary     string
	}{{0.22, 0, ""}, {0.4, 0.05, ""}, {0.35, 0.1, lattice.Antiperiodic}} {
		theory := hopping(2, 4, lambda, c.kappa)
		theory.Field, theory.Boundary = c.field, c.boundary
		each(t, theory, func(t *testing.T) {
			want := ising(c.kappa, c.field, boundarySign(theory))
			r := quiet(t, byDefault(t, theory))
			values := want.values()
			for name, v := range values {
				values[name] = testkit.Value{Mean: v.Mean, Error: 1e-3 * v.Mean} // what a finite λ changes
			}
			agreeAll(t, r, values)
			agreeAll(t, cluster(t, theory), values)
			perSite := lambda - 1 + math.Log(math.Pi/4/lambda)/2
			agreeLogZ(t, r, testkit.Value{Mean: want.logZ + 16*perSite, Error: 4.0 / lambda})
			if r.ESS < 0.7 {
				t.Errorf("ESS %.3f", r.ESS)
			}
		})
	}
}

// Near a first-order transition the field lies wholly at 0, or wholly in an outer well.
func TestPhasesInCoexistence(t *testing.T) {
	theory := polynomial(2, 4, 0, 1.9, 0, -1, 0, 0.125)
	r := quiet(t, byDefault(t, theory))
	for name, e := range quiet(t, cluster(t, theory)).Observables {
		agree(t, name, r.Observables[name], valueOf(e))
	}
	if size := r.Observables[lattice.AbsMagnetization].Mean; size < 0.4 || size > 1.6 {
		t.Errorf("⟨|M|⟩ = %.2f, so the phases do not coexist", size)
	}
	// A large lattice keeps to one phase, and must warn where it is about to choose the other.
	theory.Size = 32
	o := options(sampler.MethodCluster, 100, 1)
	o.BurnIn = 10
	var doubted []bool
	split.Bisect(0, 3, 14, func(c2 float64) (ordered bool) {
		theory.Coefficients[1] = c2
		r := baseline(t, theory, o)
		doubted = append(doubted, warns(r, "another phase"))
		return r.Observables[lattice.AbsMagnetization].Mean > 1
	})
	if doubted[0] || !doubted[len(doubted)-1] {
		t.Errorf("warnings on the way to the transition: %v", doubted)
	}
}

func TestOwnPotential(t *testing.T) {
	v := func(phi float64) float64 { return 0.1*phi*phi + 0.8*(1-math.Cos(2*phi)) }
	slope := func(phi float64) float64 { return 0.2*phi + 1.6*math.Sin(2*phi) }
	potential := testkit.Must(trimap.NewPotential("sine-Gordon", v, slope))
	for _, theory := range []lattice.Theory{{Size: 16}, {Size: 9, Field: 0.3, Boundary: lattice.Antiperiodic}} {
		theory.Action, theory.Dim, theory.Potential = lattice.Custom, 1, potential
		each(t, theory, func(t *testing.T) {
			tilted := func(phi float64) float64 { return v(phi) - theory.Field*phi }
			want := quantum(theory.Size, 1, tilted, 14, boundarySign(theory))
			want.holds(t, byDefault(t, theory))
			want.holds(t, cluster(t, theory))
			if r := hmc(t, theory); len(r.Warnings) == 0 {
				want.holds(t, r)
			}
		})
	}
}

func TestEveryMapTakesEveryTheory(t *testing.T) {
	theory := polynomial(1, 8, 0.2, 0.5, -0.1, 0.1, 0, 0.01)
	theory.Time, theory.Boundary, theory.Field = 6, lattice.Antiperiodic, 0.5
	want := exactRing(theory.On(theory.Lattice()), 5)
	free := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 2, Mass2: 1}
	free.Time, free.Boundary, free.Field = 5, lattice.Antiperiodic, 0.5
	for theory, want := range map[lattice.Theory]exact{theory: want, free: gaussian(free)} {
		realNVP, untapered := paper(theory), multiscale(theory)
		realNVP.spec = model.Spec{Map: model.RealNVP, Layers: 1, Hidden: 8}
		untapered.spec = model.Untapered(theory)
		untapered.options.Optimizer, untapered.options.LR, untapered.options.Steps = "", 0.01, 300
		for _, r := range []recipe{paper(theory), realNVP, untapered} {
			each(t, theory, func(t *testing.T) {
				result := imh(t, r.train(theory), widened(theory, 20000, 1))
				agreeAll(t, result, want.values())
				agreeLogZ(t, result, testkit.Value{Mean: want.logZ})
			})
		}
	}
}

// anyRing draws a polynomial of up to four wells on a ring, perhaps with an antiperiodic boundary.
func anyRing(number int) lattice.Theory {
	rng := rand.New(rand.NewPCG(uint64(number), 1))
	round := func(x float64) float64 { return math.Round(1000*x) / 1000 }
	// V′ is a product of factors φ − root, which sets the wells, and its size sets their depth.
	slope := []float64{math.Pow(10, 2*rng.Float64()-1.3)}
	even := rng.IntN(2) == 0
	times := func(root float64) {
		slope = append([]float64{0}, slope...)
		for i := range len(slope) - 1 {
			slope[i] -= root * slope[i+1]
		}
	}
	times(0)
	if !even {
		slope[0] = 0.3 * slope[1] * rng.NormFloat64()
	}
	for range rng.IntN(4) {
		root := 2 * rng.Float64()
		times(root)
		if even {
			times(-root)
		} else {
			times(-2 * rng.Float64())
		}
	}
	t := polynomial(1, 2+rng.IntN(30))
	for i, c := range slope {
		t.Coefficients[i] = round(c / float64(i+1))
	}
	if rng.IntN(3) == 0 {
		t.Boundary = lattice.Antiperiodic
	}
	return t.Reduced()
}

func TestEverySamplerIsRightOrWarnsForAnyPolynomial(t *testing.T) {
	for number := range ifLarge(100, 6) {
		theory := anyRing(number)
		each(t, theory, func(t *testing.T) {
			low, high := cases.ActionOf(theory).OnSite().Range(20)
			want := exactRing(theory, max(-low, high))
			flow := byDefault(t, theory)
			if flow.ESS < 0.7 {
				t.Errorf("ESS %.3f", flow.ESS)
			}
			for _, r := range []*sampler.Result{flow, cluster(t, theory), hmc(t, theory)} {
				if len(r.Warnings) == 0 {
					want.holds(t, r)
				} else {
					t.Logf("%s warns: %.80q", r.Method, r.Warnings)
				}
			}
		})
	}
}
