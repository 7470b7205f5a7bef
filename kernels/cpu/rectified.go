package cpu

import (
	"slices"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// rectified runs the paper's map. A task is one site, whose weights and tiles
// stay in one core's cache.
type rectified struct {
	*backend
	plan    *kernels.Rectified
	offsets []int
	batch   int
	padded  int       // batch in whole groups
	logs    []float32 // [sites, padded] log ∂φ/∂z
	workers []*siteWorker
	keeper

	// With field conditioning, each site of a wave leaves the gradient in its
	// context in messages [context, padded], from row slots[site].
	messages []float32
	slots    []int
}

func newRectified(b *backend, p *kernels.Rectified, batch int, train bool, a *arena) *rectified {
	r := &rectified{backend: b, plan: p, offsets: p.Offsets(), batch: batch, padded: simd.Round(batch)}
	r.logs = a.floats(p.Sites() * r.padded)
	longest, messages := 0, 0
	r.slots = make([]int, p.Sites())
	for _, wave := range p.Waves {
		rows := 0
		for _, site := range wave {
			r.slots[site] = rows
			rows += len(p.Context[site])
			longest = max(longest, len(p.Context[site]))
		}
		messages = max(messages, rows)
	}
	if train && p.Field {
		r.messages = a.floats(messages * r.padded)
	}
	r.tiles = split.CeilDiv(batch, tileWidth)
	if train {
		r.keeper = newKeeper(p.Sites(), r.tiles, sumsRoom(p), a)
	}
	for range b.pool.size {
		r.workers = append(r.workers, newSiteWorker(b.Variant, p, longest, train && b.rounds(p), a))
	}
	return r
}

func (r *rectified) Free() { r.logs, r.messages, r.workers, r.kept = nil, nil, nil, nil }

// span is the samples of a batch that one tile holds.
type span struct{ first, count int }

// begin loads a site's inputs for the tile that starts at sample first.
func (r *rectified) begin(w *siteWorker, site int32, first int, kept, z, phi []float32) span {
	s := span{first, min(tileWidth, r.batch-first)}
	w.width, w.kept = simd.Round(s.count), kept
	source := z
	if r.plan.Field {
		source = phi
	}
	for i, near := range r.plan.Context[site] {
		r.fill(w.row(w.context, i), source, near, s)
	}
	r.fill(w.row(w.z, 0), z, site, s)
	return s
}

func (r *rectified) fill(row, field []float32, site int32, s span) {
	copy(row, field[int(site)*r.batch+s.first:][:s.count])
	clear(row[s.count:])
}

func (r *rectified) networks(site int32) (f, g kernels.MLP) {
	return r.plan.Networks(r.offsets[site], len(r.plan.Context[site]))
}

func (r *rectified) Forward(phi, logDet, weights, z kernels.Buffer) {
	var wave []int32
	body := func(worker, task int) {
		w, site := r.workers[worker], wave[task/r.tiles]
		r.with(int(site)*r.tiles+task%r.tiles, func(kept []float32) {
			s := r.begin(w, site, task%r.tiles*tileWidth, kept, f32(z), f32(phi))
			f, g := r.networks(site)
			value := w.forward(r.logs[int(site)*r.padded+s.first:], f32(weights), f, g)
			copy(f32(phi)[int(site)*r.batch+s.first:], value[:s.count])
		})
	}
	for _, wave = range r.plan.Waves {
		r.pool.run(len(wave)*r.tiles, body)
	}
	r.pool.run(groupsIn(r.batch), func(_, task int) {
		g := groupOf(task, r.batch)
		var total simd.Totals
		r.Sum(&total, r.logs[g.first:], r.padded, r.plan.Sites())
		g.put(f64(logDet), 0, &total)
	})
}

func (r *rectified) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	var wave []int32
	body := func(worker, task int) {
		w, site := r.workers[worker], wave[task]
		f, g := r.networks(site)
		clear(f32(gradWeights)[r.offsets[site]:r.offsets[site+1]])
		for first := 0; first < r.batch; first += tileWidth {
			r.with(int(site)*r.tiles+first/tileWidth, func(kept []float32) {
				s := r.begin(w, site, first, kept, f32(z), f32(phi))
				r.fill(w.row(w.upstream, 0), f32(gradPhi), site, s)
				w.backward(f32(gradWeights), f32(weights), f, g, float32(scale), s.count)
			})
			if !r.plan.Field {
				continue
			}
			for i := range f.In {
				copy(r.messages[(r.slots[site]+i)*r.padded+first:], w.row(w.gradContext, i))
			}
		}
	}
	for _, wave = range slices.Backward(r.plan.Waves) {
		r.pool.run(len(wave), body)
		if r.plan.Field {
			r.deliver(f32(gradPhi), wave)
		}
	}
	r.decide()
}

// deliver adds a wave's messages to gradPhi, in the order of the plan.
func (r *rectified) deliver(gradPhi []float32, wave []int32) {
	whole := r.batch / lanes * lanes
	for _, site := range wave {
		for i, near := range r.plan.Context[site] {
			to, from := gradPhi[int(near)*r.batch:][:r.batch], r.messages[(r.slots[site]+i)*r.padded:]
			if whole > 0 {
				r.Add(to[:whole], to, from)
			}
			for b := whole; b < r.batch; b++ {
				to[b] += from[b]
			}
		}
	}
}
