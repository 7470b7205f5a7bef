//go:build trimapcuda

package cuda

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"gorgonia.org/cu"

	"trimap/kernels"
	"trimap/kernels/internal/feature"
)

type backend struct {
	*thread
	device  Device
	modules map[string]cu.Module // by their PTX
	buffers map[*buffer]struct{}
	// partial f64 [partialLen] holds the first stage of a reduction.
	partial *buffer
	// tensorCores is set if the paper's map trains with products in TF32.
	tensorCores bool
	// launchSeconds is the constant of that name, unless a test has lowered it.
	launchSeconds float64
	closed        bool
}

// New starts a backend on the GPU with the given index in Devices. It runs a
// kernel before it returns, so a backend that opens also works.
func New(index int) (kernels.Backend, error) {
	devices, err := Devices()
	if err != nil {
		return nil, err
	}
	if index < 0 || index >= len(devices) {
		return nil, fmt.Errorf("there is no cuda:%d: the last GPU is cuda:%d", index, len(devices)-1)
	}
	if err := devices[index].Unusable; err != nil {
		return nil, err
	}
	b := &backend{
		thread: newThread(fmt.Sprintf("cuda:%d", index)), device: devices[index], launchSeconds: launchSeconds,
		modules: map[string]cu.Module{}, buffers: map[*buffer]struct{}{},
	}
	// NVIDIA's own libraries heed this variable too.
	b.tensorCores = b.device.Major >= oldestTensorMajor && os.Getenv("NVIDIA_TF32_OVERRIDE") != "0"
	if err := b.do(b.attach); err != nil {
		b.stop()
		return nil, err
	}
	if b.partial, err = b.alloc(partialLen, 8); err == nil {
		err = b.selfTest()
	}
	if err != nil {
		_ = b.Close() // It could only repeat err.
		return nil, err
	}
	return b, nil
}

// attach makes the device's primary context current and loads the kernels.
func (b *backend) attach() error {
	context, err := b.device.handle.RetainPrimaryCtx()
	if err != nil {
		return b.explain("creating a context", err)
	}
	if err = cu.SetCurrentContext(context); err == nil {
		err = b.load(ptx, "")
	}
	if err == nil && b.tensorCores {
		err = b.load(tensorPTX, tensorPrefix)
	}
	if err != nil {
		return errors.Join(b.explain("loading the kernels", err), b.detach())
	}
	return nil
}

func (b *backend) detach() (err error) {
	for _, module := range b.modules {
		err = errors.Join(err, module.Unload())
	}
	return errors.Join(err, b.device.handle.ReleasePrimaryCtx())
}

func (b *backend) selfTest() error {
	x, err := b.Alloc(2)
	if err != nil {
		return err
	}
	defer b.Free(x)
	out, err := b.Alloc64(1)
	if err != nil {
		return err
	}
	defer b.Free(out)
	if err := b.Upload(x, []float32{3, 4}); err != nil {
		return err
	}
	b.SumSquares(out, x)
	var got [1]float64
	if err := b.Download64(got[:], out); err != nil {
		return err
	}
	if got[0] != 25 {
		return fmt.Errorf("%s computes 3² + 4² = %g", b.name, got[0])
	}
	return nil
}

func (b *backend) Name() string { return b.name }

func (b *backend) Width() int { return tileBlocks * b.device.Multiprocessors * tileColumns }

func (b *backend) TrainingBits(p kernels.Plan) int {
	if _, paper := p.(*kernels.Rectified); paper && b.tensorCores {
		return 11
	}
	return 24
}

func (b *backend) Sync() error { return b.try("running kernels", cu.Synchronize) }

func (b *backend) Close() error {
	if b.closed {
		return nil
	}
	failure := b.Sync()
	for x := range b.buffers {
		b.Free(x)
	}
	err := b.do(func() error { return b.explain("closing", b.detach()) })
	b.closed = true
	b.stop()
	if failure != nil {
		return failure
	}
	return err
}

func (*backend) Computes(f kernels.Feature) bool {
	return slices.Contains(feature.Common, f) || components[f].transport != nil
}

func (b *backend) Compile(p kernels.Plan, batch int, train bool) (kernels.Transport, error) {
	if batch < 1 || batch > maxBatch {
		return nil, fmt.Errorf("%s takes batches of 1 to %d samples, not %d", b.name, maxBatch, batch)
	}
	w := &workspace{backend: b, batch: batch}
	var t kernels.Transport
	switch p := p.(type) {
	case *kernels.Rectified:
		t = newRectified(w, p, train)
	case *kernels.Multiscale:
		t = componentOf(p).transport(newMultiscale(w, p, train))
	case *kernels.Coupling:
		t = newCoupling(w, p, train)
	default:
		return nil, fmt.Errorf("unknown plan %T", p)
	}
	if w.err != nil {
		w.Free()
		return nil, w.err
	}
	return t, nil
}

// maxBatch keeps a sample's index, and four times it, within 32 bits.
const maxBatch = 1 << 28
