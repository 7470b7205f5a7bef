package compile

import (
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/cpu"
)

// Mirror lets the CPU compute on the buffers of a device that lacks some kernel. It keeps one twin on the CPU
// for each role, which names an argument. A backend need not remember a failed copy, so the holdings do.
type Mirror struct {
	Host kernels.Backend

	device *theory.Holdings
	twins  map[string]kernels.Buffer
}

// NewMirror starts the CPU's backend, which the holdings close.
func NewMirror(device *theory.Holdings, threads int) (*Mirror, error) {
	host, err := cpu.New(threads, "")
	if err != nil {
		return nil, err
	}
	device.Defer(func() { _ = host.Close() }) // Closing the CPU's backend cannot fail.
	return &Mirror{host, device, map[string]kernels.Buffer{}}, nil
}

func (m *Mirror) twin(role string, x kernels.Buffer, alloc func(int) (kernels.Buffer, error)) kernels.Buffer {
	if m.twins[role] == nil || m.twins[role].Len() != x.Len() {
		m.twins[role], _ = alloc(x.Len()) // The CPU's allocations do not fail.
	}
	return m.twins[role]
}

// floats is the memory of one of the CPU's buffers.
func floats(x kernels.Buffer) []float32 { return x.(interface{ Floats() []float32 }).Floats() }

// In copies an argument to the CPU.
func (m *Mirror) In(role string, x kernels.Buffer) kernels.Buffer {
	twin := m.twin(role, x, m.Host.Alloc)
	m.device.Fail(m.device.Backend.Download(floats(twin), x))
	return twin
}

// In64 is In for an argument in float64.
func (m *Mirror) In64(role string, x kernels.Buffer) kernels.Buffer {
	twin, values := m.twin(role, x, m.Host.Alloc64), make([]float64, x.Len())
	m.device.Fail(m.device.Backend.Download64(values, x))
	m.device.Fail(m.Host.Upload64(twin, values))
	return twin
}

// Out lets compute write a result on the CPU, and copies that to the device.
func (m *Mirror) Out(role string, x kernels.Buffer, compute func(twin kernels.Buffer)) {
	twin := m.twin(role, x, m.Host.Alloc)
	compute(twin)
	m.back(x, twin)
}

func (m *Mirror) back(x, twin kernels.Buffer) {
	m.device.Fail(m.device.Backend.Upload(x, floats(twin)))
}

// Out64 is Out for a result in float64.
func (m *Mirror) Out64(role string, x kernels.Buffer, compute func(twin kernels.Buffer)) {
	twin, values := m.twin(role, x, m.Host.Alloc64), make([]float64, x.Len())
	compute(twin)
	m.device.Fail(m.Host.Download64(values, twin))
	m.device.Fail(m.device.Backend.Upload64(x, values))
}
