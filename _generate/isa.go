package main

import "log"

// The routines are written once, for the small machine of this file. x86.go and neon.go
// turn its instructions into real ones.

type (
	// word is a general register. Zero stands for none.
	word int
	// vec is a vector register. These are assigned by hand, because avo would give AVX2
	// code registers that only AVX-512 has.
	vec int
	// memory is at base + scale·index + offset.
	memory struct {
		base, index   word
		scale, offset int
	}
)

func at(base word, offset int) memory { return memory{base: base, offset: offset} }

func (m memory) plus(index word, scale int) memory {
	m.index, m.scale = index, scale
	return m
}

func (m memory) shifted(bytes int) memory {
	m.offset += bytes
	return m
}

// machine emits instructions. A destination comes first. An operand of type any is a
// register, a memory or an int.
type machine interface {
	begin(name, parameters string)
	end()
	newWord() word
	// scope frees the words that body takes.
	scope(body func())
	parameter(dst word, name string)

	// integer's operations are move, add, sub, shift (to the left), index (which loads an int32)
	// and address (of a memory).
	integer(op string, dst, src any)
	multiply(dst word, src memory, by int)
	label(name string)
	jump(label string)
	// branch compares by ==, !=, < or >=.
	branch(a any, comparison string, b any, label string)
	// countDown subtracts, and then compares with zero.
	countDown(x any, by int, comparison, label string)
	prefetch(m memory)
	// column locates one element in each of some rows, which start at first and lie stride
	// apart. advance moves them all along, and may change first.
	column(first, stride word, rows int) (element func(row int) memory, advance func(step any))

	// vector's operations are those of a formula, and those of the tables in x86.go and
	// neon.go. The last operand may be a memory. A formula's operations that take several
	// instructions get a spare register as one more.
	vector(op string, dst vec, operands ...any)
	// uniform fills dst with a formula's constant or scalar.
	uniform(dst vec, v *value)
	store(to memory, x vec)
	// loadPart and storePart move the first lanes. With x86, readMask has told how many.
	readMask(field memory)
	loadPart(dst vec, from memory, lanes int)
	storePart(to memory, x vec, lanes int)
}

// isa is an instruction set.
type isa struct {
	machine
	name, architecture string
	bytes              int // in a vector
	registers          int
}

var (
	avx512 = isa{&x86{bytes: 64}, "AVX512", "amd64", 64, 32}
	avx2   = isa{&x86{bytes: 32}, "AVX2", "amd64", 32, 16}
	neon   = isa{&arm64, "NEON", "arm64", 16, int(neonScratch)}

	isas = []isa{avx512, avx2, neon}
)

// groupBytes is the size of one group of 16 float32 lanes.
const groupBytes = 64

func (s isa) vec(i int) vec {
	if i >= s.registers {
		log.Fatalf("%s has no register %d", s.name, i)
	}
	return vec(i)
}

// function starts an assembly routine, named with the instruction set's suffix.
func (s isa) function(name, parameters string) {
	s.begin(name+s.name, parameters)
	routines = append(routines, routine{s, name, parameters})
}

// argument loads an integer or pointer parameter.
func (s isa) argument(name string) word {
	r := s.newWord()
	s.parameter(r, name)
	return r
}

// stride loads a parameter that counts float32 elements, in bytes.
func (s isa) stride(name string) word {
	r := s.argument(name)
	s.integer("shift", r, 2)
	return r
}

// copyOf puts a word or a memory into a new word.
func (s isa) copyOf(x any) word {
	r := s.newWord()
	s.integer("move", r, x)
	return r
}

func (s isa) add(dst, src any) { s.integer("add", dst, src) }

func (s isa) load(dst vec, from any) { s.vector("load", dst, from) }

// repeat emits a loop that runs body count times and leaves count at 0.
func (s isa) repeat(label string, count word, body func()) {
	s.branch(count, "==", 0, label+"_done")
	s.label(label)
	body()
	s.countDown(count, 1, "!=", label)
	s.label(label + "_done")
}

// groupOffset loads a site's number, as the offset of its group.
func (s isa) groupOffset(dst word, from memory) {
	s.integer("index", dst, from)
	s.integer("shift", dst, 6)
}

func unknown(what ...any) { log.Fatal("cannot emit ", what) }
