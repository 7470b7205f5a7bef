package main

import (
	"fmt"
	"log"
	"slices"
	"strings"
)

// arm emits Go's assembly for arm64. This file has its integer instructions, and neon.go the others.
type arm struct {
	lines []string
	last  uint32 // the last line, if that is a word

	// These are of the present routine.
	start         int               // its first line
	frame         map[string]string // where its parameters are
	words         word
	usesConstants bool
	indexed       memory // what armAddress holds

	constants []uint32
}

var arm64 arm

// armRegister is a general register. Word i is Ri.
type armRegister int

func (r armRegister) String() string { return fmt.Sprint("R", int(r)) }

const (
	// armConstants points to the constants, and the other two are for use within one instruction of the machine.
	armConstants         word        = 25
	armAddress, armValue armRegister = 0, 26
	platformRegister     word        = 18 // which macOS keeps for itself
)

func (a *arm) line(format string, args ...any) {
	a.lines = append(a.lines, "\t"+fmt.Sprintf(format, args...))
	a.last = 0
}

func (a *arm) assembly() []byte {
	text := header + "#include \"textflag.h\"\n\n"
	for i, bits := range a.constants {
		for half := range 2 {
			text += fmt.Sprintf("DATA constants<>+%d(SB)/8, $0x%08x%08[2]x\n", 16*i+8*half, bits)
		}
	}
	text += fmt.Sprintf("GLOBL constants<>(SB), RODATA|NOPTR, $%d\n", 16*len(a.constants))
	return []byte(text + strings.Join(a.lines, "\n") + "\n")
}

func (a *arm) begin(name, parameters string) {
	a.frame, a.words, a.usesConstants, a.indexed = map[string]string{}, 0, false, memory{}
	var names []string
	end := 0
	for parameter := range strings.SplitSeq(parameters, ",") {
		fields := strings.Fields(parameter)
		names = append(names, fields[0])
		if len(fields) == 1 {
			continue
		}
		size := 8
		if fields[1] == "float32" || fields[1] == "uint32" {
			size = 4
		}
		for _, name := range names {
			end = (end + size - 1) / size * size
			a.frame[name] = fmt.Sprintf("%s+%d(FP)", name, end)
			end += size
		}
		names = nil
	}
	a.lines = append(a.lines, "", fmt.Sprintf("// func %s(%s)", name, parameters))
	a.lines = append(a.lines, fmt.Sprintf("TEXT ·%s(SB), NOSPLIT, $0-%d", name, end))
	a.start = len(a.lines)
}

func (a *arm) end() {
	if a.usesConstants {
		a.lines = slices.Insert(a.lines, a.start, fmt.Sprint("\tMOVD $constants<>(SB), ", armRegister(armConstants)))
	}
	a.line("RET")
}

func (a *arm) newWord() word {
	a.words++
	if a.words == platformRegister {
		a.words++
	}
	if a.words == armConstants {
		log.Fatal("arm64 has too few general registers for ", a.lines[a.start-1])
	}
	return a.words
}

func (a *arm) scope(body func()) {
	before := a.words
	body()
	a.words = before
}

// resolve reduces an address to a register and an offset.
func (a *arm) resolve(m memory) (base armRegister, offset int) {
	if m.index == 0 {
		return armRegister(m.base), m.offset
	}
	offset, m.offset = m.offset, 0
	if m.scale != 1 {
		unknown("the scale", m.scale)
	}
	if a.indexed != m {
		a.line("ADD %s, %s, %s", armRegister(m.index), armRegister(m.base), armAddress)
		a.indexed = m
	}
	return armAddress, offset
}

func (a *arm) spell(o any) string {
	switch o := o.(type) {
	case word:
		return armRegister(o).String()
	case memory:
		base, offset := a.resolve(o)
		return fmt.Sprintf("%d(%s)", offset, base)
	}
	return fmt.Sprint("$", o)
}

// fetched spells an operand for an instruction that cannot reach memory.
func (a *arm) fetched(o any, into armRegister) string {
	if _, inMemory := o.(memory); !inMemory {
		return a.spell(o)
	}
	a.line("MOVD %s, %s", a.spell(o), into)
	return into.String()
}

// update applies an instruction to a register or a memory.
func (a *arm) update(instruction string, dst, src any) {
	from, to := a.fetched(src, armValue), a.fetched(dst, armAddress)
	a.line("%s %s, %s", instruction, from, to)
	if _, inMemory := dst.(memory); inMemory {
		a.line("MOVD %s, %s", to, a.spell(dst))
	}
	a.indexed = memory{}
}

func (a *arm) parameter(dst word, name string) {
	a.line("MOVD %s, %s", a.frame[name], a.spell(dst))
	a.indexed = memory{}
}

func (a *arm) integer(op string, dst, src any) {
	if instruction, updates := map[string]string{"add": "ADD", "sub": "SUB", "shift": "LSL"}[op]; updates {
		a.update(instruction, dst, src)
		return
	}
	patterns := map[string]string{"move": "MOVD %s, %s", "index": "MOVW %s, %s", "address": "MOVD $%s, %s"}
	a.line(patterns[op], a.spell(src), a.spell(dst))
	a.indexed = memory{}
}

func (a *arm) multiply(dst word, src memory, by int) {
	a.integer("move", dst, by)
	a.update("MUL", dst, src)
}

func (a *arm) label(name string) {
	a.lines = append(a.lines, name+":")
	a.last, a.indexed = 0, memory{}
}

func (a *arm) jump(label string) { a.line("B %s", label) }

var armBranches = map[string]string{"==": "BEQ", "!=": "BNE", "<": "BLT", ">=": "BGE"}

func (a *arm) branch(x any, comparison string, y any, label string) {
	a.line("CMP %s, %s", a.spell(y), a.fetched(x, armValue))
	a.line("%s %s", armBranches[comparison], label)
}

func (a *arm) countDown(x any, by int, comparison, label string) {
	a.update("SUBS", x, by)
	a.line("%s %s", armBranches[comparison], label)
}

func (a *arm) prefetch(m memory) { a.line("PRFM %s, PLDL2KEEP", a.spell(m)) }

// Each row has its own pointer, and all share one index.
func (a *arm) column(first, stride word, rows int) (element func(row int) memory, advance func(step any)) {
	bases, index := []word{first}, a.newWord()
	a.integer("move", index, 0)
	for row := 1; row < rows; row++ {
		bases = append(bases, a.newWord())
		a.line("ADD %s, %s, %s", a.spell(stride), a.spell(bases[row-1]), a.spell(bases[row]))
	}
	element = func(row int) memory { return at(bases[row], 0).plus(index, 1) }
	return element, func(step any) { a.integer("add", index, step) }
}
