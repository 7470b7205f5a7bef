package cpu

import (
	"math"
	"slices"

	"trimap/internal/simd"
	"trimap/kernels"
)

// flux is a multiscale map with a kernels.Flux.
type flux struct{ tabulated }

func lanesOf(field []float32, row int) *[lanes]float32 { return (*[lanes]float32)(field[row*lanes:]) }

// wrap takes an angle between −π and π.
func wrap(x float64) float64 { return x - 2*math.Pi*math.RoundToEven(x*(0.5/math.Pi)) }

// logHaar is the density of the Haar measure in the V − 1 fluxes and the two holonomies.
func (m *multiscale) logHaar() float64 { return -float64(m.sites-1) * math.Log(2*math.Pi) }

// window loads the flux of each site, and the range of its first half.
func (m *multiscale) window(w *waveWorker, t *track, x *piece, sites []int32) {
	f := m.plan.Flux
	for i, site := range sites {
		*lanesOf(w.flux, i) = *lanesOf(t.phi, int(f.Parents[site]))
	}
	c := &f.Cuts[f.CutOf[x.net]]
	if sites[0] >= kernels.FirstSplit {
		a, b := float32(c.A), float32(c.B)
		w.Window(w.row(w.middle, 0), w.half, w.flux, math.Pi*a, math.Pi*b, a/(a+b), c.Reach)
		return
	}
	for lane := range lanes {
		w.middle[lane], w.half[lane] = 0, [...]float32{1, math.Pi, math.Pi}[sites[0]]
	}
}

func (w *waveWorker) logHalf() []float32 {
	w.Log(w.row(w.half, 0), w.half)
	return w.half
}

// derive sets the rows that follow from the sites' u.
func (m *multiscale) derive(w *waveWorker, t *track, sites []int32, u []float32) {
	first, second := w.row(w.middle, 0), w.row(w.pull, 0)
	w.MulAdd(first, w.half, u)
	switch {
	case sites[0] >= kernels.FirstSplit:
		w.Axpy(second, -1, first, w.flux)
	case sites[0] == 0:
		for lane, x := range first {
			charge := float32(math.Round(float64(x)))
			first[lane], second[lane] = 2*math.Pi*charge, min(max(charge, -1), 1)
		}
	default:
		clear(second)
		for i, p := range m.plan.Flux.Phases {
			if p.Site != sites[0] {
				continue
			}
			rows := t.phi[(3*m.sites+1+2*i)*lanes:][:2*lanes]
			for lane, theta := range first {
				rows[lane] = float32(wrap(float64(theta) + float64(w.flux[lane])*float64(p.Turns)))
				rows[lanes+lane] = rows[lane] / 2
			}
			w.Sines(rows, w.total, rows)
		}
	}
	w.Scatter(t.phi[m.sites*lanes:], sites, first, lanes)
	w.Scatter(t.phi[2*m.sites*lanes:], sites, second, lanes)
}

// link adds the plaquettes up to links, in float64, and stores those.
func (m *multiscale) link(t *track) {
	f := m.plan.Flux
	size, time := f.Size, f.Duration()
	last := 2*size*time - size
	// loop is the angle of the loop along t at x. The sums are over all loops of each axis.
	var loop, sumT, sumX simd.Totals
	for x := range size {
		var column simd.Totals
		for site := x; site < size*time; site += size {
			link, plaquette := lanesOf(t.links, site), lanesOf(t.phi, int(f.Plaquettes[site]))
			for lane, sum := range column {
				link[lane], sumX[lane], column[lane] = float32(wrap(-sum)), sumX[lane]-sum, sum+float64(plaquette[lane])
			}
		}
		for lane, angle := range loop {
			lanesOf(t.links, last+x)[lane], sumT[lane], loop[lane] = float32(wrap(angle)), sumT[lane]+angle, angle+column[lane]
		}
	}
	turn := func(site int, sum *simd.Totals, loops, first, step int) {
		for lane, theta := range lanesOf(t.phi, m.sites+site) {
			for i, by := 0, float64(theta)-sum[lane]/float64(loops); i < loops; i++ {
				link := &lanesOf(t.links, first+i*step)[lane]
				*link = float32(wrap(float64(*link) + by))
			}
		}
	}
	turn(1, &sumX, time, 0, size)
	turn(2, &sumT, size, last, 1)
	m.store(m.phi, t.links, 2*size*time, t.group)
}

