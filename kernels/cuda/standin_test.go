//go:build trimapcuda

package cuda

import (
	"cmp"
	"errors"
	"testing"
	"unsafe"

	"trimap/internal/theory/gpu"

	"gorgonia.org/cu"
)

// The other tests prove something only if the stand-in refuses what a driver does.
func TestStandInRefuses(t *testing.T) {
	host := make([]float32, 4)
	hostAddress := cu.DevicePtr(uintptr(unsafe.Pointer(&host[0])))
	// launch calls a kernel that writes to out, or to a buffer of the device if that is 0.
	launch := func(blocks, width, shared int, out arg) func(b *backend) error {
		return func(b *backend) error {
			args := []arg{cmp.Or(out, ptr(b.partial)), ptr(b.partial), 1, 1}
			pointers := make([]unsafe.Pointer, len(args))
			for i := range args {
				pointers[i] = unsafe.Pointer(&args[i])
			}
			err := b.functions["sum_groups"].Launch(blocks, 1, 1, width, 1, 1, shared, cu.NoStream, pointers)
			return errors.Join(err, cu.Synchronize())
		}
	}
	for _, c := range []struct {
		name string
		want error
		call func(b *backend) error
	}{
		{"nothing in a sound launch", nil, launch(1, gpu.Threads, sumBytes, 0)},
		{"an empty grid", cu.InvalidValue, launch(0, gpu.Threads, sumBytes, 0)},
		{"too many threads", cu.InvalidValue, launch(1, 2*gpu.Threads, sumBytes, 0)},
		{"too much shared memory", cu.InvalidValue, launch(1, gpu.Threads, maxShared+1, 0)},
		{"a host pointer in a launch", cu.IllegalAddress, launch(1, gpu.Threads, sumBytes, arg(hostAddress))},
		{"a host pointer in a copy", cu.InvalidValue, func(*backend) error {
			return cu.MemcpyHtoD(hostAddress, unsafe.Pointer(&host[0]), 4)
		}},
		{"a copy past the end", cu.InvalidValue, func(b *backend) error {
			return cu.MemcpyDtoH(unsafe.Pointer(&host[0]), cu.DevicePtr(b.partial.at(partialLen-1)), 16)
		}},
		{"a call with no context", cu.InvalidContext, func(*backend) error {
			return errors.Join(cu.SetCurrentContext(cu.CUContext{}), cu.Synchronize())
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := open(t)
			if err := b.do(func() error { return c.call(b) }); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}
