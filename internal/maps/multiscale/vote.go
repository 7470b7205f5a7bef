package multiscale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/transport"
	"trimap/internal/transport/schedule"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/lattice"
)

// In an ordered phase the first site only votes for a well: a few sites in a hundred may lie on the
// other side of 0 from the field as a whole. So while the earlier sites leave the well in doubt, the
// next one has two peaks. A path gradient cannot grow a second peak, and a map without it misses every
// configuration whose first site is reversed. The first sites therefore start with both peaks:
//
//	φ = slopes·context + width·z + height·σ(steepness·(z + lead)).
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
	if !p.even || p.Antiperiodic {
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

// twoPeaks fits a site within one well by least squares. It finds nothing if the context leaves the site one peak.
func (s *starter) twoPeaks(v view) (c conditional, found bool) {
	b, k := s.ballot, len(v.Stencil)
	d := s.draw(v, manyDraws, 0)
	for i := range d.values {
		well := b.wells[i%len(b.wells)]
		d.values[i] = well*d.values[i] - b.mean
		row := d.context.RawRowView(i)
		floats.Scale(well, row)
		floats.AddConst(-b.mean, row)
	}
	var gram mat.SymDense
	gram.SymOuterK(1, d.context.T())
	c.slopes = solve(&gram, d.context, d.values, k)
	c.width = d.residual(d.values, c.slopes)
	height := b.mean * (1 - floats.Sum(c.slopes))
	leads := make([]float64, k)
	for j := range leads {
		overlap := 0.0 // Sites that fluctuate together share one vote.
		for i := range k {
			overlap += max(gram.At(i, j)/gram.At(j, j), 0)
		}
		leads[j] = leadPerOdds * b.trust / overlap
	}
	c.shape = func(net kernels.NetLayout) { s.stepBetweenWells(net, c.width, height, leads) }
	return c, height > c.width
}

// stepBetweenWells turns a network's last σ term into that step. leads has an entry for each site of the context.
func (s *starter) stepBetweenWells(net kernels.NetLayout, width, height float64, leads []float64) {
	out, skip := waves.Output(net), net.Skip
	// This slope gives the gap between the wells the density that two Gaussians have there.
	distance := height / width
	steepness := min(math.Expm1(distance*distance/2)/distance, steepest)
	last := s.step(out, width, height, steepness)
	for k, lead := range leads {
		s.weights[skip.Offset+k*skip.Out+last] = float32(steepness * lead)
	}
	// Only the samples between the wells hold the step in its place, and all others wear it down. So the
	// weights that lead to it learn as slowly as those samples are rare.
	pace := math.Exp((1 - distance*distance) / 2)
	slow := func(m kernels.Linear, output int) {
		for row := range m.In {
			s.rates[m.Offset+row*m.Out+output] *= float32(pace)
		}
	}
	slow(out.Odd, last)
	slow(skip, last)
	slow(waves.WithBias(out.Even), last)
	slow(waves.WithBias(out.Even), 2*last)
}

// voterNets marks the networks of the first sites, if the map has a root.
func voterNets(l lattice.Lattice, p *kernels.Multiscale) []bool {
	mayVote := make([]bool, len(p.Nets))
	first := schedule.Order(l)[:min(voters, l.Sites())]
	for _, wave := range waves.FirstWaves(p) {
		mayVote[wave.Net] = p.Pairs > 0 && slices.Contains(first, wave.Sites[0])
	}
	return mayVote
}

// peakTest returns a test of whether a fresh network of dst has two peaks where its parent in src has one.
func peakTest(dst, src *transport.Model) func(waves.Heir) bool {
	// A second peak at least doubles the spread, so this lies halfway between having one and not.
	const narrower = 0.75
	fresh, trained := newDensity(dst), newDensity(src)
	mayVote := voterNets(dst.Theory.Lattice(), fresh.plan)
	return func(heir waves.Heir) bool {
		return mayVote[heir.Net] && trained.undecidedSpread(heir.Parent) < narrower*fresh.undecidedSpread(heir.Net)
	}
}

// undecidedSpread is how far a network's site lies from 0 at z = 1 when its whole context is 0. That
// is about the place of a well if the network has two peaks, and the width of one if it has not.
func (d *density) undecidedSpread(net int) float64 {
	clear(d.context)
	_, even := d.network(d.layouts[net])
	output := func(i int) float64 { return math.Exp(float64(even[i*simd.Lanes])) }
	spread := output(0)
	for i := 1; i <= d.plan.Terms; i++ {
		b := output(d.plan.Terms + i)
		spread += output(i) * b / math.Hypot(1, b)
	}
	return spread
}
