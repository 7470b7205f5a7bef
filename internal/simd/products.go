package simd

import "unsafe"

// SlotLanes is the number of complex numbers in a Slot.
const SlotLanes = 8

// Slot holds one complex number for each of some samples.
type Slot struct{ Re, Im [SlotLanes]float64 }

// Slots returns n zeroed slots that start on a cache line.
func Slots(n int) []Slot {
	return unsafe.Slice((*Slot)(unsafe.Pointer(&Floats(n * int(unsafe.Sizeof(Slot{})) / 4)[0])), n)
}

// Products runs n ≥ 1 steps of code. A step is a count, so many pairs of slots a and b, and
// two more, factor and dst. It sets dst = factor · Σ a·b. The caller vouches for their range.
func (variant Variant) Products(slots []Slot, code []int32, n int) {
	if variant != Generic {
		variant.products(&slots[0].Re[0], &code[0], n)
		return
	}
	for range n {
		var sum Slot
		terms := code[1:][:2*code[0]]
		for code = code[1+len(terms):]; len(terms) > 0; terms = terms[2:] {
			sum.addProduct(&slots[terms[0]], &slots[terms[1]])
		}
		var product Slot
		product.addProduct(&sum, &slots[code[0]])
		slots[code[1]] = product
		code = code[2:]
	}
}

func (s *Slot) addProduct(a, b *Slot) {
	for i := range SlotLanes {
		s.Re[i] += a.Re[i]*b.Re[i] - a.Im[i]*b.Im[i]
		s.Im[i] += a.Re[i]*b.Im[i] + a.Im[i]*b.Re[i]
	}
}
