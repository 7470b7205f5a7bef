package cpu

import (
	"math"
	"slices"

	"trimap/internal/simd"
	"trimap/kernels"
)

// soap gives each matrix to one thread.
type soap struct {
	*backend
	matrices []kernels.Matrix
	frames   []kernels.Frame
	workers  []soapWorker
}

// grid is a matrix whose sides are padded with zeros to whole groups.
type grid struct {
	data          []float32
	rows, columns int
}

func gridAt(data []float32, rows, columns int) grid {
	return grid{data[:simd.Round(rows)*simd.Round(columns)], rows, columns}
}

func (g grid) stride() int { return simd.Round(g.columns) }

// used is the part that holds rows.
func (g grid) used() []float32 { return g.data[:g.rows*g.stride()] }

func (g grid) trace() (sum float32) {
	for i := range g.rows {
		sum += g.data[i*g.stride()+i]
	}
	return sum
}

// side is a basis and its covariance. A side without them has no data.
type side struct{ basis, covariance grid }

type soapWorker struct {
	simd.Variant
	room [5][]float32
	ones []float32
	l, r []float32 // the diagonals that whiten
}

func (b *backend) CompileSOAP(matrices []kernels.Matrix) (kernels.SOAP, error) {
	s := &soap{backend: b, matrices: matrices, workers: make([]soapWorker, b.pool.size)}
	s.frames, _ = kernels.SOAPState(matrices)
	longest := 0
	for _, m := range matrices {
		rows, columns := m.Shape()
		longest = max(longest, simd.Round(rows), simd.Round(columns))
	}
	for i := range s.workers {
		w := &s.workers[i]
		w.Variant = b.Variant
		w.ones = slices.Repeat([]float32{1}, longest)
		w.l, w.r = make([]float32, longest), make([]float32, longest)
		for k := range w.room {
			w.room[k] = simd.Floats(longest * longest)
		}
	}
	return s, nil
}

func (s *soap) Free() { s.workers = nil }

func (s *soap) Step(weights, state, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	shrink, finite := h.Shrink(f64(norm2)[0])
	if !finite {
		return
	}
	stride := float32(h.Stride())
	s.pool.run(len(s.matrices), func(worker, task int) {
		w, m, f := &s.workers[worker], s.matrices[task], s.frames[task]
		rows, columns := m.Shape()
		mean := gridAt(f32(state)[f.Mean:], rows, columns)
		square := gridAt(f32(state)[f.Mean+len(mean.data):], rows, columns)
		left, right := sideAt(f32(state), f.Bases[0], rows, h.Step), sideAt(f32(state), f.Bases[1], columns, h.Step)

		g := w.blank(0, rows, columns)
		eachRow(m, g, func(row []float32, at int) {
			rates, grad := f32(rates)[at:][:len(row)], f32(grad)[at:][:len(row)]
			for j := range row {
				row[j] += float32(shrink) * rates[j] * grad[j]
			}
		})
		w.sandwich(g, left.basis, true, right.basis)
		w.Moments(mean.used(), square.data, g.data, float32(1-h.Beta1), float32(1-h.Beta2))
		var total simd.Totals
		w.Sum(&total, square.data, lanes, len(square.used())/lanes)
		move := gridAt(w.room[2], rows, columns)
		damping := h.Epsilon*math.Sqrt(sum(total[:])/float64(rows*columns)) + kernels.Tiny
		w.Direction(move.used(), mean.data, square.data, float32(damping))
		w.sandwich(move, left.basis, false, w.transposed(3, right.basis))
		keep := float32(1 - h.LR*h.Decay)
		eachRow(m, move, func(row []float32, at int) {
			rates, weights := f32(rates)[at:][:len(row)], f32(weights)[at:][:len(row)]
			for j, x := range row {
				weights[j] = keep*weights[j] - stride*rates[j]*x
			}
		})

		left.whitener(w.l[:rows])
		right.whitener(w.r[:columns])
		w.accumulate(right, g, w.l, float32(h.Beta2))
		w.accumulate(left, w.transposed(3, g), w.r, float32(h.Beta2))
		if kernels.Renews(h.Step) {
			p, q := w.renew(3, left), w.renew(4, right)
			w.sandwich(mean, p, true, q)
			for _, turn := range []grid{p, q} {
				if turn.data != nil {
					w.Mul(turn.used(), turn.data, turn.data)
				}
			}
			w.sandwich(square, p, true, q)
		}
	})
}

func sideAt(state []float32, at, n, step int) (s side) {
	if at < 0 {
		return s
	}
	s.basis = gridAt(state[at:], n, n)
	s.covariance = gridAt(state[at+len(s.basis.data):], n, n)
	if step == 1 {
		for i := range n {
			s.basis.data[i*s.basis.stride()+i] = 1
		}
	}
	return s
}

