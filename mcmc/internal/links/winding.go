package links

import (
	"math"

	"trimap/internal/gauge"
	"trimap/internal/simd"
)

// integrate sets one lane of links to have the given plaquettes, whose sum is a multiple of 2π.
func (c *Chains) integrate(links []float32, lane int, plaquette func(site int) float64) {
	loop := 0.0
	for x := range c.Size {
		links[(2*c.Sites()-c.Size+x)*Lanes+lane] = float32(math.Remainder(loop, 2*math.Pi))
		column := 0.0
		for site := x; site < c.Sites(); site += c.Size {
			links[site*Lanes+lane] = float32(math.Remainder(-column, 2*math.Pi))
			column += plaquette(site)
		}
		loop += column
	}
}

// Scatter starts the chains from independent plaquettes, which is nearly the theory without
// fermions, its spread of sectors included.
func (c *Chains) Scatter(number int) {
	beta, angles := c.theory.Beta, make([]float64, c.Sites())
	for lane := range Lanes {
		r, total := c.random(number, lane, forStart), 0.0
		for site := 0; site < len(angles); {
			if f := (2*r.Float64() - 1) * min(math.Pi, 7/math.Sqrt(beta)); r.ExpFloat64() > beta*(1-math.Cos(f)) {
				angles[site], total, site = f, total+f, site+1
			}
		}
		excess := math.Remainder(total, 2*math.Pi) / float64(len(angles))
		c.integrate(c.Links, lane, func(site int) float64 { return angles[site] - excess })
	}
}

// action is S on some links, with the exact determinant, up to a constant.
func (c *Chains) action(links []float32) (action simd.Totals) {
	c.halves(links, func(f *gauge.Fermions, first int) { f.LogDet(action[first:]) })
	c.Set(links)
	for lane, versine := range c.Versine() {
		action[lane] = c.theory.Beta*versine - action[lane]
	}
	return action
}

// Wind makes some moves in the numbered update. Each adds ±2π/V to every plaquette, which
// changes Q by ±1 at a cost in action of about 2π²β(1 ± 2Q)/V, and has an accept step.
func (c *Chains) Wind(number, moves int) {
	now := c.action(c.Links)
	for move := range uint32(moves) {
		signs := c.momenta
		for lane := range Lanes {
			_, u := c.uniforms(number, lane, forWinding+move)
			signs[lane] = float32(math.Copysign(1, u-0.5))
		}
		for n := Lanes; n < len(signs); n *= 2 {
			copy(signs[n:], signs[:n])
		}
		copy(c.trial, c.Links)
		c.MulAdd(c.trial, signs, c.winding)
		var moved [Lanes]uint32
		next := c.action(c.trial)
		c.accept(&moved, now, next, number, forWinding+move)
		for lane, mask := range moved {
			if mask != 0 {
				now[lane] = next[lane]
			}
		}
	}
}
