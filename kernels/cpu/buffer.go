package cpu

import (
	"fmt"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// buffer32 has a group of spare elements after its n, so that a routine may
// read a whole group from any element.
type buffer32 struct {
	data []float32
	n    int
}

type buffer64 struct{ data []float64 }

func (b *buffer32) Len() int { return b.n }
func (b *buffer64) Len() int { return len(b.data) }

// Floats lets an all-reduce work on the buffer in place.
func (b *buffer32) Floats() []float32 { return b.data[:b.n] }

func f32(b kernels.Buffer) []float32 { return b.(*buffer32).data }
func f64(b kernels.Buffer) []float64 { return b.(*buffer64).data }

func (*backend) Alloc(n int) (kernels.Buffer, error) {
	return &buffer32{simd.Floats(n + lanes), n}, nil
}

func (*backend) Alloc64(n int) (kernels.Buffer, error) { return &buffer64{make([]float64, n)}, nil }

// Free drops the memory, which a caller's handle would otherwise keep alive.
func (*backend) Free(b kernels.Buffer) {
	switch b := b.(type) {
	case *buffer32:
		*b = buffer32{}
	case *buffer64:
		*b = buffer64{}
	}
}

func transfer[T any](dst, src []T, n int, b kernels.Buffer) error {
	if n > b.Len() {
		return fmt.Errorf("copy of %d elements exceeds a buffer of %d", n, b.Len())
	}
	copy(dst, src[:n])
	return nil
}

func (*backend) Upload(dst kernels.Buffer, src []float32) error {
	return transfer(f32(dst), src, len(src), dst)
}

func (*backend) Upload64(dst kernels.Buffer, src []float64) error {
	return transfer(f64(dst), src, len(src), dst)
}

func (*backend) Download(dst []float32, src kernels.Buffer) error {
	return transfer(dst, f32(src), len(dst), src)
}

func (*backend) Download64(dst []float64, src kernels.Buffer) error {
	return transfer(dst, f64(src), len(dst), src)
}

// group is 16 consecutive samples of a batch. The last may hold fewer.
type group struct{ first, count, batch int }

func groupsIn(batch int) int { return split.CeilDiv(batch, lanes) }

func groupOf(i, batch int) group { return group{i * lanes, min(lanes, batch-i*lanes), batch} }

// load copies a group out of field [sites, batch] into local [sites, 16], with
// zeros in the lanes that have no sample.
func (b *backend) load(local, field []float32, sites int, g group) {
	b.CopyRows(local, lanes, field[g.first:], g.batch, sites)
	g.mask(local[:sites*lanes])
}

// mask zeroes the lanes that have no sample.
func (g group) mask(local []float32) {
	if g.count == lanes {
		return
	}
	for i := 0; i < len(local); i += lanes {
		clear(local[i+g.count : i+lanes])
	}
}

// store is the reverse of load.
func (b *backend) store(field, local []float32, sites int, g group) {
	if g.count == lanes {
		b.CopyRows(field[g.first:], g.batch, local, lanes, sites)
		return
	}
	for site := range sites {
		copy(field[site*g.batch+g.first:][:g.count], local[site*lanes:])
	}
}

// put writes a group's totals into row i of out [rows, batch].
func (g group) put(out []float64, i int, t *simd.Totals) {
	copy(out[i*g.batch+g.first:][:g.count], t[:])
}
