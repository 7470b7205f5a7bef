package graph

import (
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/lattice"
)

// device remembers what a trainer took from its backend, to give it back, and
// keeps the first error, after which it does nothing.
type device struct {
	backend kernels.Backend
	free    []func()
	err     error
}

func (d *device) alloc(n int) kernels.Buffer   { return d.take(d.backend.Alloc, n) }
func (d *device) alloc64(n int) kernels.Buffer { return d.take(d.backend.Alloc64, n) }

func (d *device) take(alloc func(int) (kernels.Buffer, error), n int) (b kernels.Buffer) {
	if d.err != nil {
		return nil
	}
	b, d.err = alloc(n)
	if d.err == nil {
		d.free = append(d.free, func() { d.backend.Free(b) })
	}
	return b
}

// filled returns a buffer of n elements that holds x, or zeros if x is nil.
func (d *device) filled(n int, x []float32) kernels.Buffer {
	b := d.alloc(n)
	if d.err == nil && x != nil {
		d.err = d.backend.Upload(b, x)
	}
	return b
}

func (d *device) ones(n int) kernels.Buffer {
	b := d.alloc(n)
	if d.err != nil {
		return nil
	}
	x, shared := hostMemory(b)
	if !shared {
		x = make([]float32, n)
	}
	for i := range x {
		x[i] = 1
	}
	if !shared {
		d.err = d.backend.Upload(b, x)
	}
	return b
}

func (d *device) compile(p kernels.Plan, batch int, train bool) (t kernels.Transport) {
	if d.err != nil {
		return nil
	}
	t, d.err = d.backend.Compile(p, batch, train)
	if d.err == nil {
		d.free = append(d.free, t.Free)
	}
	return t
}

func (d *device) physics(t lattice.Theory, batch int) (p *physics.Batch) {
	if d.err != nil {
		return nil
	}
	p, d.err = physics.New(d.backend, t, batch)
	if d.err == nil {
		d.free = append(d.free, p.Free)
	}
	return p
}

func (d *device) close() {
	for _, free := range d.free {
		free()
	}
	d.free = nil
}

// hostMemory returns a buffer's own memory, if it lives on the host.
func hostMemory(b kernels.Buffer) ([]float32, bool) {
	if h, ok := b.(interface{ Floats() []float32 }); ok {
		return h.Floats()[:b.Len()], true
	}
	return nil, false
}

// view returns a buffer's content: its own memory where it lives on the host,
// and otherwise a copy, in scratch if that is not nil.
func (d *device) view(b kernels.Buffer, scratch []float32) ([]float32, error) {
	if x, ok := hostMemory(b); ok {
		return x, d.backend.Sync()
	}
	if scratch == nil {
		scratch = make([]float32, b.Len())
	}
	return scratch, d.backend.Download(scratch, b)
}
