package multiscale

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// In an ordered phase the first site only votes for a well: a few sites in a hundred may lie on the
// other side of 0 from the field as a whole. So while the earlier sites leave the well in doubt, the
// next one has two peaks. A path gradient cannot grow a second peak, and a map without it misses every
// configuration whose first site is reversed. The first sites therefore start with both peaks:
//
//	φ = slopes·context + width·z + amplitude·σ(steepness·(z + lead)).
//
// The last term is a step from one well to the other. It lies at z = −lead, so that the upper well
// has the probability Φ(lead), and lead grows with the votes of the context.

const (
	// voters is the number of first sites that may have two peaks. They make up whole families in
	// every dimension, and their majority is all but never wrong.
	voters = 16
	// leadPerOdds turns the logarithm of the odds of a well into a lead. The true ratio falls from 0.63
	// at even odds to 0.4 at 10⁴ to 1. This one proposes the rarer well a little too often up to 10³ to 1.
	leadPerOdds = 0.45
	// steepest bounds the step, whose gradient is noisy if few samples fall on it.
	steepest = 5
)

// vote is the conditional of a site with two peaks.
type vote struct {
	slopes, lead     []float64 // for each site of the context
	amplitude, width float64
}

// ballot is what the pilot shows of single sites in an ordered field.
type ballot struct {
	// wells holds the sign of each field's mean.
	wells []float64
	// mean and variance are those of φ in the upper well.
	mean, variance float64
	// trust·φ is the logarithm of the odds of the upper well, given one site.
	trust float64
}

// newBallot is nil unless the field is even and ordered, and some of its sites are reversed.
func (p *pilot) newBallot() *ballot {
	if !p.Sign || p.Antiperiodic {
		return nil
	}
	b := new(ballot)
	var aligned []float64
	for _, field := range p.fields {
		sum := 0.0
		for _, phi := range field {
			sum += float64(phi)
		}
		well := math.Copysign(1, sum)
		b.wells = append(b.wells, well)
		for _, phi := range field[:min(len(field), pilotValues/fewestSweeps)] {
			aligned = append(aligned, well*float64(phi))
		}
	}
	b.mean, b.variance = stat.MeanVariance(aligned, nil)
	// Two Gaussians make two peaks only if their means lie more than a width from the middle.
	if b.mean*b.mean < b.variance || floats.Min(aligned) > 0 {
		return nil
	}
	b.trust = logisticSlope(aligned, 2*b.mean/b.variance)
	return b
}

// logisticSlope is the likeliest h if each value x has its sign with the probability 1/(1 + exp(−h x)).
// gaussian is the answer for Gaussian values, which sets the range of the search.
func logisticSlope(values []float64, gaussian float64) float64 {
	const bins, halvings = 256, 20
	low, high := floats.Min(values), floats.Max(values)
	var counts, sums [bins + 1]float64
	for _, x := range values {
		bin := int(bins * (x - low) / (high - low))
		counts[bin]++
		sums[bin] += x
	}
	return split.Bisect(0, 4*gaussian, halvings, func(h float64) bool {
		rise := 0.0
		for bin, sum := range sums {
			if counts[bin] > 0 {
				rise += sum / (1 + math.Exp(h*sum/counts[bin]))
			}
		}
		return rise > 0
	})
}

// fitVote fits a site within one well by least squares. It is nil if the context leaves the site one peak.
func (p *pilot) fitVote(b *ballot, v view) *vote {
	const n = 4096
	k := len(v.stencil)
	d := p.draw(v, n, 0)
	for i := range n {
		well := b.wells[i%len(b.wells)]
		d.values[i] = well*d.values[i] - b.mean
		row := d.context.RawRowView(i)
		floats.Scale(well, row)
		floats.AddConst(-b.mean, row)
	}
	var gram mat.SymDense
	gram.SymOuterK(1, d.context.T())
	x := &vote{slopes: solve(&gram, d.context, d.values, k)}
	for i := range n {
		d.values[i] -= floats.Dot(x.slopes, d.context.RawRowView(i))
	}
	x.amplitude = b.mean * (1 - floats.Sum(x.slopes))
	x.width = rms(d.values)
	if !(x.amplitude > x.width) {
		return nil
	}
	// Sites that fluctuate together share one vote.
	for j := range k {
		overlap := 0.0
		for i := range k {
			overlap += max(gram.At(i, j)/gram.At(j, j), 0)
		}
		x.lead = append(x.lead, leadPerOdds*b.trust/overlap)
	}
	return x
}

// vote turns a network's last σ term into the step between the wells, after output has set the rest.
func (s *starter) vote(out kernels.NetLayer, skip kernels.Linear, x *vote) {
	// This slope gives the gap between the wells the density that two Gaussians have there.
	distance := x.amplitude / x.width
	steepness := min(math.Expm1(distance*distance/2)/distance, steepest)
	last := s.step(out, x.width, x.amplitude, steepness)
	for k, lead := range x.lead {
		s.weights[skip.Offset+k*skip.Out+last] = float32(steepness * lead)
	}
	// Only the samples between the wells hold the step in its place, and all others wear it down. So it
	// learns as slowly as those samples are rare.
	pace := math.Exp((1 - distance*distance) / 2)
	s.slowOutput(out.Odd, last, pace)
	s.slowOutput(skip, last, pace)
	s.slowOutput(withBias(out.Even), last, pace)
	s.slowOutput(withBias(out.Even), 2*last, pace)
}

// slowOutput multiplies the learning rates of the weights that lead to one output.
func (s *starter) slowOutput(m kernels.Linear, output int, factor float64) {
	for row := range m.In {
		s.rates[m.Offset+row*m.Out+output] *= float32(factor)
	}
}

// undecidedSpread is how far a network's site lies from 0 at z = 1 when its whole context is 0. That
// is about the place of a well if the network has two peaks, and the width of one if it has not.
func (d *Density) undecidedSpread(net int) float64 {
	clear(d.context)
	_, even := d.network(d.layouts[net])
	output := func(i int) float64 { return math.Exp(float64(even[i*simd.Lanes])) }
	spread := output(0)
	for i := 1; i <= d.Plan.Terms; i++ {
		b := output(d.Plan.Terms + i)
		spread += output(i) * b / math.Hypot(1, b)
	}
	return spread
}

// firstNets marks the networks of the first sites.
func firstNets(t *Theory, p *kernels.Multiscale) []bool {
	isFirst := make([]bool, len(p.Nets))
	if p.Pairs == 0 {
		return isFirst
	}
	first := map[int32]bool{}
	for _, site := range order(t.Lattice)[:min(voters, t.Sites())] {
		first[site] = true
	}
	for net, site := range firstSites(p) {
		isFirst[net] = first[site]
	}
	return isFirst
}
