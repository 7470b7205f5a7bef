package cpu_test

import (
	"testing"

	"trimap/internal/simd"
	"trimap/internal/testkit"
	"trimap/kernels/conformance"
	"trimap/kernels/cpu"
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