// unlink is the reverse of link, in any gauge. It sets the plaquettes' rows, and the u of the first sites.
func (m *multiscale) unlink(t *track) {
	f := m.plan.Flux
	size, time := f.Size, f.Duration()
	for lane := range lanes {
		link := func(mu, x, tt int) float64 { return float64(t.links[(mu*size*time+x%size+tt%time*size)*lanes+lane]) }
		var total, thetaX, thetaT float64
		for site, row := range f.Plaquettes {
			x, tt := site%size, site/size
			angle := wrap(link(0, x, tt) + link(1, x+1, tt) - link(0, x, tt+1) - link(1, x, tt))
			lanesOf(t.phi, int(row))[lane], total = float32(angle), total+angle
			thetaX, thetaT = thetaX-angle*float64(time-1-tt)/float64(time), thetaT+angle*float64(size-1-x)/float64(size)
			if tt == 0 {
				thetaX += link(0, x, 0)
			}
			if x == 0 {
				thetaT += link(1, 0, tt)
			}
		}
		for site, u := range [...]float64{math.Round(total / (2 * math.Pi)), wrap(thetaX) / math.Pi, wrap(thetaT) / math.Pi} {
			lanesOf(t.phi, site)[lane] = float32(u)
		}
	}
}

func (m flux) LogDensity(logQ, weights, phi kernels.Buffer) {
	w, t, f := m.workers[0], &m.tracks[0], m.plan.Flux
	links := t.links
	t.links = simd.Floats(len(links)) // link leaves its zeros alone
	defer func() { t.links = links }()
	for i := range groupsIn(m.batch) {
		t.group = groupOf(i, m.batch)
		m.load(t.links, f32(phi), len(links)/lanes, t.group)
		m.unlink(t)
		for _, x := range slices.Backward(m.pieces) {
			for _, site := range x.sites {
				if site >= kernels.FirstSplit {
					w.Add(lanesOf(t.phi, int(f.Parents[site]))[:], t.phi[(m.sites+int(site))*lanes:], t.phi[(2*m.sites+int(site))*lanes:])
				}
			}
		}
		total := simd.Totals(slices.Repeat([]float64{-m.logHaar()}, lanes))
		for j := range m.pieces {
			for first := 0; first < len(m.pieces[j].sites); first += sitesPerTile {
				m.addDensity(&total, w, t, &m.pieces[j], first, f32(weights))
			}
		}
		t.put(f64(logQ), 0, &total)
	}
}

// addDensity recovers the u of some of a piece's sites from their fluxes, and adds their log q̃ to total.
func (m *multiscale) addDensity(total *simd.Totals, w *waveWorker, t *track, x *piece, first int, weights []float32) {
	sites, u := m.begin(w, t, x, first, sitesPerTile), w.upstream
	if sites[0] < kernels.FirstSplit {
		w.Gather(u, lanes, t.phi, sites)
		m.derive(w, t, sites, u)
	} else {
		w.Gather(u, lanes, t.phi[m.sites*lanes:], sites)
		for i := range w.width {
			u[i] = (u[i] - w.middle[i]) / w.half[i]
			if max(u[i], -u[i]) < 1+1e-4 { // which rounding alone has pushed out
				u[i] = min(max(u[i], -1), 1)
			}
		}
		w.Scatter(t.phi, sites, u, lanes)
	}
	odd, even := w.network(weights, &m.layouts[x.net], false)
	m.tabulate(w, x, odd, even, 0).LogDensity(w.slope, u, m.plan.Nets[x.net].Floor)
	w.Axpy(w.row(w.slope, 0), -1, w.logHalf(), w.slope)
	w.Sum(total, w.slope, lanes, len(sites))
}
