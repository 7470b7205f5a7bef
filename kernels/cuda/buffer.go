//go:build trimapcuda

package cuda

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"gorgonia.org/cu"

	"trimap/internal/fault"
	"trimap/kernels"
)

type buffer struct {
	address cu.DevicePtr // 0 once freed
	n, size int          // elements, and bytes in each
}

func (x *buffer) Len() int { return x.n }

// at is the address of element i. A nil buffer is a null pointer.
func (x *buffer) at(i int) arg {
	if x == nil {
		return 0
	}
	return arg(x.address) + arg(i*x.size)
}

// ptr is the address of a buffer.
func ptr(x kernels.Buffer) arg { return x.(*buffer).at(0) }

func (b *backend) Alloc(n int) (kernels.Buffer, error)   { return orNil(b.alloc(n, 4)) }
func (b *backend) Alloc64(n int) (kernels.Buffer, error) { return orNil(b.alloc(n, 8)) }

func orNil(x *buffer, err error) (kernels.Buffer, error) {
	if err != nil {
		return nil, err
	}
	return x, nil
}

// alloc returns n zeroed elements of size bytes, a multiple of 4. Running out of
// memory leaves the backend usable.
func (b *backend) alloc(n, size int) (*buffer, error) {
	if n < 1 || n > math.MaxInt64/size {
		return nil, fmt.Errorf("%s cannot allocate %d elements", b.name, n)
	}
	x, bytes := &buffer{n: n, size: size}, int64(n*size)
	err := b.do(func() (err error) {
		if b.failure != nil {
			return b.failure
		}
		x.address, err = cu.MemAlloc(bytes)
		if errors.Is(err, cu.OutOfMemory) {
			if free, total, err := cu.MemInfo(); err == nil {
				return fault.DeviceFull(fmt.Errorf("%s is out of memory: %.1f MiB more are needed, "+
					"and %.1f of %.0f MiB are free; try a smaller --batch or map, or --device cpu",
					b.name, mebibytes(bytes), mebibytes(free), mebibytes(total)))
			}
		}
		return b.explain("allocating", err)
	})
	if err != nil {
		return nil, err
	}
	b.buffers[x] = struct{}{}
	b.zero(x)
	return x, nil
}

func mebibytes(bytes int64) float64 { return float64(bytes) / (1 << 20) }

func (b *backend) zero(x *buffer) {
	address, words := x.address, int64(x.n*x.size/4)
	b.queue("clearing memory", func() error { return cu.MemsetD32(address, 0, words) })
}

func (b *backend) Free(buf kernels.Buffer) {
	x, _ := buf.(*buffer)
	if _, held := b.buffers[x]; !held {
		return
	}
	delete(b.buffers, x)
	// The documentation of cuMemFree does not promise to wait for kernels that
	// still use the memory. The next Download or Sync returns a failure here.
	_ = b.do(func() error {
		err := errors.Join(cu.Synchronize(), cu.MemFree(x.address))
		if b.failure == nil {
			b.failure = b.explain("freeing memory", err)
		}
		return nil
	})
	x.address = 0
}

func (b *backend) Upload(dst kernels.Buffer, src []float32) error     { return upload(b, dst, src) }
func (b *backend) Upload64(dst kernels.Buffer, src []float64) error   { return upload(b, dst, src) }
func (b *backend) Download(dst []float32, src kernels.Buffer) error   { return download(b, dst, src) }
func (b *backend) Download64(dst []float64, src kernels.Buffer) error { return download(b, dst, src) }

// upload may return before the device has the data, but the driver has by then
// copied src, and later kernels wait for it.
func upload[T any](b *backend, dst kernels.Buffer, src []T) error {
	return transfer(b, "copying to the device", dst, src, cu.MemcpyHtoD)
}

// download waits for all kernels, as a copy in the default stream does.
func download[T any](b *backend, dst []T, src kernels.Buffer) error {
	return transfer(b, "running kernels or copying their results", src, dst, toHost)
}

// A mover copies bytes between the device and the host.
type mover func(device cu.DevicePtr, host unsafe.Pointer, bytes int64) error

func toHost(device cu.DevicePtr, host unsafe.Pointer, bytes int64) error {
	return cu.MemcpyDtoH(host, device, bytes)
}

func transfer[T any](b *backend, doing string, device kernels.Buffer, host []T, move mover) error {
	x, size := device.(*buffer), int(unsafe.Sizeof(host[0]))
	if size != x.size || len(host) > x.n {
		return fmt.Errorf("copy of %d elements of %d bytes does not fit a buffer of %d of %d",
			len(host), size, x.n, x.size)
	}
	return b.try(doing, func() error {
		if len(host) == 0 {
			return cu.Synchronize()
		}
		return move(x.address, unsafe.Pointer(&host[0]), int64(len(host)*size))
	})
}
