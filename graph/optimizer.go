package graph

import (
	"errors"
	"slices"

	"trimap/internal/fault"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/model"
)

// The names of the optimizers' states in a checkpoint.
const meanName, squareName, sharedName, ownName = "adam.m", "adam.v", "soap.shared", "soap.own"

const (
	adamEpsilon = 1e-8
	// soapDamping keeps SOAP from taking full steps along directions that hold only rounding.
	soapDamping = 1e-3
	// ownPace is a network's own learning rate over that of its family.
	ownPace, tableOwnPace = 0.15, 0.35
)

// optimizer is AdamW or SOAP, with its state on the device.
type optimizer struct {
	state  map[string]kernels.Buffer
	update func(weights, grad, rates, norm2 kernels.Buffer, h kernels.Adam)
}

// soapPass is one of the updates of a SOAP step.
type soapPass struct {
	name     string // of its state
	matrices []kernels.Matrix
	pace     float64
}

func soapPasses(m *model.Model) []soapPass {
	shared, own := m.Matrices()
	passes := []soapPass{{sharedName, shared, 1}, {ownName, own, ownPace}}
	if m.Spec.Table {
		passes[1].pace = tableOwnPace
	}
	return slices.DeleteFunc(passes, func(p soapPass) bool { return p.matrices == nil })
}

// stateSizes gives the length of each vector of the optimizer's state.
func stateSizes(m *model.Model, o Options) (map[string]int, error) {
	if o.Optimizer != SOAP {
		return map[string]int{meanName: m.Plan.Parameters(), squareName: m.Plan.Parameters()}, nil
	}
	if m.Spec.Map != model.Multiscale {
		return nil, fault.Input("the optimizer %s applies to the multiscale map, not to %s", SOAP, m.Spec.Map)
	}
	sizes := map[string]int{}
	for _, pass := range soapPasses(m) {
		_, sizes[pass.name] = kernels.SOAPState(pass.matrices)
	}
	return sizes, nil
}

// newOptimizer starts from a saved state, or from zeros if that is nil.
func newOptimizer(d *device, m *model.Model, o Options, saved map[string][]float32) (*optimizer, error) {
	sizes, err := stateSizes(m, o)
	if err != nil {
		return nil, err
	}
	x := &optimizer{state: map[string]kernels.Buffer{}}
	for name, n := range sizes {
		x.state[name] = d.filled(n, saved[name])
	}
	if d.err != nil || o.Optimizer != SOAP {
		x.update = func(weights, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
			h.Epsilon = adamEpsilon
			d.backend.AdamW(weights, x.state[meanName], x.state[squareName], grad, rates, norm2, h)
		}
		return x, d.err
	}
	passes := soapPasses(m)
	compiled := make([]kernels.SOAP, len(passes))
	for i, pass := range passes {
		if compiled[i], err = compileSOAP(d.backend, pass.matrices); err != nil {
			return nil, err
		}
		d.free = append(d.free, compiled[i].Free)
	}
	x.update = func(weights, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
		lr := h.LR
		for i, pass := range passes {
			h.LR, h.Epsilon = pass.pace*lr, soapDamping
			compiled[i].Step(weights, x.state[pass.name], grad, rates, norm2, h)
			h.Decay = 0 // once is enough
		}
	}
	return x, nil
}

func compileSOAP(b kernels.Backend, matrices []kernels.Matrix) (kernels.SOAP, error) {
	if p, ok := b.(kernels.Preconditioner); ok {
		return p.CompileSOAP(matrices)
	}
	host, err := cpu.New(1, "")
	if err != nil {
		return nil, err
	}
	soap, err := host.(kernels.Preconditioner).CompileSOAP(matrices)
	return hostSOAP{soap, b, host}, err
}

// hostSOAP serves a backend that has no SOAP of its own, by copies to the CPU and back.
type hostSOAP struct {
	kernels.SOAP
	device, host kernels.Backend
}

func (s hostSOAP) Step(weights, state, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	norm, scalar := make([]float64, 1), must(s.host.Alloc64(1))
	err := errors.Join(s.device.Download64(norm, norm2), s.host.Upload64(scalar, norm))
	var copies [4]kernels.Buffer
	var memory [4][]float32
	for i, b := range []kernels.Buffer{weights, state, grad, rates} {
		copies[i] = must(s.host.Alloc(b.Len()))
		memory[i], _ = hostMemory(copies[i])
		err = errors.Join(err, s.device.Download(memory[i], b))
	}
	s.SOAP.Step(copies[0], copies[1], copies[2], copies[3], scalar, h)
	must(0, errors.Join(err, s.device.Upload(weights, memory[0]), s.device.Upload(state, memory[1])))
}

// must panics with an error, which recoverKernel turns back into one.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// withTeachers freezes all but some sites of each network. A network of a fine level has
// thousands, and learns as well from a few dozen. The first in the order lie far apart.
func withTeachers(p *kernels.Multiscale) *kernels.Multiscale {
	const teachers = 64
	q, taken := *p, make([]int, len(p.Nets))
	q.Waves = nil
	for _, wave := range p.Waves {
		n, k := min(len(wave.Sites), teachers-taken[wave.Net]), p.Nets[wave.Net].In
		taken[wave.Net] += n
		rest := wave.Part(n, len(wave.Sites), k)
		rest.Frozen = true
		q.Waves = append(q.Waves, wave.Part(0, n, k), rest)
	}
	q.Waves = slices.DeleteFunc(q.Waves, func(w kernels.Wave) bool { return len(w.Sites) == 0 })
	return &q
}

// TrainedPlan is the plan as a training with these options compiles it.
func TrainedPlan(p kernels.Plan, o Options) kernels.Plan {
	m, ok := p.(*kernels.Multiscale)
	if !ok {
		return p
	}
	if o.Optimizer == SOAP && m.Flux == nil { // a determinant is too dear for any site to go unheard
		m = withTeachers(m)
	}
	return exploring(m)
}
