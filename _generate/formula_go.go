package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// goPatterns spell each operation in Go. The operands of those in wordOps are
// read as words, and all others as floats.
var goPatterns = map[string]string{
	"add": "%s + %s", "sub": "%s - %s", "mul": "%s * %s", "div": "%s / %s",
	"min": "min(%s, %s)", "max": "max(%s, %s)", "fma": "%s*%s + %s", "fnma": "%[3]s - %[1]s*%[2]s",
	"sqrt": "sqrt(%s)", "rsqrt": "1 / sqrt(%s)", "below": "below(%s, %s, %s, %s)",
	"and": "%s & %s", "or": "%s | %s", "xor": "%s ^ %s", "plus": "%s + %s", "mullow": "%s * %s",
	"mulhigh": "uint32(uint64(%s) * %s >> 32)", "left": "%s << ", "right": "%s >> ", "float": "float32(int32(%s))",
}

var wordOps = map[string]bool{
	"and": true, "or": true, "xor": true, "plus": true, "mullow": true, "mulhigh": true,
	"left": true, "right": true, "float": true,
}

func cast(expression string, isWord, wantWord bool) string {
	switch {
	case isWord == wantWord:
		return expression
	case wantWord:
		return "math.Float32bits(" + expression + ")"
	default:
		return "math.Float32frombits(" + expression + ")"
	}
}

func (f *formula) signature(namePrefix, slicePrefix string) string {
	var list []string
	for _, p := range f.parameters {
		if p.slice {
			p.element = slicePrefix + p.element
		}
		list = append(list, namePrefix+p.name+" "+p.element)
	}
	return strings.Join(list, ", ")
}

func (f *formula) routine() string { return "vector" + f.name }

// goFormulas writes each formula's method, which holds its pure-Go loop.
func goFormulas() []byte {
	var b strings.Builder
	b.WriteString(header + "package simd\n\nimport \"math\"\n")
	for _, f := range formulas {
		fmt.Fprintf(&b, "\n// %s %s\n", f.name, strings.ReplaceAll(f.doc, "\n", "\n// "))
		fmt.Fprintf(&b, "func (variant Variant) %s(%s) {\nn := groups(len(%s))\n", f.name, f.signature("", "[]"), f.parameters[0].name)
		var pointers []string
		for i, p := range f.parameters {
			if p.slice && i > 0 {
				fmt.Fprintf(&b, "_ = %s[n-1]\n", p.name)
			}
			if p.slice {
				p.name = "&" + p.name + "[0]"
			}
			pointers = append(pointers, p.name)
		}
		b.WriteString("switch variant {\n" + choose(f.routine(), strings.Join(pointers, ", ")+", n"))
		fmt.Fprintf(&b, "default:\nfor i := range n {\n%s}\n}\n}\n", f.goBody())
	}
	return gofmt(b.String())
}

func (f *formula) goBody() string {
	var b strings.Builder
	names := map[*value]string{}
	spell := func(v *value, word bool) string {
		switch {
		case v.op == "scalar":
			return cast(v.name, v.integer, word)
		case v.op == "constant" && word:
			return fmt.Sprintf("%#x", v.bits)
		case v.op == "constant":
			return "(" + strconv.FormatFloat(float64(math.Float32frombits(v.bits)), 'g', -1, 32) + ")"
		}
		return cast(names[v], v.integer, word)
	}
	for i, v := range f.code {
		names[v] = fmt.Sprint("t", i)
		switch v.op {
		case "load":
			fmt.Fprintf(&b, "%s := %s[i]\n", names[v], v.name)
		case "store":
			fmt.Fprintf(&b, "%s[i] = %s\n", v.name, spell(v.args[0], v.integer))
		default:
			var args []any
			for _, a := range v.args {
				args = append(args, spell(a, wordOps[v.op]))
			}
			expression := fmt.Sprintf(goPatterns[v.op], args...)
			if v.op == "left" || v.op == "right" {
				expression += fmt.Sprint(v.bits)
			}
			fmt.Fprintf(&b, "%s := %s\n", names[v], cast(expression, wordOps[v.op] && v.op != "float", v.integer))
		}
	}
	return b.String()
}
