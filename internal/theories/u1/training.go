package u1

import (
	"math"

	"trimap/internal/theory"
)

// fermionLoop times κ⁴ is what a map's start adds to β for the fermions. The first term of the hopping
// expansion of ln |det D|² is 16κ⁴ Σ cos F. Twice that is a guess which also stands for the longer loops.
const fermionLoop = 32

// Space takes the variance of the theory without fermions, since they only lower it.
func (g u1) Space() theory.Space {
	return theory.Angles{Lattice: g.Lattice, Beta: g.Beta + fermionLoop*math.Pow(g.Kappa, 4), Variance: g.Variance()}
}

// Training depends on the fermions. The map starts from the solution without them, and so has
// to learn their determinant, or nothing.
func (g u1) Training() theory.Training {
	if !g.Fermions {
		// A step can only mend the last digits of the map's tables.
		return theory.Training{
			Neighbors: 1, Layers: 1, Hidden: 4,
			Optimizer: theory.Optimizer{Steps: 100, Batch: 32, LR: 1e-5, Beta1: 0.9, Beta2: 0.99},
			Target:    g.pureTarget, Solved: true,
		}
	}
	// The factors of D fill a band as wide as the shorter extent w. The time for V w² was fitted on
	// one core of an AMD EPYC with AVX-512.
	const secondsPerBand = 7e-9
	width := min(g.Size, g.Duration())
	return theory.Training{
		Neighbors: 21, Layers: 2, Hidden: 32,
		Optimizer: theory.Optimizer{Steps: 2000, Batch: 128, LR: 4e-3, Beta1: 0.9, Beta2: 0.99},
		Target:    g.fermionTarget, Costly: true, HeavyTailed: true,
		Seconds: secondsPerBand * float64(g.Sites()*width*width),
	}
}

// pureTarget is one that the start meets. The rounding of its tables costs a little ESS at each site.
func (g u1) pureTarget(int) theory.Target {
	const highest, sitesPerLoss = 0.9, 1e5
	return theory.Target{ESS: percent(min(highest, math.Exp(-float64(g.Sites())/sitesPerLoss)))}
}

// fermionTarget sets a limit of some minutes of work too, because near-zero modes put a ceiling on the
// ESS that no rule foretells. Its constants were fitted to runs at β = 2 near the critical κ.
func (g u1) fermionTarget(samples int) theory.Target {
	const (
		// The ESS may fall short of 1 by up to mostShort, and by less on a small lattice or for many samples.
		mostShort, leastShort, usualSamples = 0.4, 0.2, 2e4
		// The limit is a whole number of hundreds of steps, and falls as 1/V between two bounds.
		hundredsTimesSites, fewestHundreds, mostHundreds = 32000, 20, 125
		// The first steps raise the ESS, and those up to minSteps shorten the tail of the weights.
		minSteps = 400
	)
	sites := float64(g.Sites())
	short := max(mostShort-4/sites, leastShort) * min(math.Pow(usualSamples/float64(samples), 0.2), 1)
	hundreds := int(min(max(hundredsTimesSites/sites, fewestHundreds), mostHundreds))
	return theory.Target{ESS: percent(1 - short), Steps: 100 * hundreds, MinSteps: minSteps}
}

// percent rounds a target to two digits, for the user to read.
func percent(ess float64) float64 { return math.Round(100*ess) / 100 }
