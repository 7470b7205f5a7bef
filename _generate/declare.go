package main

import (
	"fmt"
	"go/format"
	"log"
	"slices"
	"strings"
)

// routine is an assembly function.
type routine struct {
	isa
	stem, parameters string
}

var routines []routine

// declarations declares one architecture's routines. It defines the others, so that the code
// which chooses a variant compiles everywhere.
func declarations(architecture string) []byte {
	var b strings.Builder
	b.WriteString(header)
	if architecture == "other" {
		b.WriteString("//go:build !amd64 && !arm64\n\n")
	}
	b.WriteString("package simd\n")
	for _, r := range routines {
		pattern := "\nfunc %s%s(%s) { absent() }\n"
		if r.architecture == architecture {
			pattern = "\n//go:noescape\nfunc %s%s(%s)\n"
		}
		fmt.Fprintf(&b, pattern, r.stem, r.name, r.parameters)
	}
	return gofmt(b.String())
}

// choose writes the cases of a switch on the variant, each of which calls its form of a routine.
func choose(stem, arguments string) (cases string) {
	for _, s := range isas {
		cases += fmt.Sprintf("case %s:\n%s%[1]s(%[3]s)\n", s.name, stem, arguments)
	}
	return cases
}

// dispatchers gives a method of Variant to each routine that is no formula or panel.
func dispatchers() []byte {
	source := header + "package simd\n"
	for _, r := range routines {
		isFormula := slices.ContainsFunc(formulas, func(f *formula) bool { return f.routine() == r.stem })
		if r.isa != isas[0] || strings.HasPrefix(r.stem, "panel") || isFormula {
			continue
		}
		var names []string
		for parameter := range strings.SplitSeq(r.parameters, ",") {
			names = append(names, strings.Fields(parameter)[0])
		}
		source += fmt.Sprintf("\nfunc (variant Variant) %s(%s) {\nswitch variant {\n%sdefault:\nabsent()\n}\n}\n",
			r.stem, r.parameters, choose(r.stem, strings.Join(names, ", ")))
	}
	return gofmt(source)
}

func gofmt(source string) []byte {
	text, err := format.Source([]byte(source))
	if err != nil {
		log.Fatal(err)
	}
	return text
}
