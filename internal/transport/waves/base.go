package waves

import (
	"math"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/internal/transport"
	"trimap/kernels"
)

// Base is the part of a transport.Map that these maps share.
type Base struct{ transport.Base }

// Describes does not compare the networks, which may differ in shape.
func (b Base) Describes(p kernels.Plan) bool {
	return b.Spec.Table == p.(*kernels.Multiscale).Tabulated()
}

// WorkOf is the Work of a map with this outline.
func (b Base) WorkOf(o *kernels.Outline) (products, tables float64) {
	sites := float64(b.Sites())
	if b.Spec.Table {
		tables = sites
	}
	return sites * float64(o.Like.Parameters()), tables
}

// Optimizer is the theory's own if it has one. Otherwise a tapered map gets SOAP, and another AdamW.
// The rates and the numbers of steps were tuned near the critical point of φ⁴ in two dimensions.
func (b Base) Optimizer() transport.Optimizer {
	o := transport.Optimizer{Optimizer: theories.Of(b.Theory).Training().Optimizer, MinLR: 1e-6, Warmup: 10, SOAP: true}
	if o.Steps > 0 {
		return o
	}
	// Many small batches beat few large ones at equal cost. The errors of all
	// sites add up in log w, so a larger lattice needs each fitted better.
	sites := float64(b.Sites())
	growth := math.Pow(min(max(sites/256, 1), 64), 0.25)
	steps := func(thousands float64) int { return 1000 * int(math.Round(thousands*growth)) }
	o.Clip = math.Sqrt(sites) / 2
	o.Optimizer = theory.Optimizer{Steps: steps(2), Batch: 32, LR: 2.5e-2, Beta1: 0.85, Beta2: 0.95}
	switch {
	case !b.Spec.Taper:
		o.Optimizer = theory.Optimizer{Steps: steps(6), Batch: 32, LR: 1e-2, Beta1: 0.95, Beta2: 0.99}
		o.Warmup = 50
		o.SOAP = false
	case b.Spec.Table: // A table's gradient is noisier.
		o.LR = 1.2e-2
	case sites >= 4096: // One sample has sites enough to average over.
		o.Batch = 16
	}
	return o
}

// Target is lower with a table, whose floor costs some ESS. The ESS also says nothing of how well such a map
// has learned rare configurations, so it must take some steps in any case.
func (b Base) Target(samples, steps int) theory.Target {
	const costPerSite, quickSites, highest, minSteps = 15, 2048, 0.93, 1500
	if !b.Spec.Table || theories.Of(b.Theory).Training().Target != nil {
		return b.Base.Target(samples, steps)
	}
	sites := float64(b.Sites())
	v := min(transport.CheapestLoss(costPerSite*sites, samples), sites/quickSites)
	return theory.Target{ESS: transport.TargetESS(v, highest), MinSteps: minSteps}
}

// OwnPace is a network's own learning rate over that of its family.
func (b Base) OwnPace() float64 {
	if b.Spec.Table {
		return 0.35
	}
	return 0.15
}

// SharesNothing is the error of an Inherit that found no network to copy.
func SharesNothing(dst, src *transport.Model) error {
	return fault.Input("--init: the model, at --size %d, shares no network with a map at --size %d; leave --init out",
		src.Theory.Size, dst.Theory.Size)
}