// eachRow pairs each block's part of each row of g with its places in the weights.
func eachRow(m kernels.Matrix, g grid, visit func(row []float32, at int)) {
	for i, place := range m.Places {
		row := g.data[i%m.Rows*g.stride():]
		if place[0] >= 0 {
			visit(row[:m.Columns[0]], int(place[0]))
			visit(row[m.Columns[0]:][:m.Columns[1]], int(place[1]))
		}
	}
}

func (w *soapWorker) blank(room, rows, columns int) grid {
	g := gridAt(w.room[room], rows, columns)
	clear(g.data)
	return g
}

func (w *soapWorker) transposed(room int, g grid) grid {
	if g.data == nil {
		return g
	}
	t := gridAt(w.room[room], g.columns, g.rows)
	w.Transpose(t.data, g.data, simd.Round(g.rows), g.stride())
	return t
}

// multiply sets c = start + a·b, or with transpose aᵀ·b.
func (w *soapWorker) multiply(c grid, start []float32, a grid, transpose bool, b grid) {
	s := simd.Shape{M: c.rows, N: c.stride(), K: b.rows, LdC: c.stride(), RowA: a.stride(), StepA: 1, LdB: b.stride()}
	if transpose {
		s.RowA, s.StepA = 1, a.stride()
	}
	w.Gemm(c.data, start, a.data, b.data, &s)
}

// sandwich replaces x by left·x·right, or with transpose leftᵀ·x·right. A factor
// without data is 1. It uses room 1.
func (w *soapWorker) sandwich(x, left grid, transpose bool, right grid) {
	between := gridAt(w.room[1], x.rows, x.columns)
	if left.data != nil {
		w.multiply(between, nil, left, transpose, x)
	} else {
		copy(between.data, x.used())
	}
	if right.data != nil {
		w.multiply(x, nil, between, false, right)
	} else {
		copy(x.data, between.used())
	}
}

func (s side) whitener(dst []float32) {
	c := s.covariance
	trace := c.trace()
	for i := range dst {
		dst[i] = 1
		if trace > 0 {
			dst[i] = 1 / (float32(len(dst))*(c.data[i*c.stride()+i]/trace) + kernels.Ridge)
		}
	}
}

// accumulate adds xᵀ·diagonal·x to a side's decayed covariance. It uses room 1.
func (w *soapWorker) accumulate(s side, x grid, diagonal []float32, decay float32) {
	if c := s.covariance; c.data != nil {
		scaled := gridAt(w.room[1], x.rows, x.columns)
		repeat := simd.Shape{M: x.rows, N: x.stride(), K: 1, LdC: x.stride(), RowA: 1}
		w.Gemm(scaled.data, nil, diagonal, w.ones, &repeat)
		w.Mul(scaled.used(), scaled.data, x.data)
		w.Scale(c.used(), decay, c.data)
		w.multiply(c, c.data, x, true, scaled)
	}
}

// renew takes a step of orthogonal iteration, and returns U in the given room. It uses rooms 0 to 2.
func (w *soapWorker) renew(room int, s side) grid {
	c, n, stride := s.covariance, s.covariance.rows, s.covariance.stride()
	if !(c.trace() > kernels.Tiny*kernels.Tiny/kernels.Floor) {
		return grid{}
	}
	a, next := gridAt(w.room[0], n, n), gridAt(w.room[2], n, n)
	w.Scale(a.used(), 1/c.trace(), c.data)
	for i := range n {
		a.data[i*stride+i] = a.data[i*stride+i]*(1+kernels.Ridge) + kernels.Floor
	}
	w.multiply(next, nil, s.basis, false, a)
	// Each column in turn is normalised, and taken out of those after it.
	overlaps, column := a.data[:stride], w.room[1][:n]
	for j := range n {
		from := j / lanes * lanes
		for i := range column {
			column[i] = next.data[i*stride+j]
		}
		inner := simd.Shape{M: 1, N: stride - from, K: n, StepA: 1, LdB: stride}
		w.Gemm(overlaps[from:], nil, column, next.data[from:], &inner)
		norm2 := overlaps[j]
		w.Scale(overlaps[from:], -1/norm2, overlaps[from:])
		clear(overlaps[from : j+1])
		outer := simd.Shape{M: n, N: stride - from, K: 1, LdC: stride, RowA: 1}
		w.Gemm(next.data[from:], next.data[from:], column, overlaps[from:], &outer)
		unit := float32(1 / math.Sqrt(float64(norm2)))
		for i, x := range column {
			next.data[i*stride+j] = x * unit
		}
	}
	turn := gridAt(w.room[room], n, n)
	w.multiply(turn, nil, s.basis, true, next)
	copy(s.basis.data, next.used())
	w.sandwich(c, turn, true, turn)
	return turn
}
