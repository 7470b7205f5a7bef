package main

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// language spells formulas as source text. Its patterns are those of fmt.
type language struct {
	operations          map[string]string // besides those of commonOperations
	element             string            // of an array, from its name
	define, assign      string            // statements, from a name and an expression
	toWord, toFloat     string            // These reinterpret the bits of an expression.
	word                string            // a constant, from its bits
	float               func(digits string) string
	usesDeviceSpellings bool
}

var commonOperations = map[string]string{
	"add": "%s + %s", "sub": "%s - %s", "mul": "%s * %s", "div": "%s / %s",
	"and": "%s & %s", "or": "%s | %s", "xor": "%s ^ %s", "plus": "%s + %s", "mullow": "%s * %s",
	"left": "%s << %d", "right": "%s >> %d",
}

// The operands of wordOperations are read as words, and all others as floats.
var wordOperations = map[string]bool{
	"and": true, "or": true, "xor": true, "plus": true, "mullow": true, "mulhigh": true,
	"left": true, "right": true, "float": true,
}

func (l *language) cast(expression string, isWord, wantWord bool) string {
	switch {
	case isWord == wantWord:
		return expression
	case wantWord:
		return fmt.Sprintf(l.toWord, expression)
	}
	return fmt.Sprintf(l.toFloat, expression)
}

// body returns the statements that compute one element of a formula.
func (l *language) body(f *formula) string {
	w := writer{language: l, names: map[*value]string{}, needed: map[*value]bool{}}
	for _, v := range f.code {
		if v.op == "store" {
			w.need(v)
		}
	}
	var text strings.Builder
	for i, v := range f.code {
		w.names[v] = fmt.Sprint("t", i)
		if w.needed[v] {
			text.WriteString(w.statement(v))
		}
	}
	return text.String()
}

// writer holds what is known of one formula's values.
type writer struct {
	*language
	names  map[*value]string
	needed map[*value]bool // A device spelling leaves out the steps that it replaces.
}

func (w writer) respelled(v *value) bool { return w.usesDeviceSpellings && v.device != nil }

func (w writer) need(v *value) {
	if w.needed[v] {
		return
	}
	w.needed[v] = true
	args := v.args
	if w.respelled(v) {
		args = v.device.args
	}
	for _, a := range args {
		w.need(a)
	}
}

// operand spells a value as a word or as a float.
func (w writer) operand(v *value, word bool) string {
	switch {
	case v.op == "scalar":
		return w.cast(v.name, v.integer, word)
	case v.op == "constant" && word:
		return fmt.Sprintf(w.word, v.bits)
	case v.op == "constant":
		return "(" + w.float(strconv.FormatFloat(float64(math.Float32frombits(v.bits)), 'g', -1, 32)) + ")"
	}
	return w.cast(w.names[v], v.integer && !w.respelled(v), word)
}

func (w writer) operands(values []*value, words bool) (all []any) {
	for _, v := range values {
		all = append(all, w.operand(v, words))
	}
	return all
}

func (w writer) statement(v *value) string {
	var expression string
	switch {
	case v.op == "store":
		return fmt.Sprintf(w.assign, fmt.Sprintf(w.element, v.name), w.operand(v.args[0], v.integer))
	case v.op == "load":
		expression = fmt.Sprintf(w.element, v.name)
	case w.respelled(v):
		expression = fmt.Sprintf(v.device.pattern, w.operands(v.device.args, false)...)
	default:
		args := w.operands(v.args, wordOperations[v.op])
		if v.op == "left" || v.op == "right" {
			args = append(args, v.bits)
		}
		expression = fmt.Sprintf(cmp.Or(commonOperations[v.op], w.operations[v.op]), args...)
		expression = w.cast(expression, wordOperations[v.op] && v.op != "float", v.integer)
	}
	return fmt.Sprintf(w.define, w.names[v], expression)
}

// comment is the doc comment of a formula's function.
func (f *formula) comment() string {
	return fmt.Sprintf("\n// %s %s\n", f.name, strings.ReplaceAll(f.doc, "\n", "\n// "))
}
