package graph

import (
	"fmt"
	"hash"
	"hash/fnv"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// value is what flows along an edge of a graph. Its data mostly point at buffers on the
// device, and are opaque to Gorgonia, which sees only a type and a shape.
type value[T any] struct {
	name  string
	dtype tensor.Dtype
	shape tensor.Shape
	data  T
}

func f32[T any](name string, data T, shape ...int) *value[T] {
	return &value[T]{name, tensor.Float32, shape, data}
}

func f64[T any](name string, data T, shape ...int) *value[T] {
	return &value[T]{name, tensor.Float64, shape, data}
}

func (v *value[T]) Shape() tensor.Shape        { return v.shape }
func (v *value[T]) Size() int                  { return v.shape.TotalSize() }
func (v *value[T]) Data() any                  { return v.data }
func (v *value[T]) Dtype() tensor.Dtype        { return v.dtype }
func (v *value[T]) Uintptr() uintptr           { return 0 }
func (v *value[T]) MemSize() uintptr           { return 0 }
func (v *value[T]) Format(s fmt.State, _ rune) { fmt.Fprintf(s, "%s%v", v.name, []int(v.shape)) }

func (v *value[T]) Type() hm.Type {
	if len(v.shape) == 0 {
		return v.dtype
	}
	return gorgonia.TensorType{Dims: len(v.shape), Of: v.dtype}
}

// inputs are the values that reach an op, in the order of its edges.
type inputs = []gorgonia.Value

// read returns the data of a value.
func read[T any](v gorgonia.Value) T { return v.(*value[T]).data }

// readSeed returns ∂loss/∂loss, from which gorgonia.Grad starts.
func readSeed(v gorgonia.Value) float64 { return float64(*v.(*gorgonia.F64)) }

// op is a fused operation: a node that runs kernels, and whose result is always the same value.
type op struct {
	name      string
	out       gorgonia.Value
	signature []hm.Type // of the inputs, and then of out
	inputs    inputs    // the values along its edges
	run       func(in inputs) error
	pullback  func(gradient *gorgonia.Node) *gorgonia.Node
	// failure is the error of the last run, whose cause the machine's own error hides.
	failure error
}

// fused adds a node to the graph of its inputs. It panics if Gorgonia refuses.
func fused[T any](out *value[T], run func(out *T, in inputs) error, in ...*gorgonia.Node) *gorgonia.Node {
	o := &op{name: out.name, out: out, run: func(in inputs) error { return run(&out.data, in) }}
	for _, n := range in {
		o.signature = append(o.signature, n.Type())
		o.inputs = append(o.inputs, valueOf(n))
	}
	o.signature = append(o.signature, out.Type())
	return must(gorgonia.ApplyOp(o, in...))
}

// valueOf is the value that a node has after any run.
func valueOf(n *gorgonia.Node) gorgonia.Value {
	if o, ok := n.Op().(*op); ok {
		return o.out
	}
	return n.Value()
}

// differentiate lets the gradient pass from a node to its first input. Given the node that holds the
// gradient in n, pullback adds the one for the gradient in that input. No other edge carries a gradient.
func differentiate(n *gorgonia.Node, pullback func(gradient *gorgonia.Node) *gorgonia.Node) {
	n.Op().(*op).pullback = pullback
}

// Do runs on the machine's goroutine, where a panic would end the process.
func (o *op) Do(in ...gorgonia.Value) (_ gorgonia.Value, err error) {
	defer func() { o.failure = err }()
	defer recoverKernel(o.name, &err)
	return o.out, o.run(in)
}

func (o *op) DiffWRT(inputs int) []bool {
	wrt := make([]bool, inputs)
	wrt[0] = o.pullback != nil
	return wrt
}

func (o *op) SymDiff(in gorgonia.Nodes, _, gradient *gorgonia.Node) (gorgonia.Nodes, error) {
	gradients := make(gorgonia.Nodes, len(in))
	gradients[0] = o.pullback(gradient)
	return gradients, nil
}

func (o *op) InferShape(...gorgonia.DimSizer) (tensor.Shape, error) {
	return o.out.Shape().Clone(), nil
}

func (o *op) Type() hm.Type         { return hm.NewFnType(o.signature...) }
func (o *op) Arity() int            { return len(o.signature) - 1 }
func (o *op) ReturnsPtr() bool      { return false }
func (o *op) CallsExtern() bool     { return false }
func (o *op) OverwritesInput() int  { return -1 }
func (o *op) String() string        { return o.name }
func (o *op) WriteHash(h hash.Hash) { fmt.Fprint(h, o.name) }

func (o *op) Hashcode() uint32 {
	h := fnv.New32a()
	o.WriteHash(h)
	return h.Sum32()
}

// must panics with an error, for a caller that recovers.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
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
