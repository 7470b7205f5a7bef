package validate

import (
	"fmt"
	"math"
	"sync"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/split"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// The errors of IMH cover as Gaussian ones do, from poor maps to nearly exact ones. A
// light free field is a hard case: a small map draws its M too narrow, which gives the
// weights a heavy tail just where χ is large.
func TestCoverage(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 6, Mass2: 0.3}
	steps := func(r recipe, n int) recipe {
		r.options.Steps = n
		return r
	}
	local := paper(theory)
	local.spec.Neighbors = "3"
	recipes := []recipe{steps(local, 500), steps(multiscale(theory), 150)}
	seeds, samples := 100, 2000
	if *large {
		wide := local
		wide.spec.Layers, wide.spec.Quadrature = 2, 15
		wide.options.Batch, wide.options.LR = 128, 5e-3
		recipes = append(recipes, steps(wide, 300), steps(wide, 600),
			steps(multiscale(theory), 40), steps(multiscale(theory), 80))
		seeds, samples = 400, 10000
	}
	for _, r := range recipes {
		t.Run(fmt.Sprintf("%s-%d", r.spec.Map, r.options.Steps), func(t *testing.T) {
			covers(t, r.train(theory), free(theory), seeds, samples)
		})
	}
}

// The allowance was fitted to the free field above. These theories did not set it, and their maps are
// trained only briefly, so that it has something to do.
func TestCoverageOfOtherTheories(t *testing.T) {
	deep := lattice.Theory{Action: lattice.Hopping, Dim: 1, Size: 12, Kappa: 0.6, Lambda: 8}
	fermions := testkit.Schwingers[lattice.Theory]()[0]
	fermions.Theory.Dim = 2
	seeds := ifLarge(400, 60)
	for _, c := range []struct {
		name   string
		theory lattice.Theory
		want   answer
		steps  []int
	}{
		{"a broken phase", broken, testkit.PointAt(broken), []int{100, 60, 300}},
		{"a table", deep, moments(cases.ActionOf(deep)), []int{30, 5, 300}},
		{"fermions", fermions.Theory, fermions.Observables, []int{100, 20, 400}},
	} {
		if !*large {
			c.steps = c.steps[:1]
		}
		for _, steps := range c.steps {
			t.Run(fmt.Sprintf("%s-%d", c.name, steps), func(t *testing.T) {
				cases.Need(t, c.theory.Action)
				r := multiscale(c.theory)
				r.options.Steps = steps
				covers(t, r.train(c.theory), c.want, seeds, 2000)
			})
		}
	}
}

// slack is what a share p of n results may miss its aim by: two and a half of its own errors.
func slack(p, n float64) float64 { return 2.5 * math.Sqrt(p*(1-p)/n) }

func covers(t *testing.T, m *model.Model, exact answer, seeds, samples int) {
	var lock sync.Mutex
	var quiet, ess float64
	within := map[string]*[3]float64{"all": {}} // one, two and four errors
	for name := range exact {
		within[name] = new([3]float64)
	}
	split.Parallel(split.Threads(0), seeds, func(_, from, to int) {
		for seed := from; seed < to; seed++ {
			o := options(sampler.MethodIMH, samples, uint64(seed))
			o.Threads = 1
			o.BurnIn = 100
			r := imh(t, m, o)
			lock.Lock()
			ess += float64(r.ESS) / float64(seeds)
			if !doubted(r) {
				quiet++
				for name, p := range pulls(r, exact) {
					for i, limit := range []float64{1, 2, 4} {
						if math.Abs(p) < limit {
							within[name][i]++
							within["all"][i] += 1 / float64(len(exact))
						}
					}
				}
			}
			lock.Unlock()
		}
	})
	warned := 1 - quiet/float64(seeds)
	t.Logf("ESS %.2f, %.0f %% of the runs warn", ess, 100*warned)
	if warned > 0.5 || ess > 0.8 && warned > 0.05 {
		t.Error("too many runs warn")
	}
	// The aims are 63 to 75 %, 93 % and 99.5 %.
	slack := func(p float64) float64 { return slack(p, quiet) }
	for name, counts := range within {
		one, two, four := counts[0]/quiet, counts[1]/quiet, counts[2]/quiet
		t.Logf("%-17s %.1f %%, %.1f %% and %.2f %% within one, two and four errors", name, 100*one, 100*two, 100*four)
		if one < 0.63-slack(0.63) || one > 0.75+slack(0.75) || two < 0.93-slack(0.93) || four < 0.995-slack(0.995) {
			t.Errorf("the errors of %s do not cover", name)
		}
	}
}
