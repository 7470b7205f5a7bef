// Package reference defines every kernel by plain float64 loops. It is slow,
// and exists so that the other backends have something to be tested against.
//
// Each map is written once, forwards, on a scalar tape that supplies its
// derivatives. The fast backends derive theirs by hand, so the two share no
// formula that could be wrong in both.
package reference

import (
	"fmt"
	"math"

	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/lattice"
)

// buffer holds float64 whatever its nominal type. Upload64 and Download64
// therefore work on all buffers, which lets finite differences keep every digit.
type buffer struct{ data []float64 }

func (b *buffer) Len() int { return len(b.data) }

func data(b kernels.Buffer) []float64 { return b.(*buffer).data }

// column copies sample b out of a field [sites, batch].
func column(field kernels.Buffer, sites, batch, b int) []float64 {
	x := make([]float64, sites)
	for site := range x {
		x[site] = data(field)[site*batch+b]
	}
	return x
}

type backend struct{}

// New returns the reference backend.
func New() kernels.Backend { return backend{} }

func (backend) Name() string        { return "reference" }
func (backend) Free(kernels.Buffer) {}
func (backend) Sync() error         { return nil }
func (backend) Close() error        { return nil }

func (backend) Alloc(n int) (kernels.Buffer, error) { return &buffer{make([]float64, n)}, nil }

func (r backend) Alloc64(n int) (kernels.Buffer, error) { return r.Alloc(n) }

func convert[D, S float32 | float64](dst []D, src []S, n int) error {
	if n > min(len(dst), len(src)) {
		return fmt.Errorf("copy of %d elements exceeds a buffer of %d", n, min(len(dst), len(src)))
	}
	for i := range n {
		dst[i] = D(src[i])
	}
	return nil
}

func (backend) Upload(dst kernels.Buffer, src []float32) error {
	return convert(data(dst), src, len(src))
}

func (backend) Upload64(dst kernels.Buffer, src []float64) error {
	return convert(data(dst), src, len(src))
}

func (backend) Download(dst []float32, src kernels.Buffer) error {
	return convert(dst, data(src), len(dst))
}

func (backend) Download64(dst []float64, src kernels.Buffer) error {
	return convert(dst, data(src), len(dst))
}

func (backend) Normal(z, logP kernels.Buffer, sites, batch int, d kernels.Draw) {
	for b := range batch {
		sum := 0.0
		for site := range sites {
			x := philox.Normals(philox.Block(d.Seed, d.Stream, d.First+uint64(b), uint32(site/4)))[site%4]
			data(z)[site*batch+b] = d.Scale * x
			sum += logNormal(x) - math.Log(d.Scale)
		}
		data(logP)[b] = sum
	}
}

func logNormal(x float64) float64 { return -x*x/2 - math.Log(2*math.Pi)/2 }

func (backend) Supports(lattice.Action) bool { return true }

func (r backend) Measure(sums, phi kernels.Buffer, l lattice.Lattice, batch int) {
	r.Sums(sums, phi, lattice.Action{Lattice: l}, batch)
}

func (backend) Sums(sums, phi kernels.Buffer, a lattice.Action, batch int) {
	for b := range batch {
		s := a.Sums(column(phi, a.Sites(), batch, b))
		for i, v := range s.List()[:a.NumSums()] {
			data(sums)[i*batch+b] = v
		}
	}
}

func (backend) Slices(slices, phi kernels.Buffer, l lattice.Lattice, batch int) {
	out := data(slices)
	clear(out[:l.Slices()*batch])
	for site := range l.Sites() {
		x := l.Coords(site)
		for mu := range l.Dim {
			for b := range batch {
				out[(mu*l.Size+x[mu])*batch+b] += data(phi)[site*batch+b]
			}
		}
	}
}

func (backend) Force(grad, phi kernels.Buffer, a lattice.Action, batch int, scale float64) {
	g := make([]float64, a.Sites())
	for b := range batch {
		a.Gradient(g, column(phi, len(g), batch, b))
		for site, v := range g {
			data(grad)[site*batch+b] = scale * v
		}
	}
}

func (backend) Loss(out, sums, logDet, logP kernels.Buffer, a lattice.Action, batch int) {
	logW := make([]float64, batch)
	loss, top := 0.0, math.Inf(-1)
	for b := range batch {
		energy := a.Value(a.Read(data(sums), b, batch)) - data(logDet)[b]
		loss += energy
		logW[b] = -energy - data(logP)[b]
		top = max(top, logW[b])
	}
	var w1, w2 float64
	for _, lw := range logW {
		w1 += math.Exp(lw - top)
		w2 += math.Exp(2 * (lw - top))
	}
	copy(data(out), []float64{loss, top, w1, w2})
}

func (backend) SumSquares(out, x kernels.Buffer) {
	sum := 0.0
	for _, v := range data(x) {
		sum += v * v
	}
	data(out)[0] = sum
}

func (backend) AdamW(weights, m, v, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	shrink, finite := h.Shrink(data(norm2)[0])
	if !finite {
		return
	}
	w, m1, m2 := data(weights), data(m), data(v)
	for i := range w {
		g := shrink * data(grad)[i]
		m1[i] = h.Beta1*m1[i] + (1-h.Beta1)*g
		m2[i] = h.Beta2*m2[i] + (1-h.Beta2)*g*g
		mean := m1[i] / (1 - math.Pow(h.Beta1, float64(h.Step)))
		square := m2[i] / (1 - math.Pow(h.Beta2, float64(h.Step)))
		w[i] = w[i]*(1-h.LR*h.Decay) - h.LR*data(rates)[i]*mean/(math.Sqrt(square)+h.Epsilon)
	}
}
