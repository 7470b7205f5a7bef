package main

import (
	"fmt"
	"log"
	"slices"
)

// prefix keeps a parameter such as g from being read as a register.
const prefix = "arg_"

// lastUses maps each value to the last instruction that reads it.
func (f *formula) lastUses() map[*value]int {
	last := map[*value]int{}
	for i, v := range f.code {
		for _, a := range v.args {
			last[a] = i
		}
	}
	return last
}

// pressure is the number of registers that unroll interleaved copies need.
func (f *formula) pressure(unroll int) (most int) {
	last := f.lastUses()
	for i, v := range f.code {
		need := 2 // a result that cannot yet take an operand's place, and a temporary
		for _, earlier := range f.code[:i] {
			if last[earlier] >= i {
				need += unroll
			}
		}
		inPlace := false
		for _, a := range v.args {
			if a.uniform() {
				need++
			}
			inPlace = inPlace || !a.uniform() && last[a] == i
		}
		if !inPlace && v.op != "store" {
			need += unroll - 1
		}
		most = max(most, need)
	}
	return most
}

// elementwise emits a loop over as many interleaved vectors as the registers
// hold, which hides latency, and a loop over single vectors for the rest.
func (s isa) elementwise(f *formula) {
	s.function(f.routine(), f.signature(prefix, "*")+", n int")
	e := emitter{isa: s, f: f, arrays: map[string]word{}, index: s.newWord()}
	for _, p := range f.parameters {
		if p.slice {
			e.arrays[p.name] = s.argument(prefix + p.name)
		}
	}
	left := s.argument("n")
	s.integer("move", e.index, 0)
	widest := f.unroll
	for f.pressure(widest) > s.registers {
		widest--
		if widest == 0 {
			log.Fatalf("%s needs %d registers: split it, or load later", f.name, f.pressure(1))
		}
	}
	for _, unroll := range slices.Compact([]int{widest, 1}) {
		loop := fmt.Sprint("by", unroll)
		s.label(loop)
		s.branch(left, "<", unroll*s.bytes/4, loop+"_done")
		e.body(unroll)
		s.add(e.index, unroll*s.bytes)
		s.integer("sub", left, unroll*s.bytes/4)
		s.jump(loop)
		s.label(loop + "_done")
	}
	s.end()
}

type emitter struct {
	isa
	f      *formula
	arrays map[string]word
	index  word
	busy   [32]bool
}

func (e *emitter) spare() vec { return e.vec(slices.Index(e.busy[:], false)) }

func (e *emitter) take() vec {
	r := e.spare()
	e.busy[r] = true
	return r
}

func (e *emitter) body(unroll int) {
	last, home := e.f.lastUses(), map[*value][]vec{}
	for i, v := range e.f.code {
		var shared []vec
		for _, a := range v.args {
			if a.uniform() {
				shared = append(shared, e.take())
				e.uniform(shared[len(shared)-1], a)
				home[a] = slices.Repeat(shared[len(shared)-1:], unroll)
			}
		}
		for u := range unroll {
			var args, dying []vec
			for _, a := range v.args {
				args = append(args, home[a][u])
				if !a.uniform() && last[a] == i {
					dying = append(dying, home[a][u])
				}
			}
			dst := e.instruction(v, args, dying, at(e.arrays[v.name], u*e.bytes).plus(e.index, 1))
			for _, r := range dying {
				e.busy[r] = r == dst
			}
			home[v] = append(home[v], dst)
		}
		for _, r := range shared {
			e.busy[r] = false
		}
	}
}

// instruction computes v, where it can in the place of an operand that is not needed again.
func (e *emitter) instruction(v *value, args, dying []vec, element memory) (dst vec) {
	switch v.op {
	case "store":
		e.store(element, args[0])
		return -1
	case "load":
		dst = e.take()
		e.load(dst, element)
		return dst
	}
	if e.isa == neon && (v.op == "fma" || v.op == "fnma") { // it can overwrite only the summand
		dying = slices.DeleteFunc(slices.Clone(dying), func(r vec) bool { return r != args[2] })
	}
	if len(dying) == 0 {
		dying = append(dying, e.take())
	}
	var operands []any
	for _, r := range args {
		operands = append(operands, r)
	}
	switch v.op {
	case "left", "right":
		operands = append(operands, int(v.bits))
	case "below", "mulhigh", "rsqrt":
		operands = append(operands, e.spare())
	}
	e.vector(v.op, dying[0], operands...)
	return dying[0]
}
