package simd

// Patch is a range of sites, which is what one thread takes. Its runs pair them with
// their neighbours, forwards and backwards along every axis.
type Patch struct {
	First, Count int
	Up, Down     []Run
}

// Run says that Count consecutive sites have consecutive neighbours in one direction.
type Run struct{ Site, Neighbor, Count int }

// Patches cuts a lattice into patches of the given number of sites. neighbors is the
// table [sites, 2·dim] of the forward neighbours and then the backward ones.
func Patches(neighbors []int32, dim, size int) (patches []Patch) {
	for first, sites := 0, len(neighbors)/(2*dim); first < sites; first += size {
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
				} else {
					*runs = append(*runs, Run{site, next, 1})
				}
			}
		}
		patches = append(patches, p)
	}
	return patches
}

// FieldSums sets t to a patch's Σφ, Σ_μ (φ(x+μ) − φ(x))², Σφ² and Σφ⁴. The sites of
// phi are groups stride elements apart.
func (variant Variant) FieldSums(t *[4]Totals, phi []float32, stride int, p *Patch) {
	*t = [4]Totals{}
	variant.Powers((*[3]Totals)(t[1:]), phi[p.First*stride:], stride, p.Count)
	t[0], t[1] = t[1], Totals{}
	for _, r := range p.Up {
		variant.Gaps(&t[1], phi[r.Site*stride:], phi[r.Neighbor*stride:], stride, r.Count)
	}
}
