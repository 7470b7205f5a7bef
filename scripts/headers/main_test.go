package main

import (
	"go/parser"
	"go/token"
	"testing"

	"trimap/internal/testkit"
)

func TestOnlyWhatIsTestedMayStandInAHeader(t *testing.T) {
	for statement, want := range map[string]int{
		"if x, ok := f(); ok {}":                0,
		"if s.x, err = f(); err != nil {}":      0,
		"switch x := f(); { case x > 0: }":      0,
		"if f(); y {}":                          1,
		"if x += 1; x > 2 {}":                   1,
		"if x = f(); x > 2 {}":                  1,
		"if x := f(); y { g(x) }":               1,
		"if x, y := f(), g(); x > 0 { h(y) }":   1,
		"if y {} else if f(); z {}":             1,
		"switch x := f(); { case y > 0: g(x) }": 1,
	} {
		file := testkit.Must(parser.ParseFile(token.NewFileSet(), "", "package p; func _() {"+statement+"}", 0))
		if got := len(hidden(file)); got != want {
			t.Errorf("%s: found %d hidden statements, want %d", statement, got, want)
		}
	}
}
