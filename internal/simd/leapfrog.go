package simd

// Lines describes a periodic lattice as lines of sites along x₀.
type Lines struct {
	size, count int
	near        []int32 // [count, across]: how many sites away each neighbouring line starts
	across      int
}

// NewLines describes (ℤ/size)^dim, for size ≥ 2 and dim from 1 to 4.
func NewLines(dim, size int) *Lines {
	l := &Lines{size: size, count: 1, across: 2 * (dim - 1)}
	for range dim - 1 {
		l.count *= size
	}
	for line := range l.count {
		for step := 1; step < l.count; step *= size {
			x := line / step % size
			for _, to := range [2]int{(x + 1) % size, (x + size - 1) % size} {
				l.near = append(l.near, int32((to-x)*step*size))
			}
		}
	}
	l.near = append(l.near, 0) // so that one dimension has a table too
	return l
}

// Leap sets, at the sites of count lines from first on, in fields [sites, Lanes],
//
//	dst = (c[0] + c[1] φ²) φ + c[2] Σ neighbours' φ + c[3] other,
//
// which covers every step of the leapfrog integrator. dst may be other, but not phi.
func (variant Variant) Leap(dst, phi, other []float32, c *[4]float32, l *Lines, first, count int) {
	at, near := first*l.size*Lanes, &l.near[first*l.across]
	_ = l.near[(first+count)*l.across]
	end := l.size*l.count*Lanes - 1
	_, _, _ = dst[end], phi[end], other[end]
	if variant == Generic {
		leapGeneric(dst, phi, other, c, l, first, count)
		return
	}
	leaps[l.across/2](variant, &dst[at], &phi[at], &other[at], &c[0], near, l.size, count)
}

var leaps = [...]func(v Variant, dst, phi, other, c *float32, near *int32, size, lines int){Variant.leap1d, Variant.leap2d, Variant.leap3d, Variant.leap4d}

func leapGeneric(dst, phi, other []float32, c *[4]float32, l *Lines, firstLine, count int) {
	group := func(field []float32, site int) *[Lanes]float32 { return (*[Lanes]float32)(field[site*Lanes:]) }
	for line := firstLine; line < firstLine+count; line++ {
		near, first := l.near[line*l.across:][:l.across], line*l.size
		for x := range l.size {
			site := first + x
			var sum [Lanes]float32
			left, right := group(phi, first+(x+l.size-1)%l.size), group(phi, first+(x+1)%l.size)
			for i := range sum {
				sum[i] = left[i] + right[i]
			}
			for j := 0; j < len(near); j += 2 {
				up, down := group(phi, site+int(near[j])), group(phi, site+int(near[j+1]))
				for i := range sum {
					sum[i] += up[i] + down[i]
				}
			}
			out, rest := group(dst, site), group(other, site)
			for i, p := range group(phi, site) {
				out[i] = (c[0]+c[1]*p*p)*p + c[2]*sum[i] + c[3]*rest[i]
			}
		}
	}
}

// Blend copies from src to dst the lanes whose mask is all ones. The other
// masks must be zero.
func (variant Variant) Blend(dst, src []float32, mask *[Lanes]uint32) {
	n := groups(len(dst)) / Lanes
	_ = src[len(dst)-1]
	if variant != Generic {
		variant.blend(&dst[0], &src[0], &mask[0], n)
		return
	}
	for i := range dst {
		if mask[i%Lanes] != 0 {
			dst[i] = src[i]
		}
	}
}
