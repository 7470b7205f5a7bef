package scan

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/comm"
	"trimap/internal/philox"
	"trimap/internal/progress"
	"trimap/internal/split"
	"trimap/lattice"
	"trimap/sampler/stats"
)

// The multi-histogram method shares each configuration out between the anchors k,
//
//	hₖ(φ) = pₖ(φ) / Σⱼ pⱼ(φ),   pₖ = exp(−Sₖ)/Zₖ,
//
// and takes each share from the anchor's own proposals. For the action S at any value,
//
//	Z ⟨O⟩ = Σₖ mean over φ from qₖ of hₖ(φ) O(φ) exp(−S(φ))/qₖ(φ).
//
// The shares add up to 1 whatever the Zₖ are, so their errors bias nothing.

// blocks is the number that the jackknife leaves out in turn. Each has proposals of every anchor.
const blocks = 128

// fewestEffective is the least number of effective proposals behind a number that is given.
const fewestEffective = 100

// The entries of a block's sums at one value. The weights are in units of exp(unit), and
// their sums times each main primary follow.
const (
	unit = iota
	weight
	squares
	firstPrimary
)

// estimate is a mean with its jackknife terms, whose norm is its error. Those of one block
// belong together, in any two estimates.
type estimate struct {
	mean  float64
	terms []float64
}

func (e estimate) err() float64 { return floats.Norm(e.terms, 2) }

func (e estimate) known() bool { return e.terms != nil && stats.Number(e.mean+e.err()).Known() }

func (e estimate) value() stats.Value {
	if nan := stats.Number(math.NaN()); !e.known() {
		return stats.Value{Mean: nan, Error: nan}
	}
	return stats.Value{Mean: stats.Number(e.mean), Error: stats.Number(e.err())}
}

// mix is Σ factors·parts.
func mix(parts []estimate, factors ...float64) estimate {
	sum := estimate{terms: make([]float64, blocks)}
	for i, part := range parts {
		if !part.known() {
			return estimate{}
		}
		sum.mean += factors[i] * part.mean
		floats.AddScaled(sum.terms, factors[i], part.terms)
	}
	return sum
}

// The quantities of a curve besides the theory's observables.
const logZ, freeEnergy = "log_z", "free_energy"

// curve holds the results of one size.
type curve struct {
	size int
	// names lists the observables that any value has.
	names []string
	// at has the quantities at each value, and effective the number of proposals that they are worth.
	at        []map[string]estimate
	effective []float64
}

// reweight draws the proposals of one size's anchors.
func (s *Scan) reweight(ctx context.Context, anchors []*anchor) (*curve, error) {
	size, width := anchors[0].Size, 0
	targets := s.declare(size)
	for _, d := range targets {
		width = max(width, firstPrimary+d.MainPrimaries)
	}
	sums := make([]float64, len(targets)*blocks*width) // [values, blocks, width]
	first, count := comm.Split(s.Group, blocks)
	meter := progress.New(s.Log, "reweight", len(anchors)*count)
	defer meter.Close()
	perBlock := split.CeilDiv(s.Samples, blocks)
	draw := func(k int) error {
		x, err := s.open(anchors[k], targets, split.CeilDiv(perBlock, split.CeilDiv(perBlock, 1024)))
		if err != nil {
			return err
		}
		defer x.close()
		for block := first; block < first+count && ctx.Err() == nil && err == nil; block++ {
			err = x.each(philox.Propose, block*perBlock, perBlock, func(n int) {
				s.add(x, anchors, n, func(value int) []float64 { return sums[(value*blocks+block)*width:][:width] })
			})
			meter.Update(k*count+block-first+1, "")
		}
		return err
	}
	var err error
	for k := 0; k < len(anchors) && count > 0 && err == nil; k++ {
		err = draw(k)
	}
	if err = s.agree(ctx, err); err == nil {
		err = s.Group.Sum64(sums) // each block is one rank's, and 0 on the others
	}
	c := &curve{size: size}
	for v, d := range targets {
		own := slices.Collect(slices.Chunk(sums[v*blocks*width:][:blocks*width], width))
		c.finish(d, s.At(size, s.values[v]).Lattice().Duration(), own, perBlock)
	}
	return c, err
}

