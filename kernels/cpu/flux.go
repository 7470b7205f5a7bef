package cpu

import (
	"math"
	"slices"

	"trimap/internal/simd"
	"trimap/kernels"
)

// flux is the component kernels.Flux. It draws u from a table, and derives the site's other rows from u.
type flux struct {
	*table
	plan *kernels.Flux
	n    int // the number of sites
	// These are [1, width]. The flux Φ is split into first, which lies within middle ± half, and second.
	flux, middle, half, second []float32
}

func newFlux(w *waveWorker, p *kernels.Multiscale, a *arena) component {
	f := p.Flux
	c := &flux{table: newTable(w, p, a).(*table), plan: f, n: len(f.Parents)}
	a.fill(widest*tileWidth, &c.flux, &c.middle, &c.half, &c.second)
	bins := make([]*simd.Bins, len(f.Cuts))
	for _, cut := range f.Cuts {
		a.bytes += 4 * int64(2*len(cut.Base)+4*simd.BinWidth*simd.Round(len(cut.Knots))) // for its bins
	}
	c.ready = func(at, columns int) {
		i := f.CutOf[c.piece.net]
		c.use(&bins[i], &f.Cuts[i].Table)
		c.bins.Mix(c.flux[at:][:columns], f.Cuts[i].Step)
	}
	return c
}

func lanesOf(field []float32, row int) *[lanes]float32 { return (*[lanes]float32)(field[row*lanes:]) }

// firsts and seconds are the rows that hold the two halves of each site's flux.
func (c *flux) firsts(t *track) []float32  { return t.phi[c.n*lanes:] }
func (c *flux) seconds(t *track) []float32 { return t.phi[2*c.n*lanes:] }

// wrap takes an angle between −π and π.
func wrap(x float64) float64 { return x - 2*math.Pi*math.RoundToEven(x*(0.5/math.Pi)) }

// logHaar is the density of the Haar measure in the V − 1 fluxes and the two holonomies.
func (c *flux) logHaar() float64 { return -float64(c.n-1) * math.Log(2*math.Pi) }

func inEveryLane(x float64) (t simd.Totals) {
	for lane := range t {
		t[lane] = x
	}
	return t
}

// window loads the flux of each site, and the range of its first half.
func (c *flux) window(t *track) {
	for i, site := range c.sites {
		*lanesOf(c.flux, i) = *lanesOf(t.phi, int(c.plan.Parents[site]))
	}
	if c.sites[0] >= kernels.FirstSplit {
		cut := &c.plan.Cuts[c.plan.CutOf[c.piece.net]]
		a, b := float32(cut.A), float32(cut.B)
		c.Window(c.row(c.middle, 0), c.half, c.flux, math.Pi*a, math.Pi*b, a/(a+b), cut.Reach)
		return
	}
	for lane := range lanes {
		c.middle[lane], c.half[lane] = 0, [...]float32{1, math.Pi, math.Pi}[c.sites[0]]
	}
}

func (c *flux) logHalf() []float32 {
	c.Log(c.row(c.half, 0), c.half)
	return c.half
}

func (c *flux) draw(t *track, out *channels) (logSlope, lift []float32) {
	c.window(t)
	logSlope, lift = c.table.draw(t, out)
	c.derive(t, c.value)
	c.Add(c.row(logSlope, 0), logSlope, c.logHalf())
	return logSlope, lift
}

func (c *flux) score(dst *channels, t *track, out *channels, factors []float32) {
	c.window(t)
	c.table.score(dst, t, out, factors)
}

// derive sets the rows that follow from the sites' u.
func (c *flux) derive(t *track, u []float32) {
	first, second := c.row(c.middle, 0), c.row(c.second, 0)
	c.MulAdd(first, c.half, u)
	switch {
	case c.sites[0] >= kernels.FirstSplit:
		c.Axpy(second, -1, first, c.flux)
	case c.sites[0] == 0:
		for lane, x := range first {
			charge := float32(math.Round(float64(x)))
			first[lane], second[lane] = 2*math.Pi*charge, min(max(charge, -1), 1)
		}
	default:
		c.setPhases(t, first)
		clear(second)
	}
	c.Scatter(c.firsts(t), c.sites, first, lanes)
	c.Scatter(c.seconds(t), c.sites, second, lanes)
}

// setPhases sets the rows of the phases that follow from a holonomy.
func (c *flux) setPhases(t *track, holonomy []float32) {
	for i, p := range c.plan.Phases {
		if p.Site != c.sites[0] {
			continue
		}
		rows := t.phi[(3*c.n+1+2*i)*lanes:][:2*lanes]
		for lane, theta := range holonomy {
			rows[lane] = float32(wrap(float64(theta) + float64(c.flux[lane])*float64(p.Turns)))
			rows[lanes+lane] = rows[lane] / 2
		}
		unused := c.second
		c.Sines(rows, unused, rows)
	}
}

