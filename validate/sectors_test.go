package validate

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/sampler"
)

// rareSectors gives the probabilities of Q = 0, 1, 2, … in U(1) theory, by convolving the weights of the
// plaquettes on a grid. No term is negative, so unlike a Fourier sum it keeps the digits of the rarest.
// perPi is the number of cells in a flux of π.
func rareSectors(theory lattice.Theory, perPi int) (sectors []float64) {
	one := make([]float64, 2*perPi+1)
	for i := range one {
		one[i] = math.Exp(theory.Beta * (math.Cos(math.Pi*float64(i-perPi)/float64(perPi)) - 1))
	}
	// These are the ends of the trapezoidal rule.
	one[0] /= 2
	one[2*perPi] /= 2
	floats.Scale(1/floats.Sum(one), one)
	sum := one
	for range theory.Lattice().Sites() - 1 {
		next := make([]float64, len(sum)+len(one)-1)
		for i, weight := range one {
			floats.AddScaled(next[i:][:len(sum)], weight, sum)
		}
		sum = next
	}
	for i := len(sum) / 2; i < len(sum); i += 2 * perPi {
		sectors = append(sectors, sum[i])
	}
	floats.Scale(1/(2*floats.Sum(sectors)-sectors[0]), sectors)
	return sectors
}

func susceptibility(theory lattice.Theory, sectors []float64) (chi float64) {
	for q, p := range sectors {
		chi += 2 * p * float64(q*q) / float64(theory.Lattice().Sites())
	}
	return chi
}

// On the smallest lattices the cheapest field with Q = 1 is not uniform: one plaquette has a flux near π.
func TestTheRarestSectorsOfSmallLattices(t *testing.T) {
	t.Parallel()
	cases.Need(t, lattice.U1)
	theories := []lattice.Theory{u1(2, 0, 50), u1(2, 0, 150), u1(2, 3, 30), u1(2, 4, 14), u1(3, 0, 10)}
	if *large {
		for _, extents := range [][2]int{{2, 2}, {2, 3}, {4, 2}, {3, 3}, {2, 5}, {3, 4}, {4, 4}, {5, 5}} {
			for _, beta := range []float64{4, 8, 11, 13, 20, 45, 110, 180} {
				theories = append(theories, u1(extents[0], extents[1], beta))
			}
		}
	}
	for _, theory := range theories {
		each(t, theory, func(t *testing.T) {
			r := quiet(t, byDefault(t, theory))
			want := susceptibility(theory, rareSectors(theory, 1000))
			got := r.Observables[lattice.TopologicalSusceptibility]
			t.Logf("χ = %v, exactly %.3g; ESS %.3f", got, want, r.ESS)
			agree(t, "χ", got, testkit.Value{Mean: want, Error: want / 200})
			if !(got.Error < got.Mean/8) {
				t.Errorf("χ = %v", got)
			}
		})
	}
}

// The outer sectors rest on a few events, and some on none.
func TestEverySectorIsWithinItsError(t *testing.T) {
	t.Parallel()
	cases.Need(t, lattice.U1)
	theory := u1(3, 40, 0)
	want := rareSectors(theory, 40)
	m := untrained(theory)
	for seed := range uint64(6) {
		o := options(sampler.MethodWinding, 20000, seed)
		o.BurnIn, o.Leapfrog = 100, 2
		flow := imh(t, m, options(sampler.MethodIMH, 20000, seed))
		for _, r := range []*sampler.Result{flow, baseline(t, theory, o)} {
			for q, got := range quiet(t, r).Sectors {
				agree(t, fmt.Sprintf("%s: sector %d", r.Method, q), got, testkit.Value{Mean: want[q]})
			}
		}
	}
}
