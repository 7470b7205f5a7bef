package reference

import (
	"math"
	"slices"

	"trimap/kernels"
)

// table is the component kernels.Table, with its base in float64.
type table struct {
	*kernels.Table
	nets []kernels.Net
	base []float64
}

func newTable(p *kernels.Multiscale) component {
	c := table{Table: p.Table, nets: p.Nets}
	for _, x := range c.Base {
		c.base = append(c.base, float64(x))
	}
	return c
}

// bins returns each bin's probability under q, and its rise.
func (c table) bins(t *tape, s site) (shares, rises []num) {
	y := slices.Concat(s.odd, s.even)
	logits, top := make([]num, len(c.Knots)), math.Inf(-1)
	for k := range logits {
		logits[k] = constant(c.base[k])
		for i, y := range y {
			logits[k] = t.axpy(float64(c.Basis[k*2*kernels.Shapes+i]), y, logits[k])
		}
		top = max(top, logits[k].v)
	}
	var total num
	for k := range c.Floor {
		r := t.sub(logits[k+1], logits[k])
		square := t.mul(r, r)
		series := t.axpy(1.0/1920, t.mul(square, square), t.axpy(1.0/24, square, constant(1)))
		middle := t.axpy(0.5, t.add(logits[k], logits[k+1]), constant(-top))
		mass := t.scale(c.width(k), t.mul(series, t.exp(middle)))
		shares, rises = append(shares, mass), append(rises, r)
		total = t.add(total, mass)
	}
	for k := range shares {
		shares[k] = t.mul(shares[k], t.pow(total, -1))
	}
	return shares, rises
}

func (c table) width(k int) float64 {
	return float64(c.Knots[k+1]) - float64(c.Knots[k])
}

// within is the log density at φ, given that it lies in bin k.
func (c table) within(t *tape, k int, rise num, phi float64) num {
	place := (phi - float64(c.Knots[k])) / c.width(k)
	// This is the integral of exp(r t) over the bin. Its closed form is 0/0 at r = 0.
	integral := t.axpy(1.0/6, t.mul(rise, rise), t.axpy(0.5, rise, constant(1)))
	if math.Abs(rise.v) > 1e-4 {
		integral = t.mul(t.sub(t.exp(rise), constant(1)), t.pow(rise, -1))
	}
	return t.sub(t.scale(place, rise), t.log(t.scale(c.width(k), integral)))
}

func (c table) draw(t *tape, s site, x *sample) {
	shares, rises := c.bins(t, s)
	z, epsilon := x.z[s.number], float64(c.nets[s.net].Floor)
	floored := func(k int) float64 { return (shares[k].v + epsilon*float64(c.Floor[k])) / (1 + epsilon) }
	k, left := 0, math.Erfc(-z/math.Sqrt2)/2
	for ; k < len(shares)-1 && left >= floored(k); k++ {
		left -= floored(k)
	}
	place := min(left/floored(k), 1)
	if r := rises[k].v; r != 0 {
		place = math.Log1p(place*math.Expm1(r)) / r
	}
	phi := float64(c.Knots[k]) + place*c.width(k)
	x.rows[s.number] = constant(phi)
	x.logDet.v += logNormal(z) - math.Log(floored(k)) - c.within(t, k, rises[k], phi).v
	x.lift += math.Log(floored(k) / shares[k].v)
}

func (c table) addLogDensity(t *tape, logQ num, s site, x *sample) num {
	shares, rises := c.bins(t, s)
	k, phi := 0, x.rows[s.number].v
	for k < len(shares)-1 && phi >= float64(c.Knots[k+1]) {
		k++
	}
	return t.add(logQ, t.add(t.log(shares[k]), c.within(t, k, rises[k], phi)))
}

func (table) configuration(rows []num) []num { return rows }
