package sampler

import (
	"fmt"
	"testing"

	"trimap/comm"
	"trimap/lattice"
)

func critical(size int) lattice.Theory {
	lambda := map[int]float64{8: 8, 32: 4.572, 64: 4.398}[size]
	return lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: size, Mass2: -4, Lambda: lambda}
}

// BenchmarkBaseline reports the time per independent sample of chi_two_point near criticality.
func BenchmarkBaseline(b *testing.B) {
	for _, size := range []int{32, 64} {
		for _, leapfrog := range []int{0, 10, 50, 100, 200, 400} {
			o := DefaultOptions()
			o.Method, o.Leapfrog, o.BurnIn, o.Samples = MethodHMC, leapfrog, 200, 16000
			if leapfrog == 0 {
				o.Method, o.Samples = MethodCluster, 4000
			}
			b.Run(fmt.Sprintf("L=%d/%s/%d", size, o.Method, leapfrog), func(b *testing.B) {
				for b.Loop() {
					r, err := Baseline(b.Context(), comm.Solo{}, critical(size), o)
					if err != nil {
						b.Fatal(err)
					}
					each := 1e6 * r.Seconds / float64(r.Samples)
					b.ReportMetric(each, "µs/sample")
					b.ReportMetric(each*2*float64(r.Observables[lattice.ChiTwoPoint].TauInt), "µs/independent")
				}
			})
		}
	}
}
