package main

import (
	"fmt"
	"strings"
)

var golang = language{
	operations: map[string]string{
		"min": "min(%s, %s)", "max": "max(%s, %s)", "fma": "%s*%s + %s", "fnma": "%[3]s - %[1]s*%[2]s",
		"sqrt": "sqrt(%s)", "rsqrt": "1 / sqrt(%s)", "below": "below(%s, %s, %s, %s)",
		"mulhigh": "uint32(uint64(%s) * %s >> 32)", "float": "float32(int32(%s))",
	},
	element: "%s[i]", define: "%s := %s\n", assign: "%s = %s\n",
	toWord: "math.Float32bits(%s)", toFloat: "math.Float32frombits(%s)",
	word: "%#x", float: func(digits string) string { return digits },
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
		fmt.Fprintf(&b, "%sfunc (variant Variant) %s(%s) {\n", f.comment(), f.name, f.signature("", "[]"))
		fmt.Fprintf(&b, "n := groups(len(%s))\n", f.parameters[0].name)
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
		fmt.Fprintf(&b, "default:\nfor i := range n {\n%s}\n}\n}\n", golang.body(f))
	}
	return gofmt(b.String())
}
