//go:build trimapcuda

package cuda

import (
	"trimap/internal/theory"
	"trimap/internal/theory/gpu"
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
	k := own.Launches(w, batch)
	if w.err != nil {
		w.Free()
		return nil, w.err
	}
	return k, nil
}
