package validate

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/split"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

var (
	draws     = flag.Int("draws", 0, "the number of random theories; 0 for 36, or 1,500 with -large")
	firstDraw = flag.Int("first-draw", 0, "the number of the first random theory")
)

// anyTheory draws a theory that has an exact answer. Half of the couplings come from
// the whole accepted range, and half from where the physics changes most.
func anyTheory(number int) (lattice.Theory, answer) {
	rng := rand.New(rand.NewPCG(uint64(number), 0))
	size := func(low, high float64) float64 {
		if rng.IntN(2) == 0 {
			low, high = -14, 6
		}
		// Three digits, so that a failure is easy to type.
		return testkit.Must(strconv.ParseFloat(fmt.Sprintf("%.3g", math.Pow(10, low+(high-low)*rng.Float64())), 64))
	}
	for {
		action := []string{lattice.Standard, lattice.Albergo, lattice.Hopping}[rng.IntN(3)]
		t := lattice.Theory{Action: action, Dim: 1, Size: 2 + rng.IntN(3), Lambda: size(-1, 3)}
		t.Mass2 = size(-1, 2)
		if rng.IntN(3) > 0 {
			t.Mass2 = -t.Mass2
		}
		t.Kappa = size(-1.5, 0.5)
		shape := rng.IntN(8)
		switch {
		case shape == 0:
			t.Lambda, t.Dim = 0, 1+rng.IntN(3)
		case shape == 1:
			t.Dim, t.Size = 2, 2
		case shape < 5:
			t.Size = 5 + rng.IntN(12)
		}
		t = t.Reduced()
		if t.Validate() != nil {
			continue
		}
		switch ring := asRing(t); {
		case t.Lambda == 0:
			return t, free(t)
		case ring.Size <= 4:
			return t, integral(ring)
		default:
			if exact := moments(ring); exact != nil {
				return t, exact
			}
		}
	}
}

// pulls holds a result against an answer.
func pulls(r *sampler.Result, exact answer) map[string]float64 {
	all := map[string]float64{}
	for name, want := range exact {
		if e, ok := r.Observables[name]; ok {
			all[name] = pull(e.Mean, e.Error, want)
		} else if r.LogZ != nil {
			all[name] = pull(r.LogZ.Mean, r.LogZ.Error, want)
		}
	}
	return all
}

// doubted reports whether a warning casts doubt on the numbers.
func doubted(r *sampler.Result) bool {
	return len(r.Warnings) > 1 || len(r.Warnings) == 1 && !warns(r, "biases nothing")
}

// hasMap is false for a theory that only the baselines accept, since its field is too large for float32.
func hasMap(t lattice.Theory) bool {
	return testkit.Must(model.DefaultSpec(model.Multiscale, t)).Validate(t) == nil
}

func TestEverySamplerIsRightOrWarns(t *testing.T) {
	n := cmp.Or(*draws, ifLarge(1500, 36))
	var lock sync.Mutex
	var compared, beyond int
	warned := map[string]int{}
	split.Parallel(split.Threads(0), n, func(_, from, to int) {
		for number := *firstDraw + from; number < *firstDraw+to; number++ {
			theory, exact := anyTheory(number)
			for _, method := range []string{sampler.MethodCluster, sampler.MethodHMC, sampler.MethodIMH} {
				if method == sampler.MethodIMH && !hasMap(theory) {
					continue
				}
				o := options(method, 20000, uint64(number))
				o.Threads = 1
				r, err := anySample(t.Context(), theory, o, 200)
				lock.Lock()
				switch {
				case err != nil:
					t.Errorf("draw %d, %v, %s: %v", number, theory, method, err)
				case doubted(r):
					warned[method]++
				default:
					for name, p := range pulls(r, exact) {
						compared++
						if math.Abs(p) > 3 {
							beyond++
						}
						if !(math.Abs(p) < 5) {
							t.Errorf("draw %d, %v, %s: %s is %.1f errors from %.17g, with no warning",
								number, theory, method, name, p, exact[name].Mean)
						}
					}
				}
				lock.Unlock()
			}
		}
	})
	t.Logf("of %d theories these warned: %v; %d of %d other numbers lie beyond 3 errors", n, warned, beyond, compared)
	// Gaussian errors leave 0.3 %, and one run's numbers go astray together.
	oftenWarned := warned[sampler.MethodCluster] > n/5 ||
		warned[sampler.MethodHMC] > n*2/3 || warned[sampler.MethodIMH] > n*2/3
	if beyond > 4+compared/100 || oftenWarned {
		t.Error("too many numbers are off, or too many runs warn for the test to mean much")
	}
}

func TestExactAnswersAgree(t *testing.T) {
	same := func(what string, got, want answer) {
		for _, name := range slices.Sorted(maps.Keys(got)) {
			if w := want[name].Mean; !(math.Abs(got[name].Mean-w) < 1e-4*math.Abs(w)+1e-6) {
				t.Errorf("%s: %s is %g, and %g the other way", what, name, got[name].Mean, w)
			}
		}
	}
	light := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 2, Mass2: 1e-6}
	same("the free field", integral(asRing(light)), free(light))
	short := cases.ActionOf(lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 4, Mass2: -1.5, Lambda: 6})
	exact, z := transfer(short, 3.5)
	exact[logZ] = rounded(z)
	same("the transfer matrix", integral(short), exact)
	for _, lambda := range []float64{0.1, 30, 1e6} {
		a := cases.ActionOf(lattice.Theory{Action: lattice.Hopping, Dim: 1, Size: 3, Kappa: 0.8, Lambda: lambda})
		same(fmt.Sprint("λ = ", lambda), moments(a), integral(a))
	}
}
