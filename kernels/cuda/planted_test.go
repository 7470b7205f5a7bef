//go:build trimapcuda

package cuda

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"trimap/kernels/conformance"
)

// Each fault is planted in the PTX alone, at the first match after the start of a kernel.
func TestFaultsInThePTXAreCaught(t *testing.T) {
	for _, c := range []struct {
		name                       string
		module                     *string
		kernel, pattern, fault, in string
		want                       string
	}{
		{"an unknown opcode", &ptx, "force", `fma\.rn`, "fmb.rn", "", "unknown opcode fmb.rn.f32"},
		{"a wrong sign", &ptx, "multiscale_sweep", `sub\.f32`, "add.f32", "multiscale/odd", "gradient["},
		{
			"a tensor product's factors swapped", &tensorPTX, "rectified_forward",
			`\}, \{(%r\d+), (%r\d+)\},`, "}, {$2, $1},", "rectified/odd", "phi[",
		},
		{"a missing barrier", &ptx, "sum_squares", `(?s)(bar\.sync.*?)bar\.sync\s+0;`, "$1", "", "LaunchFailed"},
		{
			"a poll without its acquire", &ptx, "multiscale_forward",
			`ld\.acquire`, "ld.relaxed", "multiscale/odd", "LaunchFailed",
		},
		{
			"an acquire without its poll", &ptx, "multiscale_forward",
			`ld\.relaxed\S* (%r\d+), \[.*\]`, "mov.u32 $1, 1000000", "multiscale/odd", "LaunchFailed",
		},
		{
			"φ through the read-only cache", &ptx, "multiscale_forward",
			`ld\.global\.f32(\s+%f\d+, \[%rd\d+\])`, "ld.global.nc.f32$1", "multiscale/odd", "LaunchFailed",
		},
		{
			"an index too far", &ptx, "sum_rows",
			`(ld\.global\.f32.*\d)\]`, "$1+4]", "multiscale/smallest", "IllegalAddress",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			sound := *c.module
			defer func() { *c.module = sound }()
			start, pattern := strings.Index(sound, ".entry "+c.kernel+"("), regexp.MustCompile(c.pattern)
			match := pattern.FindStringSubmatchIndex(sound[start:])
			fault := string(pattern.ExpandString(nil, c.fault, sound[start:], match))
			*c.module = sound[:start+match[0]] + fault + sound[start+match[1]:]

			b, err := New(0)
			if err == nil {
				defer b.Close()
				cases := conformance.Cases()
				if i := slices.IndexFunc(cases, func(k conformance.Case) bool { return k.Name == c.in }); i >= 0 {
					err = cases[i].Run(b)
				}
			}
			if err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %s", err, c.want)
			}
		})
	}
}
