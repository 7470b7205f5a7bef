package gauge

import (
	"slices"

	"trimap/internal/simd"
)

// A pseudofermion φ stands in for the determinant in HMC, with the action |M⁻¹φ|². D joins even
// sites to odd ones alone, so det D = det M for M = 1 − D_eo D_oe on the even sites, and M⁻¹ is the
// even block of D⁻¹. A torus with an odd extent has no such parity: all its sites count as even, and M = D.

// Even reports whether an unknown carries a pseudofermion.
func (g Torus) Even(unknown int) bool {
	site := unknown / 2
	return (g.Size|g.Time)&1 == 1 || (site%g.Size+site/g.Size)%2 == 0
}

// react solves Dᵀy = Source, into the slots from y on, and takes yᵀ ∂D Solution to the Pulls. It
// needs so many slots from between on, and one for each hop from products on.
func (d *Dirac) react(f *factors, between, y, products int32) {
	for _, j := range f.order {
		terms := []int32{SlotMinusOne, d.Source + int32(j)}
		for _, m := range f.above[j] {
			terms = append(terms, f.slot[[2]int{m, j}], between+int32(m))
		}
		d.React.step(between+int32(j), d.Pivots+int32(j), terms)
	}
	for _, k := range slices.Backward(f.order) {
		terms := []int32{SlotOne, between + int32(k)}
		for _, i := range f.below[k] {
			terms = append(terms, f.slot[[2]int{i, k}], y+int32(i))
		}
		d.React.step(y+int32(k), SlotOne, terms)
	}
	for i, h := range d.Hops {
		d.React.step(products+int32(i), SlotOne, []int32{y + int32(h.Row), d.Solution + int32(h.Column)})
	}
	d.pull(&d.React, func(i int) int32 { return products + int32(i) })
}

// Heat follows Set, and takes φ from η to Mη. The odd sites of φ are 0 before and after.
func (f *Fermions) Heat(phi []simd.Slot) {
	eta := slices.Clone(phi)
	hop := func(dst []simd.Slot, sign float64, toEven bool) {
		for _, h := range f.Hops {
			if f.Even(h.Row) != toEven {
				continue
			}
			to, from := &dst[h.Row], &eta[h.Column]
			u, c := &f.Values[h.Phase], sign*f.Values[h.Coefficient].Re[0]
			for i := range Half {
				to.Re[i] += c * (u.Re[i]*from.Re[i] - u.Im[i]*from.Im[i])
				to.Im[i] += c * (u.Re[i]*from.Im[i] + u.Im[i]*from.Re[i])
			}
		}
	}
	hop(eta, -1, false)
	hop(phi, 1, true)
}

// Pseudo follows Set. It sets action [Half] to that of a pseudofermion, and Pull then gives its derivatives.
func (f *Fermions) Pseudo(action []float64, phi []simd.Slot) {
	source := f.Values[f.Source:][:len(phi)]
	copy(source, phi)
	f.Run(&f.Solve)
	clear(action[:Half])
	for _, k := range f.evens {
		x := &f.Values[int(f.Solution)+k]
		for i, re := range x.Re {
			action[i] = action[i] + re*re + x.Im[i]*x.Im[i]
			source[k].Re[i], source[k].Im[i] = re, -x.Im[i]
		}
	}
	f.Run(&f.React)
}
