package cpu

import (
	"slices"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// multiscale takes a few groups of 16 samples at a time through the pieces of a
// plan, each group on a track of a relay. All sums run over the groups and then
// the pieces in order, so the number of tracks changes no result.
type multiscale struct {
	*backend
	*cutting
	plan    *kernels.Multiscale
	layouts []kernels.NetLayout
	sites   int
	batch   int
	workers []*waveWorker
	tracks  []track
	width   int // the threads that one track can keep busy

	forward, backward relay
	totals            [][]float32 // each network's padded gradient
	kept              [][]float32 // each group's rows, where a Flux is trained
	// The arguments of the call under way.
	weights, z, phi, gradPhi []float32
	logDet, lifts            []float64
	factors                  []float32
	scale                    float32
}

// track holds one group's fields [sites, 16], and what its pieces leave.
type track struct {
	group
	z, phi, gradPhi []float32     // phi holds all the plan's Rows
	links           []float32     // with a Flux
	logSlopes       []simd.Totals // of each piece, and last of the root or of the Haar measure
	lifts           []simd.Totals // of each piece, with a table
	rows, gradients []float32
}

// sum adds up the pieces' totals into the group's part of dst [batch].
func (t *track) sum(dst []float64, pieces []simd.Totals) {
	var total simd.Totals
	for i := range pieces {
		total.Add(&pieces[i])
	}
	t.put(dst, 0, &total)
}

// tracksFor gives every thread a group, and a small lattice enough to be worth waking them for.
func tracksFor(sites, batch, threads int) int { return min(groupsIn(batch), threads*max(512/sites, 1)) }

func newMultiscale(b *backend, p *kernels.Multiscale, batch int, train bool, a *arena) *multiscale {
	m := &multiscale{backend: b, cutting: cut(p, train), plan: p, layouts: p.Layouts(), sites: p.Sites(), batch: batch}
	m.width = split.CeilDiv(2*len(m.pieces), max(len(m.stages), 1)) - 1
	if m.sites <= 128 {
		m.width = 1
	}
	for range b.pool.size {
		m.workers = append(m.workers, newWaveWorker(b.Variant, p, train, a))
	}
	for range tracksFor(m.sites, batch, b.pool.size) {
		t := track{z: a.floats(m.sites * lanes), phi: a.floats(p.Rows() * lanes), logSlopes: make([]simd.Totals, len(m.pieces)+1)}
		if p.Tabulated() {
			t.lifts, m.lifts = make([]simd.Totals, len(m.pieces)), make([]float64, batch)
		}
		if p.Flux != nil {
			t.links = a.floats(kernels.Variables(p) * lanes)
		}
		if train {
			t.gradPhi, t.rows, t.gradients = a.floats(m.sites*lanes), a.floats(m.rows*lanes), a.floats(m.gradients)
		}
		m.tracks = append(m.tracks, t)
	}
	m.planForward()
	if train {
		for _, net := range m.padded {
			m.totals = append(m.totals, a.floats(net.size))
		}
		if p.Flux != nil {
			m.kept = a.several(groupsIn(batch), p.Rows()*lanes)
		}
		if p.Tabulated() {
			m.planScore()
		} else {
			m.planBackward()
		}
	}
	return m
}

func (m *multiscale) Free() { *m = multiscale{} }

// copies adds a stage that visits each range of sites.
func (m *multiscale) copies(r *relay, visit func(t *track, first, count int)) {
	for first := 0; first < m.sites; first += copiedSites {
		r.add(func(_, track int) { visit(&m.tracks[track], first, min(copiedSites, m.sites-first)) })
	}
	r.endStage()
}

func (m *multiscale) planForward() {
	r := &m.forward
	m.copies(r, func(t *track, first, count int) { m.load(t.z[first*lanes:], m.z[first*m.batch:], count, t.group) })
	if m.plan.Pairs > 0 {
		r.add(func(worker, track int) { m.rootForward(m.workers[worker], &m.tracks[track]) })
	}
	first := 0
	for _, end := range m.stages {
		r.endStage()
		for i := first; i < end; i++ {
			r.add(func(worker, track int) { m.pieceForward(m.workers[worker], &m.tracks[track], i) })
		}
		first = end
	}
	r.endStage()
	r.add(func(_, track int) {
		t := &m.tracks[track]
		t.sum(m.logDet, t.logSlopes)
		if t.lifts != nil {
			t.sum(m.lifts, t.lifts)
		}
	})
	if m.plan.Flux == nil {
		m.copies(r, func(t *track, first, count int) { m.store(m.phi[first*m.batch:], t.phi[first*lanes:], count, t.group) })
		return
	}
	for i := range m.tracks {
		m.tracks[i].logSlopes[len(m.pieces)] = simd.Totals(slices.Repeat([]float64{m.logHaar()}, lanes))
	}
	r.add(func(_, track int) { m.link(&m.tracks[track]) })
	r.endStage()
}

func (m *multiscale) planBackward() {
	r := &m.backward
	m.copies(r, func(t *track, first, count int) {
		m.load(t.z[first*lanes:], m.z[first*m.batch:], count, t.group)
		m.load(t.phi[first*lanes:], m.phi[first*m.batch:], count, t.group)
		m.load(t.gradPhi[first*lanes:], m.gradPhi[first*m.batch:], count, t.group)
	})
	for stage := len(m.stages) - 1; stage >= 0; stage-- {
		first := 0
		if stage > 0 {
			first = m.stages[stage-1]
		}
		for i := first; i < m.stages[stage]; i++ {
			r.add(func(worker, track int) { m.pieceBackward(m.workers[worker], &m.tracks[track], &m.pieces[i]) })
		}
		r.endStage()
	}
}

// each runs a relay on all groups, and calls then with the tracks of each turn.
func (m *multiscale) each(r *relay, then func(tracks []track)) {
	for first, groups := 0, groupsIn(m.batch); first < groups; first += len(m.tracks) {
		tracks := m.tracks[:min(len(m.tracks), groups-first)]
		for i := range tracks {
			tracks[i].group = groupOf(first+i, m.batch)
			if m.kept != nil {
				tracks[i].phi = m.kept[first+i]
			}
		}
		r.run(m.pool, len(tracks), max(m.width, 1))
		then(tracks)
	}
}

func (m *multiscale) Forward(phi, logDet, weights, z kernels.Buffer) {
	m.phi, m.logDet, m.weights, m.z = f32(phi), f64(logDet), f32(weights), f32(z)
	m.each(&m.forward, func([]track) {})
}

func (m *multiscale) rootForward(w *waveWorker, t *track) {
	root, logSlopes := int(m.plan.Root)*lanes, &t.logSlopes[len(m.pieces)]
	w.root.set(m.weights)
	clear(t.phi[root:][:lanes])
	for lane := range t.count {
		value, logSlope := w.root.quantile(float64(t.z[root+lane]))
		t.phi[root+lane], logSlopes[lane] = float32(value), logSlope
	}
}

// begin loads the inputs of some of a piece's sites, from first on.
func (m *multiscale) begin(w *waveWorker, t *track, x *piece, first, most int) (sites []int32) {
	sites, k := x.sites[first:min(first+most, len(x.sites))], m.plan.Nets[x.net].In
	w.width = len(sites) * lanes
	for i := 0; i < len(sites) && k > 0; i++ {
		w.Gather(w.context[i*lanes:], w.width, t.phi, x.context[(first+i)*k:][:k])
	}
	w.flip(w.context, x, first, k)
	if m.plan.Uneven {
		for row := w.row(w.context, k); len(row) > 0; {
			row = row[copy(row, ones[:]):]
		}
	} else if k == 0 {
		clear(w.row(w.context, 0))
	}
	w.Gather(w.noise, lanes, t.z, sites)
	if m.plan.Flux != nil {
		m.window(w, t, x, sites)
	}
	return sites
}

// flip changes the sign of the flipped entries of a tile [k, width], which holds a piece's sites from first on.
func (w *waveWorker) flip(tile []float32, x *piece, first, k int) {
	from, _ := slices.BinarySearch(x.flipped, int32(first*k))
	for _, entry := range x.flipped[from:] {
		column := (int(entry)/k - first) * lanes
		if column >= w.width {
			return
		}
		group := tile[int(entry)%k*w.width+column:][:lanes]
		w.Scale(group, -1, group)
	}
}

func (m *multiscale) pieceForward(w *waveWorker, t *track, i int) {
	x := &m.pieces[i]
	t.logSlopes[i] = (simd.Totals{})
	if t.lifts != nil {
		m.pieceDraw(w, t, i)
		return
	}
	for first, most := 0, forwardSites(&m.plan.Nets[x.net]); first < len(x.sites); first += most {
		sites := m.begin(w, t, x, first, most)
		value, logSlope := w.forward(m.weights, &m.layouts[x.net])
		w.Scatter(t.phi, sites, value, lanes)
		w.Sum(&t.logSlopes[i], logSlope, lanes, len(sites))
	}
}

func (m *multiscale) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	m.gradPhi, m.weights, m.z, m.phi, m.scale = f32(gradPhi), f32(weights), f32(z), f32(phi), float32(scale)
	grad, root := f32(gradWeights), m.workers[0].root
	clear(grad[:3*m.plan.Pairs])
	m.each(&m.backward, func(tracks []track) {
		m.addGradients(grad, tracks)
		if m.plan.Pairs == 0 {
			return
		}
		root.set(m.weights)
		for i := range tracks {
			t, at := &tracks[i], int(m.plan.Root)*lanes
			m.collect(t.gradPhi[at:], t, m.plan.Root)
			for lane := range t.count {
				root.addPathGradient(grad, float64(t.phi[at+lane]), float64(t.gradPhi[at+lane]), scale)
			}
		}
	})
}

