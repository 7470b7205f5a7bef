package cpu

import (
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// multiscale runs the schedule of a plan, for any component. It takes a few groups of 16 samples at a
// time through the pieces of the plan, each group on a track of a pipeline. All sums run over the groups
// and then the pieces in order, so the number of tracks changes no result.
type multiscale struct {
	*backend
	*cutting
	plan    *kernels.Multiscale
	sites   int
	batch   int
	workers []*waveWorker
	tracks  []track
	width   int // the threads that one track can keep busy

	forward, backward pipeline
	totals            [][]float32 // each network's padded gradient
	kept              [][]float32 // each group's rows, where an assembler is trained
	// These are the arguments of the call under way.
	weights, z, phi, gradPhi []float32
	logDet, lifts            []float64
	factors                  []float32
	scale                    float32
}

// track holds one group's fields [sites, 16], and what its pieces leave.
type track struct {
	group
	z, phi, gradPhi []float32     // phi holds all the plan's Rows
	field           []float32     // the configuration that an assembler makes of them
	logSlopes       []simd.Totals // of each piece, and last of the root or the assembler
	lifts           []simd.Totals // of each piece, if the component is scored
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

const (
	// Waking a thread pays only if its tracks have about so many sites between them.
	sitesPerThread = 512
	// Up to so many sites, a track's stages are too short to share between threads.
	unsharedSites = 128
)

// tracksFor gives every thread a group, and several if the lattice is small.
func tracksFor(sites, batch, threads int) int {
	return min(groupsIn(batch), threads*max(sitesPerThread/sites, 1))
}

func newMultiscale(b *backend, p *kernels.Multiscale, batch int, train bool, a *arena) *multiscale {
	m := &multiscale{backend: b, cutting: cut(p, train), plan: p, sites: p.Sites(), batch: batch, width: 1}
	if m.sites > unsharedSites {
		m.width = max(split.CeilDiv(2*len(m.pieces), max(len(m.stages), 1))-1, 1)
	}
	for range b.pool.size {
		m.workers = append(m.workers, newWaveWorker(b.Variant, p, train, a))
	}
	for range tracksFor(m.sites, batch, b.pool.size) {
		m.tracks = append(m.tracks, m.newTrack(train, a))
	}
	m.planForward()
	if !train {
		return m
	}
	for _, net := range m.padded {
		m.totals = append(m.totals, a.floats(net.size))
	}
	if m.assembles() {
		m.kept = a.several(groupsIn(batch), p.Rows()*lanes)
	}
	if p.Component().Scored() {
		m.planScore()
	} else {
		m.planBackward()
	}
	return m
}

func (m *multiscale) assembles() bool {
	_, ok := m.workers[0].component.(assembler)
	return ok
}

func (m *multiscale) newTrack(train bool, a *arena) (t track) {
	t.z, t.phi = a.floats(m.sites*lanes), a.floats(m.plan.Rows()*lanes)
	t.logSlopes = make([]simd.Totals, len(m.pieces)+1)
	if m.plan.Component().Scored() {
		t.lifts = make([]simd.Totals, len(m.pieces))
	}
	if m.assembles() {
		t.field = a.floats(kernels.Variables(m.plan) * lanes)
	}
	if train {
		t.gradPhi, t.rows, t.gradients = a.floats(m.sites*lanes), a.floats(m.rows*lanes), a.floats(m.gradients)
	}
	return t
}

// transport returns the map with the optional interfaces that its component allows.
func (m *multiscale) transport() kernels.Transport {
	if !m.plan.Component().Scored() {
		return m
	}
	m.lifts = make([]float64, m.batch)
	if _, ok := m.workers[0].component.(inverter); ok {
		return invertible{scorer{m}}
	}
	return scorer{m}
}

func (m *multiscale) Free() { *m = multiscale{} }

// addCopies adds a stage that visits each range of sites.
func (m *multiscale) addCopies(p *pipeline, visit func(t *track, first, count int)) {
	for first := 0; first < m.sites; first += copiedSites {
		p.add(func(_, track int) { visit(&m.tracks[track], first, min(copiedSites, m.sites-first)) })
	}
	p.endStage()
}

// loadSites copies a range of sites of a track's group from field to local.
func (m *multiscale) loadSites(local, field []float32, t *track, first, count int) {
	m.load(local[first*lanes:], field[first*m.batch:], count, t.group)
}

func (m *multiscale) planForward() {
	p := &m.forward
	m.addCopies(p, func(t *track, first, count int) { m.loadSites(t.z, m.z, t, first, count) })
	if m.plan.Pairs > 0 {
		p.add(func(worker, track int) { m.rootForward(m.workers[worker], &m.tracks[track]) })
		p.endStage()
	}
	for _, stage := range m.stages {
		for i := stage.first; i < stage.end; i++ {
			p.add(func(worker, track int) { m.pieceForward(m.workers[worker], &m.tracks[track], i) })
		}
		p.endStage()
	}
	p.add(func(worker, track int) { m.finish(m.workers[worker], &m.tracks[track]) })
	if !m.assembles() {
		m.addCopies(p, func(t *track, first, count int) {
			m.store(m.phi[first*m.batch:], t.phi[first*lanes:], count, t.group)
		})
	}
}

// each runs a pipeline on all groups, and calls then with the tracks of each turn.
func (m *multiscale) each(p *pipeline, then func(tracks []track)) {
	groups := groupsIn(m.batch)
	for first := 0; first < groups; first += len(m.tracks) {
		tracks := m.tracks[:min(len(m.tracks), groups-first)]
		for i := range tracks {
			tracks[i].group = groupOf(first+i, m.batch)
			if m.kept != nil {
				tracks[i].phi = m.kept[first+i]
			}
		}
		p.run(m.pool, len(tracks), m.width)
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

func (m *multiscale) pieceForward(w *waveWorker, t *track, i int) {
	x := &m.pieces[i]
	clear(t.logSlopes[i][:])
	if t.lifts != nil {
		clear(t.lifts[i][:])
	}
	most := forwardSites(&m.plan.Nets[x.net])
	for first := 0; first < len(x.sites); first += most {
		w.begin(t, x, first, most)
		logSlope, lift := w.component.draw(t, w.network(m.weights, false))
		w.Sum(&t.logSlopes[i], logSlope, lanes, len(w.sites))
		if t.lifts != nil {
			w.Sum(&t.lifts[i], lift, lanes, len(w.sites))
		}
	}
}

// finish follows a group's last piece.
func (m *multiscale) finish(w *waveWorker, t *track) {
	if c, ok := w.component.(assembler); ok {
		c.assemble(t, &t.logSlopes[len(m.pieces)])
		m.store(m.phi, t.field, len(t.field)/lanes, t.group)
	}
	t.sum(m.logDet, t.logSlopes)
	if t.lifts != nil {
		t.sum(m.lifts, t.lifts)
	}
}

// invertible is a multiscale map whose component is an inverter.
type invertible struct{ scorer }

func (m invertible) LogDensity(logQ, weights, phi kernels.Buffer) {
	w := m.workers[0]
	c := w.component.(inverter)
	// The track is a copy with its own field, because an assembler may rely on what it left in the other.
	t := m.tracks[0]
	t.field = simd.Floats(len(t.field))
	for i := range groupsIn(m.batch) {
		t.group = groupOf(i, m.batch)
		m.load(t.field, f32(phi), len(t.field)/lanes, t.group)
		total := c.disassemble(&t, m.pieces)
		for j := range m.pieces {
			for first := 0; first < len(m.pieces[j].sites); first += sitesPerTile {
				w.begin(&t, &m.pieces[j], first, sitesPerTile)
				w.Sum(&total, c.logDensity(&t, w.network(f32(weights), false)), lanes, len(w.sites))
			}
		}
		t.put(f64(logQ), 0, &total)
	}
}
