package simd

// Patch is a range of sites, which is what one thread takes. Its runs pair them with
// their neighbours, forwards and backwards along every axis.
type Patch struct {
	First, Count int
	Up, Down     []Run
}

// Run says that Count consecutive sites have consecutive neighbours in one direction.
// Sign is that of their bonds.
type Run struct {
	Site, Neighbor, Count int
	Sign                  float32
}

// Patches cuts a lattice into patches of the given number of sites. neighbors is the
// table [sites, 2·dim] of the forward neighbours and then the backward ones. If it is
// antiperiodic, the bonds that wrap around the last axis are negative.
func Patches(neighbors []int32, dim, size int, antiperiodic bool) (patches []Patch) {
	sites := len(neighbors) / (2 * dim)
	for first := 0; first < sites; first += size {
		p := Patch{First: first, Count: min(size, sites-first)}
		for direction := range 2 * dim {
			runs := &p.Up
			if direction >= dim {
				runs = &p.Down
			}
			for site := first; site < first+p.Count; site++ {
				next, last := int(neighbors[2*dim*site+direction]), len(*runs)-1
				if site > first && (*runs)[last].Neighbor+(*runs)[last].Count == next {
					(*runs)[last].Count++
					continue
				}
				run := Run{Site: site, Neighbor: next, Count: 1, Sign: 1}
				wraps := (next < site) == (direction < dim)
				if antiperiodic && wraps && direction%dim == dim-1 {
					run.Sign = -1
				}
				*runs = append(*runs, run)
			}
		}
		patches = append(patches, p)
	}
	return patches
}

// Function is an on-site potential that has no vector form.
type Function interface {
	Value(phi float64) float64
	Slope(phi float64) float64
}

// FieldSums sets t to a patch's Σφ, Σ_μ (φ(x+μ) − φ(x))², Σφ² and Σφ⁴. With 9 totals the
// FurtherPowers follow, and with 6, Σ v and Σ φ v′ in the first count lanes. The sites of phi
// are groups stride elements apart.
func (variant Variant) FieldSums(t []Totals, phi []float32, stride int, p *Patch, v Function, count int) {
	clear(t)
	variant.Powers((*[3]Totals)(t[1:]), phi[p.First*stride:], stride, p.Count)
	t[0], t[1] = t[1], Totals{}
	for _, r := range p.Up {
		variant.Gaps(&t[1], phi[r.Site*stride:], phi[r.Neighbor*stride:], r.Sign, stride, r.Count)
	}
	switch len(t) {
	case 9:
		variant.FurtherPowers((*[5]Totals)(t[4:]), phi[p.First*stride:], stride, p.Count)
	case 6:
		for site := p.First; site < p.First+p.Count; site++ {
			for lane, x := range phi[site*stride:][:count] {
				t[4][lane] += v.Value(float64(x))
				t[5][lane] += float64(x) * v.Slope(float64(x))
			}
		}
	}
}

// AddSlope adds scale·v′(φ) to dst.
func AddSlope(dst, phi []float32, v Function, scale float64) {
	for i := range dst {
		dst[i] += float32(scale * v.Slope(float64(phi[i])))
	}
}
