package waves

import (
	"math"
	"slices"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/internal/transport"
	"trimap/kernels"
)

// Optimizer is the theory's own if it has one. Otherwise a tapered map gets SOAP, and another AdamW.
// "Defaults" in docs/multiscale.md lists these settings, which are empirical.
func (b Base) Optimizer() transport.Optimizer {
	const (
		// The steps grow as the fourth root of the sites, between these two numbers of them.
		fewSites, manySites = 256, 16384
		// From so many sites, one sample has enough of them to average over.
		smallBatchSites = 4096
	)
	o := transport.Optimizer{Optimizer: theories.Of(b.Theory).Training().Optimizer, MinLR: 1e-6, Warmup: 10, SOAP: true}
	if o.Steps > 0 {
		return o
	}
	// Many small batches beat few large ones at equal cost. The errors of all
	// sites add up in log w, so a larger lattice needs each fitted better.
	sites := float64(b.Sites())
	growth := math.Pow(min(max(sites, fewSites), manySites)/fewSites, 0.25)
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
	case sites >= smallBatchSites:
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

// MatricesOf is the Matrices of a map with these families.
func (b Base) MatricesOf(plan kernels.Plan, families func(*kernels.Multiscale) []Family) (m transport.Matrices) {
	const ownPace, tableOwnPace = 0.15, 0.35
	m.OwnPace = ownPace
	if b.Spec.Table {
		m.OwnPace = tableOwnPace
	}
	if p, built := plan.(*kernels.Multiscale); built {
		m.Shared, m.Own = Matrices(p, families(p), b.Spec.Taper)
	}
	return m
}

// Trained raises the floors of the tables. The networks must learn what follows a rare choice, such as
// where the kinks around a reversed site lie, and they need many examples of that.
func (Plans) Trained(plan kernels.Plan, _ bool) kernels.Plan {
	const factor = 12
	p := *plan.(*kernels.Multiscale)
	p.Nets = slices.Clone(p.Nets)
	for i := range p.Nets {
		p.Nets[i].Floor *= factor
	}
	return &p
}

// Subsampled returns the plan with all but some sites of each network left out of the weights' gradient.
// A network of a fine level has thousands of sites, and learns as well from a few dozen. It keeps the
// first in the order, which lie far apart.
func Subsampled(p *kernels.Multiscale) *kernels.Multiscale {
	const sitesPerNetwork = 64
	q := *p
	q.Waves = nil
	taken := make([]int, len(p.Nets))
	for _, wave := range p.Waves {
		in := p.Nets[wave.Net].In
		n := min(len(wave.Sites), sitesPerNetwork-taken[wave.Net])
		taken[wave.Net] += n
		rest := wave.Part(n, len(wave.Sites), in)
		rest.Frozen = true
		q.Waves = append(q.Waves, wave.Part(0, n, in), rest)
	}
	q.Waves = slices.DeleteFunc(q.Waves, func(w kernels.Wave) bool { return len(w.Sites) == 0 })
	return &q
}