// add takes the first n proposals of a source's batch into a block's sums.
func (s *Scan) add(x *source, anchors []*anchor, n int, sumsAt func(value int) []float64) {
	shares, logP := make([]float64, n), make([]float64, len(anchors)) // log hₖ/qₖ
	row := slices.Clone(x.rows[0])
	for i := range shares {
		for k, a := range anchors {
			logP[k] = -x.at(row, i, a.Index) - a.LogZ
		}
		shares[i] = logP[slices.Index(anchors, x.anchor)] - floats.LogSumExp(logP) - x.logQ[i]
	}
	split.Parallel(s.Threads, len(x.targets), func(_, from, to int) {
		row := slices.Clone(x.rows[0])
		for v := from; v < to; v++ {
			sums, d := sumsAt(v), x.targets[v]
			primaries := make([]float64, d.MainPrimaries)
			for i, share := range shares {
				const headroom, negligible = 30, -50
				logW := share - x.at(row, i, v)
				if !stats.Number(logW).Known() || sums[weight] > 0 && logW-sums[unit] < negligible {
					continue
				}
				if sums[weight] == 0 || logW > sums[unit]+headroom {
					rescale(sums, logW)
				}
				w := math.Exp(logW - sums[unit])
				sums[weight], sums[squares] = sums[weight]+w, sums[squares]+w*w
				d.Primaries(primaries, row)
				floats.AddScaled(sums[firstPrimary:][:len(primaries)], w, primaries)
			}
		}
	})
}

// rescale raises the unit of a block's sums.
func rescale(sums []float64, to float64) {
	if shrink := math.Exp(sums[unit] - to); sums[weight] > 0 {
		floats.Scale(shrink, sums[weight:])
		sums[squares] *= shrink
	}
	sums[unit] = to
}

// finish adds a value to the curve, from its blocks' sums.
func (c *curve) finish(d *lattice.Declaration, duration int, sums [][]float64, perBlock int) {
	top, total := math.Inf(-1), make([]float64, len(sums[0]))
	for _, block := range sums {
		if block[weight] > 0 {
			top = max(top, block[unit])
		}
	}
	for _, block := range sums {
		rescale(block, top)
		floats.Add(total, block)
	}
	effective := total[weight] * total[weight] / total[squares]
	jackknife := func(f func(sums []float64, blocks float64) float64) (e estimate) {
		if !(effective >= fewestEffective) {
			return e
		}
		e.mean = f(total, blocks)
		for _, block := range sums {
			e.terms = append(e.terms, f(floats.SubTo(make([]float64, len(total)), total, block), blocks-1)-e.mean)
		}
		floats.AddConst(-floats.Sum(e.terms)/blocks, e.terms)
		floats.Scale(math.Sqrt(1-1.0/blocks), e.terms)
		return e
	}
	at := map[string]estimate{logZ: jackknife(func(sums []float64, blocks float64) float64 {
		return top + math.Log(sums[weight]/(blocks*float64(perBlock)))
	})}
	at[freeEnergy] = mix([]estimate{at[logZ]}, -1/float64(d.Sites))
	add := func(name string, o lattice.Observable, factor float64) {
		at[name] = jackknife(func(sums []float64, _ float64) float64 {
			var means []float64
			for _, p := range o.Primaries {
				means = append(means, sums[firstPrimary+p]/sums[weight])
			}
			value, _ := o.F(means)
			return factor * value
		})
		if !slices.Contains(c.names, name) {
			c.names = append(c.names, name)
		}
	}
	for _, o := range d.Observables {
		add(o.Name, o, 1)
	}
	if slices.Contains(d.Crossings, lattice.LengthRatio) {
		add(lattice.LengthRatio, d.Correlators[0].Length, 1/float64(duration))
	}
	c.at, c.effective = append(c.at, at), append(c.effective, effective)
}
