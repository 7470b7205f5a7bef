package u1

import (
	"math"
	"math/rand/v2"

	"trimap/internal/simd"
	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory/hmc"
)

// setPlaquettes sets one lane of links to have the given plaquettes, whose sum is a multiple of 2π.
func (d *dynamics) setPlaquettes(links []float32, lane int, plaquette func(site int) float64) {
	size, sites := d.theory.Size, d.theory.Sites()
	loop := 0.0
	for x := range size {
		links[(2*sites-size+x)*lanes+lane] = float32(math.Remainder(loop, 2*math.Pi))
		column := 0.0
		for site := x; site < sites; site += size {
			links[site*lanes+lane] = float32(math.Remainder(-column, 2*math.Pi))
			column += plaquette(site)
		}
		loop += column
	}
}

// scatter starts the chains from independent plaquettes, which is nearly the theory without
// fermions, its spread of sectors included.
func (d *dynamics) scatter(r hmc.Random) {
	angles := make([]float64, d.theory.Sites())
	for lane := range lanes {
		random := generator(r, lane, forStart)
		total := 0.0
		for site := range angles {
			angles[site] = drawPlaquette(random, d.theory.Beta)
			total += angles[site]
		}
		excess := math.Remainder(total, 2*math.Pi) / float64(len(angles))
		d.setPlaquettes(d.links, lane, func(site int) float64 { return angles[site] - excess })
	}
}

// drawPlaquette draws from exp(β cos F) by rejection, within seven standard deviations.
func drawPlaquette(random *rand.Rand, beta float64) float64 {
	for {
		f := (2*random.Float64() - 1) * min(math.Pi, 7/math.Sqrt(beta))
		if random.ExpFloat64() > beta*(1-math.Cos(f)) {
			return f
		}
	}
}

// action is S on some links, with the exact determinant, up to a constant.
func (d *dynamics) action(links []float32) (action simd.Totals) {
	d.factorised(links, func(f *gauge.Fermions, first int) { f.LogDet(action[first:]) })
	d.plaquettes.Set(links)
	for lane, versine := range d.plaquettes.Versine() {
		action[lane] = d.theory.Beta*versine - action[lane]
	}
	return action
}

// wind makes some moves. Each adds ±2π/V to every plaquette, which changes Q by ±1 at
// a cost in action of about 2π²β(1 ± 2Q)/V, and has a Metropolis test.
func (d *dynamics) wind(r hmc.Random, moves int) {
	now := d.action(d.links)
	for move := range uint32(moves) {
		copy(d.trial, d.links)
		d.variant.MulAdd(d.trial, d.signs(r, forWinding+move), d.winding)
		next := d.action(d.trial)
		var moved hmc.Mask
		r.Test(&moved, hmc.Change(now, next), forWinding+move)
		d.keep(&moved)
		for lane, mask := range moved {
			if mask != 0 {
				now[lane] = next[lane]
			}
		}
	}
}

// signs is one random sign for each lane, repeated for all links. It borrows the momenta's room, and
// a word of the block that the test does not read.
func (d *dynamics) signs(r hmc.Random, use uint32) []float32 {
	signs := d.momenta.P
	for lane := range lanes {
		topBit := r.Block(lane, use)[2] >> 31
		signs[lane] = 2*float32(topBit) - 1
	}
	for n := lanes; n < len(signs); n *= 2 {
		copy(signs[n:], signs[:n])
	}
	return signs
}
