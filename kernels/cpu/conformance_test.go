package cpu_test

import (
	"testing"

	"trimap/internal/compile"
	"trimap/internal/simd"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/conformance"
	"trimap/kernels/cpu"
	"trimap/kernels/internal/testplan"
)

func TestConformance(t *testing.T) {
	variants := cpu.Variants()
	if simd.HasBFloat() {
		variants = append(variants, simd.BFloat)
	}
	for _, variant := range variants {
		b := testkit.Must(cpu.New(3, variant))
		defer b.Close()
		for _, c := range conformance.Cases() {
			t.Run(variant+"/"+c.Name, func(t *testing.T) {
				if err := c.Run(b); err != nil {
					t.Error(err)
				}
			})
		}
	}
}

func TestTheCPUClaimsOnlyTheFeaturesThatItKnows(t *testing.T) {
	b := testkit.Must(cpu.New(1, ""))
	defer b.Close()
	plan := testplan.Rootless(testplan.Multiscale(9, 1, 1, kernels.Net{In: 2, Layers: 1, Hidden: 1, Squares: 1}), true)
	if lacking := compile.Lacks(b, plan); len(lacking) > 0 || b.(kernels.Capable).Computes("a later feature") {
		t.Errorf("it lacks %q, or claims a feature that it does not know", lacking)
	}
}