// addGradients adds up the pieces' copies, and sets the networks' part of grad after the last group.
func (m *multiscale) addGradients(grad []float32, tracks []track) {
	last := tracks[len(tracks)-1]
	m.pool.run(len(m.totals), func(_, net int) {
		total := m.totals[net]
		if tracks[0].first == 0 {
			clear(total)
		}
		for i := range tracks {
			for _, at := range m.teachers[net] {
				m.Add(total, total, tracks[i].gradients[at:])
			}
		}
		if last.first+last.count == m.batch {
			m.padded[net].unpad(grad, total, m.layouts[net])
		}
	})
}

// collect adds what the later sites hand to a site.
func (m *multiscale) collect(dst []float32, t *track, site int32) {
	m.GatherSum(dst, t.rows, m.sources[m.starts[site]:m.starts[site+1]])
}

func (m *multiscale) pieceBackward(w *waveWorker, t *track, x *piece) {
	k, rows := m.plan.Nets[x.net].In, t.rows[x.firstRow*lanes:][:x.rows*lanes]
	clear(rows)
	var grad []float32
	if x.gradient >= 0 {
		grad = t.gradients[x.gradient:][:m.padded[x.net].size]
		clear(grad)
	}
	for first := 0; first < len(x.sites); first += sitesPerTile {
		sites := m.begin(w, t, x, first, sitesPerTile)
		w.Gather(w.upstream, lanes, t.gradPhi, sites)
		for i, site := range sites {
			m.collect(w.upstream[i*lanes:], t, site)
		}
		w.backward(grad, &m.padded[x.net].layout, m.weights, &m.layouts[x.net], m.scale, t.group)
		w.flip(w.gradContext, x, first, k)
		for i := 0; i < len(sites) && k > 0; i++ {
			w.ScatterAdd(rows, x.slots[(first+i)*k:][:k], w.gradContext[i*lanes:], w.width)
		}
	}
}
