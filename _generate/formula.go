package main

import "math"

// A formula is straight-line code on 32-bit lanes. It becomes a method of
// simd.Variant whose parameters are the formula's, in order of declaration. The
// method runs over the first slice, whose length is a multiple of 16. For CUDA it
// becomes a device function of the same name and parameters, for one element.
type formula struct {
	name, doc  string
	parameters []parameter
	code       []*value
	// unroll is the most vectors that it takes at once. More suit a long chain on long arrays.
	unroll int
}

type parameter struct {
	name, element string // element is float32 or uint32
	slice         bool
}

// value is one instruction and its result.
type value struct {
	f       *formula
	op      string
	args    []*value
	integer bool
	name    string // of the parameter that a load, store or scalar uses
	bits    uint32 // of a constant, or a shift count
	device  *spelling
}

// spelling is a CUDA expression of the type float, as a pattern of fmt and its operands.
type spelling struct {
	pattern string
	args    []*value
}

// onDevice lets a GPU compute v by an instruction or a library function of its own. Only a
// primitive such as exp should have that, or the formula would be written twice.
func (v *value) onDevice(pattern string, args ...*value) *value {
	v.device = &spelling{pattern, args}
	return v
}

var formulas []*formula

// elementwise registers a routine. doc completes the sentence "Name …".
func elementwise(name, doc string, body func(f *formula)) {
	f := &formula{name: name, doc: doc, unroll: 4}
	body(f)
	formulas = append(formulas, f)
}

func (f *formula) emit(v value) *value {
	v.f = f
	f.code = append(f.code, &v)
	return &v
}

// array is a slice parameter. Arrays may alias if all loads precede the stores.
type array struct {
	f *formula
	parameter
}

func (f *formula) declare(p parameter) array {
	f.parameters = append(f.parameters, p)
	return array{f, p}
}

func (f *formula) floats(name string) array { return f.declare(parameter{name, "float32", true}) }
func (f *formula) words(name string) array  { return f.declare(parameter{name, "uint32", true}) }

// in declares an array and loads it.
func (f *formula) in(name string) *value { return f.floats(name).load() }

func (a array) load() *value {
	return a.f.emit(value{op: "load", name: a.name, integer: a.element == "uint32"})
}

func (a array) store(v *value) {
	a.f.emit(value{op: "store", name: a.name, args: []*value{v}, integer: a.element == "uint32"})
}

// scalar and word declare parameters that are the same in every lane. Like
// constants, they are not part of the code: each use loads them afresh.
func (f *formula) scalar(name string) *value {
	f.declare(parameter{name, "float32", false})
	return &value{f: f, op: "scalar", name: name}
}

func (f *formula) word(name string) *value {
	f.declare(parameter{name, "uint32", false})
	return &value{f: f, op: "scalar", name: name, integer: true}
}

func (v *value) uniform() bool { return v.op == "scalar" || v.op == "constant" }

// lift accepts a value, a float constant (int or float64) or a bit pattern (uint32).
func (f *formula) lift(x any) *value {
	switch x := x.(type) {
	case int:
		return f.lift(float64(x))
	case float64:
		return &value{f: f, op: "constant", bits: math.Float32bits(float32(x))}
	case uint32:
		return &value{f: f, op: "constant", bits: x, integer: true}
	}
	return x.(*value)
}

func (f *formula) apply(op string, integer bool, args ...any) *value {
	v := value{op: op, integer: integer}
	for _, a := range args {
		v.args = append(v.args, f.lift(a))
	}
	return f.emit(v)
}

func (v *value) add(y any) *value { return v.f.apply("add", false, v, y) }
func (v *value) sub(y any) *value { return v.f.apply("sub", false, v, y) }
func (v *value) mul(y any) *value { return v.f.apply("mul", false, v, y) }
func (v *value) div(y any) *value { return v.f.apply("div", false, v, y) }
func (v *value) sqrt() *value     { return v.f.apply("sqrt", false, v) }

// from is y − v.
func (v *value) from(y any) *value { return v.f.apply("sub", false, y, v) }

// min and max pass on a NaN in v.
func (v *value) min(y any) *value { return v.f.apply("min", false, y, v) }
func (v *value) max(y any) *value { return v.f.apply("max", false, y, v) }

// fma is v·y + z, and fnma is z − v·y.
func (v *value) fma(y, z any) *value  { return v.f.apply("fma", false, v, y, z) }
func (v *value) fnma(y, z any) *value { return v.f.apply("fnma", false, v, y, z) }

// below is a where v < y, and b elsewhere.
func (v *value) below(y, a, b any) *value { return v.f.apply("below", false, v, y, a, b) }

// roughRsqrt is 1/√v to at least 11 bits.
func (v *value) roughRsqrt() *value { return v.f.apply("rsqrt", false, v) }

// Bitwise operations keep the receiver's type.
func (v *value) and(y any) *value { return v.f.apply("and", v.integer, v, y) }
func (v *value) or(y any) *value  { return v.f.apply("or", v.integer, v, y) }
func (v *value) xor(y any) *value { return v.f.apply("xor", v.integer, v, y) }

// Integer operations read the bits of any operand as an unsigned word.
func (v *value) plus(y any) *value       { return v.f.apply("plus", true, v, y) }
func (v *value) mulLow(y any) *value     { return v.f.apply("mullow", true, v, y) }
func (v *value) mulHigh(y uint32) *value { return v.f.apply("mulhigh", true, v, y) }

func (v *value) shift(op string, n uint32) *value {
	return v.f.emit(value{op: op, args: []*value{v}, bits: n, integer: true})
}

func (v *value) left(n uint32) *value  { return v.shift("left", n) }
func (v *value) right(n uint32) *value { return v.shift("right", n) }

// float converts a signed integer.
func (v *value) float() *value { return v.f.apply("float", false, v) }
