package device

import (
	"math"

	"trimap/graph"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// Work is about the seconds that one core spends on what a GPU could take over. It follows from
// the settings alone, so that neither the machine nor --threads changes the choice of a device.
type Work float64

// Small reports whether two cores would be done before a driver had compiled the kernels,
// for which ptxas takes four seconds on one.
func (w Work) Small() bool { return w < 2*4 }

// These were fitted to the times of train and sample on one core of an AMD EPYC with AVX-512, for each
// map and theory at one size from 4 × 4 to 32 × 32. They need only be right to a small factor.
const (
	secondsPerProduct = 30e-12 // a multiplication and an addition in a network
	secondsPerTable   = 60e-9  // a draw from one site's tabulated density
	// secondsPerBand times V w² is the time to factorise and invert D on V sites, w of them across.
	secondsPerBand = 7e-9
	// trainingFactor is the cost of a map's sample in training over that of a proposal.
	trainingFactor = 4
)

// Sampling is the work of drawing and measuring so many proposals.
func Sampling(t lattice.Theory, s model.Spec, proposals int) Work {
	return Work(proposals) * (transport(t, s) + determinant(t))
}

// Remeasuring is the work of measuring so many configurations again, at other couplings.
func Remeasuring(t lattice.Theory, configurations int) Work {
	return Work(configurations) * determinant(t)
}

// Training is the work of a training.
func Training(t lattice.Theory, s model.Spec, o graph.Options) Work {
	return Work(expectedSteps(t, o)) * Work(o.Batch) * (trainingFactor*transport(t, s) + determinant(t))
}

// expectedSteps guesses when a training reaches its target, since its limit is usually far beyond that.
func expectedSteps(t lattice.Theory, o graph.Options) float64 {
	// These were fitted to the default map near the critical point of φ⁴, from 8 × 8 to 64 × 64.
	const fewestSteps, easyPrecision = 400, 500
	if o.TargetESS == 0 {
		return float64(o.Steps)
	}
	// The precision is 1 over the variance that a site may add to log w.
	precision := float64(t.Lattice().Sites()) / -math.Log(o.TargetESS)
	steps := fewestSteps + math.Pow(precision/easyPrecision, 1.5)
	return min(max(steps, float64(o.MinSteps)), float64(o.Steps))
}

// transport is the work of the map for one proposal.
func transport(t lattice.Theory, s model.Spec) Work {
	outline := model.Outline(t, s)
	sites := Work(t.Lattice().Sites())
	if _, own := outline.Like.(*kernels.Rectified); own {
		// Each site has two networks of its own, and one of them runs at every node and once more.
		return secondsPerProduct * Work(outline.Weights) / 2 * Work(s.Quadrature+2)
	}
	perSite := secondsPerProduct * Work(outline.Like.Parameters())
	if s.Table {
		perSite += secondsPerTable
	}
	return sites * perSite
}

// determinant is the work of one configuration's fermions, if the theory has any.
func determinant(t lattice.Theory) Work {
	if !theories.Of(t).Training().Costly {
		return 0
	}
	l := t.Lattice()
	across := min(l.Size, l.Duration())
	return secondsPerBand * Work(l.Sites()*across*across)
}
