//go:build trimapcuda

package cuda

import (
	"trimap/internal/theory"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

func (b *backend) CompileTheory(t theory.Theory, batch int) (theory.Kernels, error) {
	own, ok := t.(gpu.Theory)
	if !ok {
		return nil, nil
	}
	if err := b.do(func() error { return b.explain("loading the kernels", b.load(own.PTX(), "")) }); err != nil {
		return nil, err
	}
	w := &workspace{backend: b, batch: batch}
	k := own.Launches(theoryDevice{w}, batch)
	if w.err != nil {
		w.Free()
		return nil, w.err
	}
	return k, nil
}

// theoryDevice is the gpu.Device of one theory's kernels.
type theoryDevice struct{ *workspace }

func (d theoryDevice) Multiprocessors() int           { return d.device.Multiprocessors }
func (d theoryDevice) LaunchSeconds() float64         { return d.launchSeconds }
func (d theoryDevice) At(b kernels.Buffer, i int) arg { return b.(*buffer).at(i) }

func (d theoryDevice) Array(n, size int, data []byte) kernels.Buffer {
	x := d.array(n, size)
	if d.err == nil && len(data) > 0 {
		d.err = upload(d.backend, &buffer{address: x.address, n: n * size, size: 1}, data)
	}
	return x
}

func (d theoryDevice) Launch(k kernel, blocks, shared int, args ...arg) {
	d.launch(k, blocks, shared, args...)
}
func (d theoryDevice) Each(k kernel, n int, args ...arg) { d.each(k, n, args...) }

func (d theoryDevice) SumColumns(k kernel, out arg, values, rows, batch int, args ...arg) {
	d.sumColumns(k, out, values, rows, batch, args...)
}
