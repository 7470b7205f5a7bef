//go:build trimapcuda

package cuda

import (
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"trimap/internal/theory/gpu"

	"gorgonia.org/cu"
)

// thread makes every driver call that needs a context. A context is current on
// one OS thread, while a backend's methods are called from any goroutine.
// Launches are queued and return at once; other calls wait their turn. All work
// goes to the default stream, which keeps it in order on the device.
type thread struct {
	name     string // such as "cuda:0"
	requests chan request
	replies  chan error
	// Only the thread's own goroutine touches these.
	functions map[kernel]cu.Function
	failure   error
}

// request is a call if it has one, and otherwise a launch.
type request struct {
	call           func() error
	wait           bool
	kernel         kernel
	blocks, shared int
	count          int
	args           [maxArgs]arg
}

// arg is a kernel parameter. cu copies 8 bytes for each, of which the driver
// takes the low ones that the parameter needs.
type arg = gpu.Arg

const (
	maxArgs     = 24
	queueLength = 256
)

func newThread(name string) *thread {
	t := &thread{name: name, requests: make(chan request, queueLength), replies: make(chan error)}
	t.functions = map[kernel]cu.Function{}
	go t.serve()
	return t
}

func (t *thread) serve() {
	// It is never unlocked, so the OS thread ends with the goroutine, and its context with it.
	runtime.LockOSThread()
	var slots [maxArgs]arg
	pointers := make([]unsafe.Pointer, maxArgs)
	for i := range pointers {
		pointers[i] = unsafe.Pointer(&slots[i])
	}
	for r := range t.requests {
		switch {
		case r.wait:
			t.replies <- r.call()
		case t.failure != nil:
		case r.call != nil:
			t.failure = r.call()
		default:
			slots = r.args
			function := t.functions[r.kernel]
			err := function.Launch(r.blocks, 1, 1, gpu.Threads, 1, 1, r.shared, cu.NoStream, pointers[:r.count])
			if err != nil {
				t.failure = t.explain("launching "+r.kernel, err)
			}
		}
	}
}

// do runs call after everything queued, even after a failure.
func (t *thread) do(call func() error) error {
	t.requests <- request{call: call, wait: true}
	return <-t.replies
}

// try is do for calls whose failure sticks. A fault inside a kernel is reported
// by whichever call comes next, and leaves the context unusable.
func (t *thread) try(doing string, call func() error) error {
	return t.do(func() error {
		if t.failure == nil {
			t.failure = t.explain(doing, call())
		}
		return t.failure
	})
}

// queue is try without the wait.
func (t *thread) queue(doing string, call func() error) {
	t.requests <- request{call: func() error { return t.explain(doing, call()) }}
}

// Launch queues a kernel, with shared bytes of shared memory for each block.
func (t *thread) Launch(k kernel, blocks, shared int, args ...arg) {
	r := request{kernel: k, blocks: blocks, shared: shared, count: len(args)}
	copy(r.args[:len(args)], args)
	t.requests <- r
}

func (t *thread) stop() { close(t.requests) }

func (t *thread) explain(doing string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, cu.OutOfMemory):
		return fmt.Errorf("%s is out of memory while %s (nvidia-smi shows what else is using it)", t.name, doing)
	case errors.Is(err, deviceUnavailable):
		return fmt.Errorf("%s is busy: it takes one process at a time, and has one (nvidia-smi shows which)", t.name)
	case errors.Is(err, cu.LaunchTimeout):
		return fmt.Errorf("%s stopped a kernel that ran too long (error 702, CUDA_ERROR_LAUNCH_TIMEOUT): "+
			"a GPU that drives a display has a watchdog; choose one without a display, lower --batch or --hidden, "+
			"or use --device cpu", t.name)
	case errors.Is(err, cu.JitCompilerNotFound):
		return fmt.Errorf("%s cannot compile the kernels: "+
			"the driver's libnvidia-ptxjitcompiler.so.1 is missing", t.name)
	case errors.Is(err, unsupportedPTX):
		return fmt.Errorf("%s cannot compile the kernels: the driver's compiler is too old for their PTX "+
			"(error 222, CUDA_ERROR_UNSUPPORTED_PTX_VERSION); update the NVIDIA driver", t.name)
	case errors.Is(err, jitDisabled):
		return fmt.Errorf("%s cannot compile the kernels: JIT compilation is disabled "+
			"(error 223, CUDA_ERROR_JIT_COMPILATION_DISABLED); unset CUDA_DISABLE_PTX_JIT and CUDA_DISABLE_JIT", t.name)
	}
	return fmt.Errorf("%s failed while %s: %w", t.name, doing, err)
}
