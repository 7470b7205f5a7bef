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

// FurtherPowers adds x³, x⁵, x⁶, x⁷ and x⁸.
func (variant Variant) FurtherPowers(t *[5]Totals, x []float32, stride, n int) {
	_ = x[(n-1)*stride+Lanes-1]
	if variant != Generic {
		odd, even := [3]Totals{t[0], t[1], t[3]}, [2]Totals{t[2], t[4]}
		variant.oddPowers(&odd[0][0], &x[0], stride, n)
		variant.evenPowers(&even[0][0], &x[0], stride, n)
		*t = [5]Totals{odd[0], odd[1], even[0], odd[2], even[1]}
		return
	}
	for i := range n {
		for lane, v := range x[i*stride:][:Lanes] {
			p := float64(v)
			cube := p * p * p
			for k, power := range [5]float64{cube, cube * p * p, cube * cube, cube * cube * p, cube * cube * p * p} {
				t[k][lane] += power
			}
		}
	}
}

// Gaps adds (x − sign·y)², for a sign of ±1.
func (variant Variant) Gaps(t *Totals, x, y []float32, sign float32, stride, n int) {
	_, _ = x[(n-1)*stride+Lanes-1], y[(n-1)*stride+Lanes-1]
	switch {
	case variant == Generic:
		for i := range n {
			for lane, v := range x[i*stride:][:Lanes] {
				gap := float64(v) - float64(sign*y[i*stride+lane])
				t[lane] += gap * gap
			}
		}
	case sign < 0:
		variant.antiperiodicGaps(&t[0], &x[0], &y[0], stride, n)
	default:
		variant.gaps(&t[0], &x[0], &y[0], stride, n)
	}
}

// Add adds other, lane by lane.
func (t *Totals) Add(other *Totals) {
	for lane, x := range other {
		t[lane] += x
	}
}