// assemble adds the plaquettes up to links, in float64. It never writes the links that are 0.
func (c *flux) assemble(t *track, logSlope *simd.Totals) {
	*logSlope = inEveryLane(c.logHaar())
	size, time := c.plan.Size, c.plan.Duration()
	last := 2*size*time - size
	// loop is the angle of the loop along t at x. The sums are over all loops of each axis.
	var loop, sumT, sumX simd.Totals
	for x := range size {
		var column simd.Totals
		for site := x; site < size*time; site += size {
			link, plaquette := lanesOf(t.field, site), lanesOf(t.phi, int(c.plan.Plaquettes[site]))
			for lane, sum := range column {
				link[lane] = float32(wrap(-sum))
				sumX[lane] -= sum
				column[lane] = sum + float64(plaquette[lane])
			}
		}
		for lane, angle := range loop {
			lanesOf(t.field, last+x)[lane] = float32(wrap(angle))
			sumT[lane] += angle
			loop[lane] = angle + column[lane]
		}
	}
	// turn rotates one link of each loop, so that the loops' mean angle is the holonomy of a site.
	turn := func(site int, sum *simd.Totals, loops, first, step int) {
		for lane, theta := range lanesOf(c.firsts(t), site) {
			by := float64(theta) - sum[lane]/float64(loops)
			for i := range loops {
				link := &lanesOf(t.field, first+i*step)[lane]
				*link = float32(wrap(float64(*link) + by))
			}
		}
	}
	turn(1, &sumX, time, 0, size)
	turn(2, &sumT, size, last, 1)
}

// disassemble works in any gauge. It sets the flux through every block, and the u of Q and of the holonomies.
func (c *flux) disassemble(t *track, pieces []piece) simd.Totals {
	for lane := range lanes {
		c.unlink(t, lane)
	}
	for _, x := range slices.Backward(pieces) {
		for _, site := range x.sites {
			if site >= kernels.FirstSplit {
				whole := lanesOf(t.phi, int(c.plan.Parents[site]))
				c.Add(whole[:], c.firsts(t)[site*lanes:], c.seconds(t)[site*lanes:])
			}
		}
	}
	return inEveryLane(-c.logHaar())
}

// unlink finds one sample's plaquettes, charge and holonomies.
func (c *flux) unlink(t *track, lane int) {
	size, time := c.plan.Size, c.plan.Duration()
	link := func(mu, x, y int) float64 { return float64(lanesOf(t.field, mu*size*time+x%size+y%time*size)[lane]) }
	var total, thetaX, thetaT float64
	for site, row := range c.plan.Plaquettes {
		x, y := site%size, site/size
		angle := wrap(link(0, x, y) + link(1, x+1, y) - link(0, x, y+1) - link(1, x, y))
		lanesOf(t.phi, int(row))[lane] = float32(angle)
		total += angle
		thetaX -= angle * float64(time-1-y) / float64(time)
		thetaT += angle * float64(size-1-x) / float64(size)
		if y == 0 {
			thetaX += link(0, x, 0)
		}
		if x == 0 {
			thetaT += link(1, 0, y)
		}
	}
	charge := math.Round(total / (2 * math.Pi))
	for site, u := range [...]float64{charge, wrap(thetaX) / math.Pi, wrap(thetaT) / math.Pi} {
		lanesOf(t.phi, site)[lane] = float32(u)
	}
}

func (c *flux) logDensity(t *track, out *channels) []float32 {
	// A u that lies outside its range by less than this has been pushed there by rounding.
	const rounding = 1e-4
	c.window(t)
	u := c.value
	if c.sites[0] < kernels.FirstSplit {
		c.Gather(u, lanes, t.phi, c.sites)
		c.derive(t, u)
	} else {
		c.Gather(u, lanes, c.firsts(t), c.sites)
		for i := range c.width {
			u[i] = (u[i] - c.middle[i]) / c.half[i]
			if max(u[i], -u[i]) < 1+rounding {
				u[i] = min(max(u[i], -1), 1)
			}
		}
		c.Scatter(t.phi, c.sites, u, lanes)
	}
	logQ := c.row(c.logSlope, 0)
	c.densities(out, 0).LogDensity(logQ, u, c.net.Floor)
	c.Axpy(logQ, -1, c.logHalf(), logQ)
	return logQ
}
