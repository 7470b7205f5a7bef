package validate

import (
	"fmt"
	"math"
	"math/cmplx"
	"sync"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"trimap/internal/cases"
	"trimap/internal/split"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/sampler/stats"
)

// scanResult is the part of a scan's JSON that these tests read.
type scanResult struct {
	Critical *stats.Value
	Points   []scanPoint
	Warnings []string
}

type scanPoint struct {
	Size        int
	Value       float64
	LogZ        stats.Value `json:"log_z"`
	Observables map[string]stats.Value
}

// scanner builds trimap, and returns a function that runs a scan with it.
func scanner(t *testing.T) func(flags string) scanResult {
	trimap := command(t)
	return func(flags string) (r scanResult) {
		trimap(&r, "scan", flags)
		return r
	}
}

// solution gives the exact observables at a point, and log Z among them.
type solution func(size int, value float64) map[string]testkit.Value

func gaugeSolution(size int, beta float64) map[string]testkit.Value {
	exact, logZ := exactGauge(u1(size, 0, beta))
	delete(exact, lattice.ActionDensity) // which is the plaquette again
	exact["log_z"] = logZ
	return exact
}

// chainSolution is that of a double well on a ring, in which κ varies.
func chainSolution(size int, kappa float64) map[string]testkit.Value {
	theory := lattice.Theory{Action: lattice.Hopping, Dim: 1, Size: size, Kappa: kappa, Lambda: 1}
	exact, logZ := transfer(cases.ActionOf(theory), 3.5)
	exact["log_z"] = testkit.Value{Mean: logZ}
	return exact
}

// pulls compares a point with its solution. A number that is not given has none.
func (p scanPoint) pulls(exact map[string]testkit.Value) map[string]float64 {
	all := map[string]float64{}
	for name, want := range exact {
		got, ok := p.Observables[name]
		if name == "log_z" {
			got, ok = p.LogZ, true
		}
		if ok && got.Mean.Known() {
			all[name] = pull(got.Mean, got.Error, want)
		}
	}
	return all
}

// The errors of a scan's points cover as Gaussian ones do, with maps that are trained afresh for each
// seed. No constant of a scan was fitted to these cases.
func TestTheErrorsOfAScanCover(t *testing.T) {
	const ring = "--dim 1 --lambda 1 --vary kappa=0.2:0.8 --size 6 --points 5 --samples 4096"
	type family struct {
		action, flags string
		exact         solution
		seeds         int
	}
	families := []family{{lattice.U1, "--vary beta=1:2.5 --size 3 --points 4 --samples 2048", gaugeSolution, 8}}
	if *large {
		families = []family{
			{lattice.U1, "--vary beta=2:6 --size 4 --points 5 --samples 8192", gaugeSolution, 50},
			{lattice.Hopping, ring, chainSolution, 50},
			{lattice.Hopping, ring + " --steps 150", chainSolution, 50},
		}
	}
	scan := scanner(t)
	for _, f := range families {
		flags := "--action " + f.action + " " + f.flags
		t.Run(flags, func(t *testing.T) {
			cases.Need(t, f.action)
			var quiet []scanResult
			var lock sync.Mutex
			split.Parallel(split.Threads(0), f.seeds, func(_, from, to int) {
				for seed := from; seed < to; seed++ {
					if r := scan(fmt.Sprint(flags, " --threads 1 --seed ", seed)); len(r.Warnings) == 0 {
						lock.Lock()
						quiet = append(quiet, r)
						lock.Unlock()
					}
				}
			})
			t.Logf("%d of %d scans warn", f.seeds-len(quiet), f.seeds)
			if 2*len(quiet) < f.seeds {
				t.Fatal("too many scans warn")
			}
			scansCover(t, quiet, f.exact)
		})
	}
}

func scansCover(t *testing.T, scans []scanResult, exact solution) {
	var count, one, two, four float64
	for i, first := range scans[0].Points {
		want := exact(first.Size, first.Value)
		for _, r := range scans {
			for _, p := range r.Points[i].pulls(want) {
				count++
				for limit, within := range map[float64]*float64{1: &one, 2: &two, 4: &four} {
					if math.Abs(p) < limit {
						*within++
					}
				}
			}
		}
	}
	one, two, four = one/count, two/count, four/count
	t.Logf("%.1f %%, %.1f %% and %.2f %% of %.0f numbers within one, two and four errors",
		100*one, 100*two, 100*four, count)
	// The aims are those of a run. The numbers of one scan go together, and count as four:
	// two ends of the range, and two kinds of observable.
	slack := func(p float64) float64 { return slack(p, float64(4*len(scans))) }
	if !(one > 0.63-slack(0.63) && one < 0.75+slack(0.75) && two > 0.93-slack(0.93) && four > 0.995-slack(0.995)) {
		t.Error("the errors do not cover")
	}
}

