package jobs

import (
	"math"

	"trimap/graph"
	"trimap/internal/maps"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/model"
)

// work is about the seconds that one core spends on what a GPU could take over. It follows from
// the settings alone, so that neither the machine nor --threads changes the choice of a device.
type work float64

// compileSeconds is what ptxas takes, on one core, to compile the kernels.
const compileSeconds = 4

// small reports whether two cores would be done before a driver had compiled the kernels.
func (w work) small() bool { return w < 2*compileSeconds }

// These were fitted to the times of train and sample on one core of an AMD EPYC with AVX-512, for each
// map and theory at one size from 4 × 4 to 32 × 32. They need only be right to a small factor.
const (
	secondsPerProduct = 30e-12 // a multiplication and an addition in a network
	secondsPerTable   = 60e-9  // a draw from one site's tabulated density
	// trainingFactor is the cost of a map's sample in training over that of a proposal.
	trainingFactor = 4
)

// samplingWork is that of drawing and measuring so many proposals.
func samplingWork(t lattice.Theory, s model.Spec, proposals int) work {
	return work(proposals) * (mapWork(t, s) + actionWork(t))
}

func trainingWork(t lattice.Theory, s model.Spec, o graph.Options) work {
	return work(expectedSteps(t, o)) * work(o.Batch) * (trainingFactor*mapWork(t, s) + actionWork(t))
}

// expectedSteps guesses when a training reaches its target, since its limit is usually far beyond that.
func expectedSteps(t lattice.Theory, o graph.Options) float64 {
	// These were fitted to the default map near the critical point of φ⁴, from 8 × 8 to 64 × 64.
	const fewestSteps, easyPrecision, growthPower = 400, 500, 1.5
	if o.TargetESS == 0 {
		return float64(o.Steps)
	}
	// The precision is 1 over the variance that a site may add to log w.
	precision := float64(t.Lattice().Sites()) / -math.Log(o.TargetESS)
	steps := fewestSteps + math.Pow(precision/easyPrecision, growthPower)
	return min(max(steps, float64(o.MinSteps)), float64(o.Steps))
}

// mapWork is that of the map for one proposal.
func mapWork(t lattice.Theory, s model.Spec) work {
	products, tables := maps.Of(t, s).Work()
	return work(secondsPerProduct*products + secondsPerTable*tables)
}

// actionWork is that of one configuration's action.
func actionWork(t lattice.Theory) work { return work(theories.Of(t).Training().Seconds) }
