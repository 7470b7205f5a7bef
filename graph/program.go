package graph

import (
	"fmt"

	"gorgonia.org/gorgonia"

	"trimap/internal/theory"
	"trimap/kernels"
)

// program is a graph that takes a request and weights to one result, with the machine that runs it.
type program struct {
	graph   *gorgonia.ExprGraph
	machine gorgonia.VM
	request *value[request]
	weights *value[kernels.Buffer]
	result  gorgonia.Value
}

// newProgram lets build add the nodes, and return the one of the result. An error goes to the holdings.
func newProgram(
	h *theory.Holdings, name string, parameters int, build func(request, weights *gorgonia.Node) *gorgonia.Node,
) *program {
	defer func() {
		if r := recover(); r != nil {
			h.Fail(fmt.Errorf("cannot build the %s graph: %v", name, r))
		}
	}()
	p := &program{
		graph:   gorgonia.NewGraph(),
		request: f64("request", request{}),
		weights: f32[kernels.Buffer]("weights", nil, parameters),
	}
	request := gorgonia.NodeFromAny(p.graph, p.request, gorgonia.WithName(p.request.name))
	weights := gorgonia.NodeFromAny(p.graph, p.weights, gorgonia.WithName(p.weights.name))
	p.result = valueOf(build(request, weights))
	p.machine = gorgonia.NewTapeMachine(p.graph)
	h.Defer(func() { _ = p.machine.Close() }) // Only Gorgonia's own CUDA machine can fail to close.
	return p
}

func (p *program) run(weights kernels.Buffer, r request) error {
	p.weights.data = weights
	p.request.data = r
	p.machine.Reset()
	err := p.machine.RunAll()
	if err == nil {
		return nil
	}
	for _, n := range p.graph.AllNodes() {
		if o, ok := n.Op().(*op); ok && o.failure != nil {
			err, o.failure = o.failure, nil
		}
	}
	return err
}

// runForwards is run for a graph without gradients. It takes the nodes in the order in which they were added,
// on the caller's goroutine. The machine changes threads twice in each run, which takes as long as the
// evaluation of a batch on a small lattice does.
func (p *program) runForwards(weights kernels.Buffer, r request) error {
	p.weights.data = weights
	p.request.data = r
	for _, n := range p.graph.AllNodes() {
		if o, ok := n.Op().(*op); ok {
			if _, err := o.Do(o.inputs...); err != nil {
				return err
			}
		}
	}
	return nil
}