// rareSusceptibility is ⟨Q²⟩/V where the sectors with Q ≠ 0 are too rare for the sums of exactGauge. The
// probability of one is the density of the sum of V plaquettes at 2π. A tilt exp(hF) moves the peak of that
// density there, so its Fourier integral has no cancellation.
func rareSusceptibility(size int, beta float64) float64 {
	const points = 2000
	sites := float64(size * size)
	logDensity := func(flux float64) float64 {
		tilt := beta * math.Sin(flux/sites)
		peak := beta*math.Cos(flux/sites) + tilt*flux/sites
		transform := func(nu float64) (sum complex128) {
			for i := range points {
				f := math.Pi * ((2*float64(i)+1)/points - 1)
				sum += cmplx.Rect(math.Exp(beta*math.Cos(f)+tilt*f-peak), nu*(f-flux/sites))
			}
			return sum / points
		}
		unit := transform(0)
		integral := quad.Fixed(func(nu float64) float64 {
			return real(cmplx.Pow(transform(nu)/unit, complex(sites, 0)))
		}, 0, 12*math.Sqrt(beta/sites), 100, nil, 0)
		return math.Log(integral) + sites*(math.Log(real(unit))+peak) - tilt*flux
	}
	return 2 * math.Exp(logDensity(2*math.Pi)-logDensity(0)) / sites
}

func TestTheTwoExactSusceptibilitiesAgree(t *testing.T) {
	want := gaugeSolution(4, 10)[lattice.TopologicalSusceptibility].Mean
	if got := rareSusceptibility(4, 10); !(math.Abs(got/want-1) < 1e-3) {
		t.Errorf("got %g, want %g", got, want)
	}
}

// Over wide ranges, where χ falls by hundreds of powers of ten, each number is right or is not given.
func TestScansOfRareSectors(t *testing.T) {
	cases.Need(t, lattice.U1)
	if !*large {
		t.Skip("needs -large")
	}
	scan := scanner(t)
	for _, flags := range []string{
		"--vary beta=10:100 --points 10 --sizes 3,4,5,8", "--vary beta=100:10 --points 4 --size 4 --samples 2000",
		"--vary beta=20:1000 --points 8 --sizes 4,6,12", "--vary beta=0:30 --points 4 --sizes 4,7 --samples 20000",
	} {
		r := scan("--action u1 " + flags)
		given, worst := 0, 0.0
		for _, p := range r.Points {
			const name = lattice.TopologicalSusceptibility
			exact := map[string]testkit.Value{}
			if p.Value <= 100 { // beyond, the sums of exactGauge would need more terms
				exact = gaugeSolution(p.Size, p.Value)
			}
			if exact[name].Mean < 1e-6 {
				exact[name] = testkit.Value{Mean: rareSusceptibility(p.Size, p.Value)}
			}
			if !p.Observables[name].Mean.Known() && len(r.Warnings) == 0 {
				t.Errorf("%s: χ is missing at L = %d and β = %v, without a warning", flags, p.Size, p.Value)
			}
			for name, pull := range p.pulls(exact) {
				given++
				worst = max(worst, math.Abs(pull))
				if !(math.Abs(pull) < sigmas) {
					t.Errorf("%s: %s at L = %d and β = %v is %.1f errors off", flags, name, p.Size, p.Value, pull)
				}
			}
		}
		t.Logf("%s: %d numbers, at most %.1f errors off; warnings %q", flags, given, worst, r.Warnings)
		if given < len(r.Points) {
			t.Error("too few numbers are given")
		}
	}
}

// The critical couplings follow from two published ones: κ = 0.340301 at λ = 1 in two dimensions, and
// κ = 0.1875483 at λ = 1.1 in three. Rescaling the field carries them to the other spellings.
func TestScansFindCriticalPoints(t *testing.T) {
	if !*large {
		t.Skip("needs -large")
	}
	const kappa = 0.340301
	square := cases.ActionOf(lattice.Theory{Action: lattice.Hopping, Dim: 2, Size: 2, Kappa: kappa, Lambda: 1})
	c2, c4 := square.A/square.K, square.B/(square.K*square.K)
	const sextic = "--action polynomial --coefficients 0,0.5,0,0,0,0.01 "
	none := math.NaN()
	scan := scanner(t)
	for flags, want := range map[string]float64{
		"--action hopping --lambda 1 --vary kappa=0.32:0.36 --sizes 10,20":                        kappa,
		"--action hopping --lambda 1 --vary kappa=0.28:0.38 --sizes 5,7,14":                       kappa,
		"--action hopping --dim 3 --lambda 1.1 --vary kappa=0.17:0.2 --sizes 5,7":                 0.1875483,
		fmt.Sprint("--vary mass2=-9:-6.5 --sizes 5,10 --lambda ", 24*c4):                          2 * c2,
		fmt.Sprint("--action albergo --vary mass2=-9:-6.5 --sizes 4,6,12 --lambda ", 4*c4):        2 * c2,
		fmt.Sprint("--action polynomial --vary c2=-4.5:-3 --sizes 6,9 --coefficients 0,1,0,", c4): c2,

		"--action hopping --lambda 1 --vary kappa=0.32:0.339 --sizes 8,16": none,
		"--mass2 -0.5 --lambda 6 --vary field=-0.05:0.1 --sizes 4,6,8":     none,
		sextic + "--vary c4=-0.11:0.1 --sizes 3,4,6 --samples 200000":      none,
	} {
		got := scan(flags + " --points 7").Critical
		t.Logf("%s: %v, want %g", flags, got, want)
		if got == nil != math.IsNaN(want) {
			t.Errorf("%s: the critical point is %v, want %g", flags, got, want)
		} else if got != nil && !(math.Abs(float64(got.Mean)-want) < float64(got.Error)) {
			t.Errorf("%s: %v does not hold %g", flags, got, want)
		}
	}
}
