package reference

import (
	"math"
	"slices"

	"trimap/kernels"
)

// tabulated is a multiscale map that is Tabulated.
type tabulated struct {
	*transport
	plan  multiscale
	lifts []float64
	rows  [][]num // of each sample
}

// table is the one that a site draws from.
type table struct {
	*kernels.Table
	base []float64
}

func (x *tabulated) tableOf(net int, site int32, rows []num) table {
	if f := x.plan.Flux; f != nil {
		cut := &f.Cuts[f.CutOf[net]]
		return table{&cut.Table, mix(cut, rows[f.Parents[site]].v)}
	}
	return table{x.plan.Table, mix(&kernels.Cut{Table: *x.plan.Table, Step: 1}, 0)}
}

func newTabulated(m *transport, p multiscale) *tabulated {
	x := &tabulated{transport: m, plan: p}
	m.apply = x.draw
	return x
}

// bins returns each bin's probability under q, and its rise.
func (table table) bins(t *tape, odd, even []num) (shares, rises []num) {
	y := slices.Concat(odd, even)
	logits, top := make([]num, len(table.Knots)), math.Inf(-1)
	for k := range logits {
		logits[k] = constant(table.base[k])
		for i, y := range y {
			logits[k] = t.axpy(float64(table.Basis[k*2*kernels.Shapes+i]), y, logits[k])
		}
		top = max(top, logits[k].v)
	}
	var total num
	for k := range table.Floor {
		r := t.sub(logits[k+1], logits[k])
		square := t.mul(r, r)
		series := t.axpy(1.0/1920, t.mul(square, square), t.axpy(1.0/24, square, constant(1)))
		mass := t.scale(table.width(k), t.mul(series, t.exp(t.axpy(0.5, t.add(logits[k], logits[k+1]), constant(-top)))))
		shares, rises, total = append(shares, mass), append(rises, r), t.add(total, mass)
	}
	for k := range shares {
		shares[k] = t.mul(shares[k], t.pow(total, -1))
	}
	return shares, rises
}

func (table table) width(k int) float64 {
	return float64(table.Knots[k+1]) - float64(table.Knots[k])
}

// within is the log density at φ, given that it lies in bin k.
func (table table) within(t *tape, k int, rise num, phi float64) num {
	place := (phi - float64(table.Knots[k])) / table.width(k)
	// The integral of exp(r t) over the bin. Its closed form is 0/0 at r = 0.
	integral := t.axpy(1.0/6, t.mul(rise, rise), t.axpy(0.5, rise, constant(1)))
	if math.Abs(rise.v) > 1e-4 {
		integral = t.mul(t.sub(t.exp(rise), constant(1)), t.pow(rise, -1))
	}
	return t.sub(t.scale(place, rise), t.log(t.scale(table.width(k), integral)))
}

func (x *tabulated) draw(t *tape, w []num, z []float64) (phi []num, logDet num) {
	phi = make([]num, x.plan.Rows())
	lift := 0.0
	x.plan.each(t, w, phi, func(site int32, net int, odd, even []num) {
		n, table := x.plan.Nets[net], x.tableOf(net, site, phi)
		shares, rises := table.bins(t, odd, even)
		floored := func(k int) float64 {
			return (shares[k].v + float64(n.Floor)*float64(table.Floor[k])) / (1 + float64(n.Floor))
		}
		k, left := 0, math.Erfc(-z[site]/math.Sqrt2)/2
		for ; k < len(shares)-1 && left >= floored(k); k++ {
			left -= floored(k)
		}
		place := min(left/floored(k), 1)
		if r := rises[k].v; r != 0 {
			place = math.Log1p(place*math.Expm1(r)) / r
		}
		phi[site] = constant(float64(table.Knots[k]) + place*table.width(k))
		logDet.v += logNormal(z[site]) - math.Log(floored(k)) - table.within(t, k, rises[k], phi[site].v).v
		lift += math.Log(floored(k) / shares[k].v)
		if f := x.plan.Flux; f != nil {
			logDet.v += derive(f, net, site, phi)
		}
	})
	x.lifts, x.rows = append(x.lifts, lift), append(x.rows, phi)
	if x.plan.Flux != nil {
		return links(x.plan.Flux, phi), logDet
	}
	return phi, logDet
}

func (x *tabulated) Forward(phi, logDet, weights, z kernels.Buffer) {
	x.lifts, x.rows = nil, nil
	x.transport.Forward(phi, logDet, weights, z)
}

func (x *tabulated) Lifts(lifts kernels.Buffer) { copy(data(lifts), x.lifts) }

func (x *tabulated) Score(gradWeights, factors, weights, _ kernels.Buffer) {
	clear(data(gradWeights))
	for b, factor := range data(factors)[:x.batch] {
		t, w, field := new(tape), make([]num, weights.Len()), x.rows[b]
		for i := range w {
			w[i] = t.variable(data(weights)[i])
		}
		var logQ num
		x.plan.each(t, w, field, func(site int32, net int, odd, even []num) {
			table := x.tableOf(net, site, field)
			shares, rises := table.bins(t, odd, even)
			k := 0
			for k < len(shares)-1 && field[site].v >= float64(table.Knots[k+1]) {
				k++
			}
			logQ = t.add(logQ, t.add(t.log(shares[k]), table.within(t, k, rises[k], field[site].v)))
		})
		g := t.gradient(logQ)
		for i := range w {
			data(gradWeights)[i] += factor * g[w[i].id]
		}
	}
}
