package simd

// Totals holds a float64 sum for each lane. The reductions below add n ≥ 1
// groups to it, which lie stride elements apart, with all arithmetic in float64.
type Totals [Lanes]float64

// Sum adds x.
func (variant Variant) Sum(t *Totals, x []float32, stride, n int) {
	_ = x[(n-1)*stride+Lanes-1]
	if variant != Generic {
		variant.sum(&t[0], &x[0], stride, n)
		return
	}
	for i := range n {
		for lane, v := range x[i*stride:][:Lanes] {
			t[lane] += float64(v)
		}
	}
}

// Powers adds x, x² and x⁴.
func (variant Variant) Powers(t *[3]Totals, x []float32, stride, n int) {
	_ = x[(n-1)*stride+Lanes-1]
	if variant != Generic {
		variant.powers(&t[0][0], &x[0], stride, n)
		return
	}
	for i := range n {
		for lane, v := range x[i*stride:][:Lanes] {
			square := float64(v) * float64(v)
			t[0][lane] += float64(v)
			t[1][lane] += square
			t[2][lane] += square * square
		}
	}
}

// Gaps adds (x − y)².
func (variant Variant) Gaps(t *Totals, x, y []float32, stride, n int) {
	_, _ = x[(n-1)*stride+Lanes-1], y[(n-1)*stride+Lanes-1]
	if variant != Generic {
		variant.gaps(&t[0], &x[0], &y[0], stride, n)
		return
	}
	for i := range n {
		for lane, v := range x[i*stride:][:Lanes] {
			gap := float64(v) - float64(y[i*stride+lane])
			t[lane] += gap * gap
		}
	}
}

// Add adds other, lane by lane.
func (t *Totals) Add(other *Totals) {
	for lane, x := range other {
		t[lane] += x
	}
}
