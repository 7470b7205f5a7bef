package graph

import (
	"fmt"
	"hash"
	"hash/fnv"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"trimap/kernels"
)

// value is what flows along an edge of the graph. It points at buffers on the
// device and is opaque to Gorgonia, which sees only a type and a shape.
type value struct {
	name  string
	dtype tensor.Dtype
	shape tensor.Shape

	array  kernels.Buffer // the data that shape describes
	logDet kernels.Buffer // f64 [batch], beside φ and beside the action
	logP   kernels.Buffer // f64 [batch], beside z
	draw   kernels.Draw   // which samples a step takes
	scale  float64        // in a gradient: ∂loss/∂(S − log det), alike for all samples
}

func (v *value) Shape() tensor.Shape        { return v.shape }
func (v *value) Size() int                  { return v.shape.TotalSize() }
func (v *value) Data() any                  { return v.array }
func (v *value) Dtype() tensor.Dtype        { return v.dtype }
func (v *value) Uintptr() uintptr           { return 0 }
func (v *value) MemSize() uintptr           { return 0 }
func (v *value) Format(s fmt.State, _ rune) { fmt.Fprintf(s, "%s%v", v.name, []int(v.shape)) }

func (v *value) Type() hm.Type {
	if len(v.shape) == 0 {
		return v.dtype
	}
	return gorgonia.TensorType{Dims: len(v.shape), Of: v.dtype}
}

// op is a fused operation: a node that runs kernels into the buffers of out.
type op struct {
	out *value
	run func(in []gorgonia.Value)
	// pullback, where set, adds the node for the gradient in the first input.
	// The other inputs are not differentiable.
	pullback func(in gorgonia.Nodes, out, grad *gorgonia.Node) (*gorgonia.Node, error)

	inputs []hm.Type
	// failure is shared by a graph's ops. The machine's own error hides its cause.
	failure *error
}

// apply adds the op to the graph of its inputs.
func (o *op) apply(in ...*gorgonia.Node) (*gorgonia.Node, error) {
	for _, n := range in {
		o.inputs = append(o.inputs, n.Type())
	}
	return gorgonia.ApplyOp(o, in...)
}

// Do runs on the machine's goroutine, where a panic would end the process.
func (o *op) Do(in ...gorgonia.Value) (_ gorgonia.Value, err error) {
	defer func() {
		if err != nil {
			*o.failure = err
		}
	}()
	defer recoverKernel(o.out.name, &err)
	o.run(in)
	return o.out, nil
}

// recoverKernel, when deferred, turns a kernel's panic into an error.
func recoverKernel(name string, err *error) {
	switch r := recover().(type) {
	case nil:
	case error:
		*err = fmt.Errorf("the %s kernel failed: %w", name, r)
	default:
		*err = fmt.Errorf("the %s kernel failed: %v", name, r)
	}
}

func (o *op) DiffWRT(inputs int) []bool {
	wrt := make([]bool, inputs)
	wrt[0] = o.pullback != nil
	return wrt
}

func (o *op) SymDiff(in gorgonia.Nodes, out, grad *gorgonia.Node) (_ gorgonia.Nodes, err error) {
	grads := make(gorgonia.Nodes, len(in))
	if o.pullback != nil {
		grads[0], err = o.pullback(in, out, grad)
	}
	return grads, err
}

func (o *op) Type() hm.Type {
	return hm.NewFnType(append(append([]hm.Type(nil), o.inputs...), o.out.Type())...)
}

func (o *op) InferShape(...gorgonia.DimSizer) (tensor.Shape, error) {
	return o.out.shape.Clone(), nil
}

func (o *op) Arity() int            { return len(o.inputs) }
func (o *op) ReturnsPtr() bool      { return false }
func (o *op) CallsExtern() bool     { return false }
func (o *op) OverwritesInput() int  { return -1 }
func (o *op) String() string        { return o.out.name }
func (o *op) WriteHash(h hash.Hash) { fmt.Fprint(h, o.out.name) }

func (o *op) Hashcode() uint32 {
	h := fnv.New32a()
	o.WriteHash(h)
	return h.Sum32()
}
