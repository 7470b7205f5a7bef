package graph

import "trimap/kernels"

// hostMemory returns a buffer's own memory, if it lives on the host.
func hostMemory(b kernels.Buffer) ([]float32, bool) {
	if h, ok := b.(interface{ Floats() []float32 }); ok {
		return h.Floats()[:b.Len()], true
	}
	return nil, false
}

// view returns a buffer's content: its own memory where it lives on the host,
// and otherwise a copy, in scratch if that is not nil.
func (t *Trainer) view(b kernels.Buffer, scratch []float32) ([]float32, error) {
	if x, ok := hostMemory(b); ok {
		return x, t.held.Backend.Sync()
	}
	if scratch == nil {
		scratch = make([]float32, b.Len())
	}
	return scratch, t.held.Backend.Download(scratch, b)
}

// edit lets the host change a buffer that is as long as the weights. It copies only if it must.
func (t *Trainer) edit(b kernels.Buffer, change func(x []float32) error) error {
	x, err := t.view(b, t.staging)
	if err != nil {
		return err
	}
	if err := change(x); err != nil || t.staging == nil {
		return err
	}
	return t.held.Backend.Upload(b, x)
}
