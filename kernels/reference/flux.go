package reference

import (
	"math"

	"trimap/kernels"
)

// flux is the component kernels.Flux.
type flux struct {
	*kernels.Flux
	nets []kernels.Net
}

func newFlux(p *kernels.Multiscale) component { return flux{p.Flux, p.Nets} }

// tableOf returns the table that a site draws its u from.
func (f flux) tableOf(s site, rows []num) table {
	cut := &f.Cuts[f.CutOf[s.net]]
	return table{&cut.Table, f.nets, mix(cut, rows[f.Parents[s.number]].v)}
}

func (f flux) draw(t *tape, s site, x *sample) {
	f.tableOf(s, x.rows).draw(t, s, x)
	x.logDet.v += f.derive(s.net, s.number, x.rows)
}

// addLogDensity leaves out the step from u to the links, which does not depend on the weights.
func (f flux) addLogDensity(t *tape, logQ num, s site, x *sample) num {
	return f.tableOf(s, x.rows).addLogDensity(t, logQ, s, x)
}

// mix is a cut's base at a flux.
func mix(c *kernels.Cut, flux float64) []float64 {
	base, last := make([]float64, len(c.Knots)), float64(c.Rows()-1)
	place := min(max(flux/float64(c.Step)+last/2, 0), last)
	for i, x := range c.Base {
		base[i%len(base)] += float64(x) * max(1-math.Abs(place-float64(i/len(base))), 0)
	}
	return base
}

// derive sets the rows that follow from a site's u, and returns what that adds to log det.
func (f flux) derive(net int, site int32, rows []num) (logSlope float64) {
	n, u, flux := int32(len(f.Parents)), rows[site].v, rows[f.Parents[site]].v
	first, second := &rows[n+site].v, &rows[2*n+site].v
	switch {
	case site == 0:
		*first, *second = 2*math.Pi*math.Round(u), min(max(math.Round(u), -1), 1)
		return 0
	case site < kernels.FirstSplit:
		*first = math.Pi * u
		for i, p := range f.Phases {
			angle := math.Remainder(*first+flux*float64(p.Turns), 2*math.Pi)
			if p.Site == site {
				rows[3*int(n)+1+2*i].v, rows[3*int(n)+2+2*i].v = math.Sin(angle), math.Sin(angle/2)
			}
		}
		return math.Log(math.Pi / (2 * math.Pi))
	}
	c := f.Cuts[f.CutOf[net]]
	a, b, reach := float64(c.A), float64(c.B), float64(c.Reach)
	low := max(-math.Pi*a, flux-math.Pi*b, flux*a/(a+b)-reach)
	high := min(math.Pi*a, flux+math.Pi*b, flux*a/(a+b)+reach)
	*first = low + (high-low)*(u+1)/2
	*second = flux - *first
	return math.Log((high - low) / 2 / (2 * math.Pi))
}

// configuration adds the plaquettes up to links.
func (f flux) configuration(rows []num) []num {
	size, time, n := f.Size, f.Duration(), len(f.Parents)
	angles := make([]float64, 2*size*time)
	along, last := angles[:size*time], angles[len(angles)-size:]
	for x := range size {
		column := 0.0
		for t := range time {
			along[x+size*t] = -column
			column += rows[f.Plaquettes[x+size*t]].v
		}
		if x+1 < size {
			last[x+1] = last[x] + column
		}
	}
	// Nothing is wrapped yet, so these are the means of the continued angles.
	var means [2]float64
	for i, angle := range angles {
		means[i/len(along)] += angle / float64([2]int{time, size}[i/len(along)])
	}
	for t := range time {
		along[size*t] += rows[n+1].v - means[0]
	}
	for x := range last {
		last[x] += rows[n+2].v - means[1]
	}
	for i := range angles {
		angles[i] = math.Remainder(angles[i], 2*math.Pi)
	}
	return constants(angles)
}
