package main

import (
	"fmt"
	"slices"
	"strings"
)

var cuda = language{
	operations: map[string]string{
		// These two pass on a NaN in their second operand, which fminf and fmaxf would hide.
		"min": "%[1]s < %[2]s ? %[1]s : %[2]s", "max": "%[1]s > %[2]s ? %[1]s : %[2]s",
		"fma": "fmaf(%s, %s, %s)", "fnma": "fmaf(-%s, %s, %s)", "sqrt": "sqrtf(%s)", "rsqrt": "rsqrtf(%s)",
		"below": "%s < %s ? %s : %s", "mulhigh": "(unsigned)((unsigned long long)%s * %s >> 32)",
		"float": "(float)(int)%s",
	},
	element: "%s", define: "  const auto %s = %s;\n", assign: "  %s = %s;\n",
	toWord: "__float_as_uint(%s)", toFloat: "__uint_as_float(%s)", word: "%#xu",
	float: func(digits string) string {
		if strings.ContainsAny(digits, ".e") {
			return digits + "f"
		}
		return digits + ".f"
	},
	usesDeviceSpellings: true,
}

// cudaFormulas writes each formula as a device function of one element. It takes the parameters of the
// Go method, and the arrays that it stores to are references. A formula of floats also gets a form for float4.
func cudaFormulas() []byte {
	text := header + "#pragma once\n#include \"common.cuh\"\n\nnamespace formula {\n"
	for _, f := range formulas {
		text += f.comment() + f.cudaFunction("float", cuda.body(f))
		if slices.ContainsFunc(f.parameters, func(p parameter) bool { return p.element != "float32" }) {
			continue
		}
		calls := ""
		for _, lane := range []string{".x", ".y", ".z", ".w"} {
			var args []string
			for _, p := range f.parameters {
				if p.slice {
					p.name += lane
				}
				args = append(args, p.name)
			}
			calls += fmt.Sprintf("  %s(%s);\n", f.name, strings.Join(args, ", "))
		}
		text += f.cudaFunction("float4", calls)
	}
	return []byte(text + "\n}  // namespace formula\n")
}

// cudaFunction gives a formula's arrays of floats the type element.
func (f *formula) cudaFunction(element, body string) string {
	var list []string
	for _, p := range f.parameters {
		kind := "float"
		if p.element == "uint32" {
			kind = "unsigned"
		} else if p.slice {
			kind = element
		}
		if slices.ContainsFunc(f.code, func(v *value) bool { return v.op == "store" && v.name == p.name }) {
			kind += "&"
		}
		list = append(list, kind+" "+p.name)
	}
	return fmt.Sprintf("DEVICE void %s(%s) {\n%s}\n", f.name, strings.Join(list, ", "), body)
}
