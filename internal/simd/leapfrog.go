package simd

// Lines describes a periodic lattice as lines of sites along x₀.
type Lines struct {
	size, count int
	near        []int32 // [count, across]: how many sites away each neighbouring line starts
	across      int
}

// NewLines describes a torus with from 1 to 4 extents, each at least 2.
func NewLines(extents []int) *Lines {
	l := &Lines{size: extents[0], count: 1, across: 2 * (len(extents) - 1)}
	for _, n := range extents[1:] {
		l.count *= n
	}
	for line := range l.count {
		step := 1
		for _, n := range extents[1:] {
			x := line / step % n
			for _, to := range [2]int{(x + 1) % n, (x + n - 1) % n} {
				l.near = append(l.near, int32((to-x)*step*l.size))
			}
			step *= n
		}
	}
	l.near = append(l.near, 0) // so that one dimension has a table too
	return l
}

// Kick holds the coefficients of Leap.
type Kick struct {
	// The assembly reads the linear and the cubic one, hop and weight, and from the
	// second group on each of the polynomial's, in every lane.
	groups [9][Lanes]float32
	form   int // 0 for φ and φ³ alone, 1 up to φ³, and 2 up to φ⁷
}

// Set takes the coefficients of φ⁰ to φ⁷.
func (k *Kick) Set(polynomial *[8]float32, hop, weight float32) {
	k.groups[0], k.form = [Lanes]float32{polynomial[1], polynomial[3], hop, weight}, 0
	for power, c := range polynomial {
		if c != 0 && power != 1 && power != 3 {
			k.form = 1 + power/4
		}
	}
	for power, c := range polynomial[:4*k.form] {
		for lane := range Lanes {
			k.groups[1+power][lane] = c
		}
	}
}

func (k *Kick) at(phi float32) (sum float32) {
	if k.form == 0 {
		return (k.groups[0][0] + k.groups[0][1]*phi*phi) * phi
	}
	for i := 4 * k.form; i > 0; i-- {
		sum = sum*phi + k.groups[i][0]
	}
	return sum
}

// Leap sets, at the sites of count lines from first on, in fields [sites, Lanes],
//
//	dst = polynomial(φ) + hop · Σ neighbours' φ + weight · other,
//
// which covers every step of the leapfrog integrator. dst may be other, but not phi.
func (variant Variant) Leap(dst, phi, other []float32, k *Kick, l *Lines, first, count int) {
	at, near := first*l.size*Lanes, &l.near[first*l.across]
	_ = l.near[(first+count)*l.across]
	end := l.size*l.count*Lanes - 1
	_, _, _ = dst[end], phi[end], other[end]
	if variant == Generic {
		leapGeneric(dst, phi, other, k, l, first, count)
		return
	}
	leaps[k.form][l.across/2](variant, &dst[at], &phi[at], &other[at], &k.groups[0][0], near, l.size, count)
}

var leaps = [...][4]func(v Variant, dst, phi, other, c *float32, near *int32, size, lines int){
	{Variant.leap1d2, Variant.leap2d2, Variant.leap3d2, Variant.leap4d2},
	{Variant.leap1d4, Variant.leap2d4, Variant.leap3d4, Variant.leap4d4},
	{Variant.leap1d8, Variant.leap2d8, Variant.leap3d8, Variant.leap4d8},
}

func leapGeneric(dst, phi, other []float32, k *Kick, l *Lines, firstLine, count int) {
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
				out[i] = k.at(p) + k.groups[0][2]*sum[i] + k.groups[0][3]*rest[i]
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
