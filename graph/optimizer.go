package graph

import (
	"slices"

	"trimap/internal/compile"
	"trimap/internal/draw"
	"trimap/internal/fault"
	"trimap/internal/maps"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/model"
)

// The names of the optimizers' states in a checkpoint.
const meanName, squareName, sharedName, ownName = "adam.m", "adam.v", "soap.shared", "soap.own"

const (
	adamEpsilon = 1e-8
	// soapDamping keeps SOAP from taking full steps along directions that hold only rounding.
	soapDamping = 1e-3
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
	pace     float64 // its learning rate over that of the options
}

func soapPasses(m *model.Model) []soapPass {
	matrices := maps.Of(m.Theory, m.Spec).Matrices(m.Plan)
	passes := []soapPass{{sharedName, matrices.Shared, 1}, {ownName, matrices.Own, matrices.OwnPace}}
	return slices.DeleteFunc(passes, func(p soapPass) bool { return p.matrices == nil })
}

// stateSizes gives the length of each vector of the optimizer's state.
func stateSizes(m *model.Model, o Options) (map[string]int, error) {
	if o.Optimizer != SOAP {
		return map[string]int{meanName: m.Plan.Parameters(), squareName: m.Plan.Parameters()}, nil
	}
	if !maps.Named(m.Spec.Map).SOAP {
		return nil, fault.Input("the optimizer %s applies to the multiscale map, not to %s", SOAP, m.Spec.Map)
	}
	sizes := map[string]int{}
	for _, pass := range soapPasses(m) {
		_, sizes[pass.name] = kernels.SOAPState(pass.matrices)
	}
	return sizes, nil
}

// newOptimizer starts from a saved state, or from zeros if that is nil.
func newOptimizer(h *theory.Holdings, m *model.Model, o Options, saved map[string][]float32) (*optimizer, error) {
	sizes, err := stateSizes(m, o)
	if err != nil {
		return nil, err
	}
	x := &optimizer{state: map[string]kernels.Buffer{}}
	for name, n := range sizes {
		if saved == nil {
			x.state[name] = h.Alloc(n)
		} else {
			x.state[name] = draw.Upload(h, saved[name])
		}
	}
	if h.Err != nil || o.Optimizer != SOAP {
		x.update = func(weights, grad, rates, norm2 kernels.Buffer, adam kernels.Adam) {
			adam.Epsilon = adamEpsilon
			h.Backend.AdamW(weights, x.state[meanName], x.state[squareName], grad, rates, norm2, adam)
		}
		return x, h.Err
	}
	passes := soapPasses(m)
	compiled := make([]kernels.SOAP, len(passes))
	for i, pass := range passes {
		compiled[i] = compile.SOAP(h, pass.matrices)
	}
	x.update = func(weights, grad, rates, norm2 kernels.Buffer, adam kernels.Adam) {
		lr := adam.LR
		adam.Epsilon = soapDamping
		for i, pass := range passes {
			adam.LR = pass.pace * lr
			compiled[i].Step(weights, x.state[pass.name], grad, rates, norm2, adam)
			adam.Decay = 0 // The weights decay once in a step, however many passes it has.
		}
	}
	return x, h.Err
}

// TrainedPlan is the plan as a training with these options compiles it.
func TrainedPlan(p kernels.Plan, o Options) kernels.Plan {
	return maps.OfPlan(p).Trained(p, o.Optimizer == SOAP)
}
