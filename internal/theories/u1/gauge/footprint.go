package gauge

// The factors of D fill a band as wide as the shorter extent w. For each site they have at most
// entriesPerWidth·w + entriesAtEnds entries, which take w (productsPerWidth·w + productsAtEnds)
// products. The constants are fitted to the counts on 41 tori from 2 × 2 to 64 × 64 and 2 × 1000.
const (
	entriesPerWidth, entriesAtEnds   = 6.8, 10
	productsPerWidth, productsAtEnds = 5.1, 16
)

const (
	// hopsPerSite counts the terms of D off its diagonal: 8 along the shorter axis, and 2 along the longer.
	hopsPerSite = 10
	// slotsPerSite counts those beside the factors and the inverse: the phases, the pulls and the vectors.
	slotsPerSite = 16 + hopsPerSite
	slotBytes    = 2 * 8 * Half
)

// fill bounds the entries of the factors of D, and the products that compute them.
func (g Torus) fill() (entries, products int) {
	sites, width := float64(g.Sites()), float64(min(g.Size, g.Time))
	entries = int(sites * (entriesPerWidth*width + entriesAtEnds))
	products = int(sites * width * (productsPerWidth*width + productsAtEnds))
	return entries, products
}

// codeLengths bounds those of the programs Factor and Invert. A step takes three numbers, and two for each term.
func codeLengths(sites, entries, products int) (factor, invert int) {
	const others = 2*hopsPerSite + 20 // the hops, the diagonal, the trace and the pulls of one site
	return 2*products + 3*entries + others*sites, 4*products + 5*entries + others*sites
}

// LinkBytes is the size of one array of links [2·sites, Lanes].
func (g Torus) LinkBytes() int64 { return 4 * 2 * Lanes * int64(g.Sites()) }

// FieldBytes is the size of a Field: seven arrays over the sites, and four lists of neighbours.
func (g Torus) FieldBytes() int64 { return 4 * (7*Lanes + 4) * int64(g.Sites()) }

// FermionBytes bounds the size of a Fermions, apart from its Dirac.
func (g Torus) FermionBytes() int64 {
	entries, _ := g.fill()
	return slotBytes*int64(SlotPhases+1+2*entries+slotsPerSite*g.Sites()) + 2*g.LinkBytes()
}

// DiracBytes bounds the size of the Dirac, of which a process holds one. It includes the lists from
// which that is built.
func (g Torus) DiracBytes() int64 {
	// Solve and React take 8 bytes each for an entry. The map from an entry to its slot takes up to 56, and the
	// lists by row and by column the rest.
	const entryBytes = 128
	entries, products := g.fill()
	factor, invert := codeLengths(g.Sites(), entries, products)
	return 4*int64(factor+invert) + entryBytes*int64(entries)
}
