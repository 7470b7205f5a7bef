package validate

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/split"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/model"
)

func hopping(dim, size int, lambda, kappa float64) lattice.Theory {
	return lattice.Theory{Action: lattice.Hopping, Dim: dim, Size: size, Lambda: lambda, Kappa: kappa}
}

// heavyShare is the share of the theory's configurations whose weight under a map is over exp(excess)
// times the typical one.
func heavyShare(m *model.Model, configurations int, excess float64) float64 {
	const lanes, burnIn = 16, 50
	d := theories.Declare(m.Theory)
	chain := testkit.Must(mcmc.New(m.Theory, mcmc.Options{Method: d.Reference, Seed: 2}))
	chain.Start(context.Background())
	meter := d.NewMeter()
	density := m.LogDensity()
	row := make([]float64, len(d.Columns))
	fields := make([]float32, d.Sites*lanes)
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
	heavy, _ := slices.BinarySearch(logW, logW[len(logW)/2]+excess)
	return 1 - float64(heavy)/float64(len(logW))
}

// In a weakly ordered field the first site is reversed in about 1 % of the configurations. At large λ about
// 0.1 % have a site high on the inner flank of its well. A map must reach both after a short training.
func TestAMapReachesTheRareConfigurations(t *testing.T) {
	for _, theory := range []lattice.Theory{
		hopping(2, 12, 0.022, 0.29), hopping(3, 5, 0.1, 0.23), hopping(2, 6, 50, 0.2),
	} {
		each(t, theory, func(t *testing.T) {
			r := multiscale(theory)
			r.options.Steps = 300
			if share := heavyShare(r.train(theory), 16000, 5); share > 4e-4 {
				t.Errorf("%.2g of the configurations have a huge weight", share)
			}
		})
	}
}

// In the default theory one configuration in some thousands has a reversed site, far out in the tail of its well.
func TestAMapReachesAReversedSite(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 8, Mass2: -4, Lambda: 8}
	r := multiscale(theory)
	r.options.Steps = 300
	if share := heavyShare(r.train(theory), 64000, 2); share > 7e-4 {
		t.Errorf("%.2g of the configurations have a large weight", share)
	}
}

// ordinaryRun draws the flags of a default run from a grid of couplings, most of them in the broken phase.
func ordinaryRun(number int) string {
	type line struct {
		dim           int
		lambda, kappa float64 // κ is near the critical one
	}
	lines := []line{
		{2, 0.022, 0.271}, {2, 0.1, 0.303}, {2, 0.3, 0.335}, {2, 1, 0.34}, {2, 2, 0.3}, {2, 5, 0.25}, {2, 50, 0.222},
		{3, 0.1, 0.187}, {3, 1.1, 0.1875},
	}
	factors := []float64{0.8, 0.97, 1.02, 1.04, 1.06, 1.08, 1.11, 1.15, 1.2, 1.3, 1.5}
	sizes := map[int][]int{2: {6, 8, 10, 13, 16, 20, 24, 32, 40}, 3: {4, 6, 8}}
	rng := rand.New(rand.NewPCG(uint64(number), 19))
	l := lines[rng.IntN(len(lines))]
	kappa := l.kappa * factors[rng.IntN(len(factors))]
	size := sizes[l.dim][rng.IntN(len(sizes[l.dim]))]
	const flags = "--action hopping --dim %d --lambda %g --kappa %.4f --size %d --seed %d"
	return fmt.Sprintf(flags, l.dim, l.lambda, kappa, size, number)
}

func TestDefaultRunsSeldomWarn(t *testing.T) {
	if !*large {
		t.Skip("it takes some minutes")
	}
	const runs = 100
	trimap := command(t)
	var next, warned, retried atomic.Int64
	split.Parallel(split.Threads(0), runs, func(_, _, _ int) {
		for number := next.Add(1); number <= runs; number = next.Add(1) {
			var r struct {
				Sample struct {
					ESS   float64
					Notes []string
				}
				Warnings []string
			}
			flags := ordinaryRun(int(number))
			trimap(&r, "run", "--threads 1 "+flags)
			if slices.ContainsFunc(r.Sample.Notes, func(note string) bool { return strings.HasPrefix(note, "retry") }) {
				retried.Add(1)
				t.Logf("%s: %q", flags, r.Sample.Notes)
			}
			if len(r.Warnings) > 0 {
				warned.Add(1)
			}
			t.Logf("%s: ESS %.3f, warnings %q", flags, r.Sample.ESS, r.Warnings)
		}
	})
	t.Logf("of %d runs, %d tried again and %d warn", runs, retried.Load(), warned.Load())
	if 50*warned.Load() > runs {
		t.Error("over 1 run in 50 warns")
	}
}
