package kernels

// Rectified is the paper's map,
//
//	φⱼ = fⱼ(c) + zⱼ Σ_q w_q softplus(gⱼ(t_q zⱼ, c))
//	log det = Σⱼ log softplus(gⱼ(zⱼ, c))
//
// where c holds z or φ at Context[j]. Each f and g has Layers hidden layers of
// Hidden units with the exact GELU, x Φ(x), and one linear output. The first
// input of g is t_q zⱼ. The weights hold f then g for site 0, then for site 1, …
type Rectified struct {
	Context [][]int32 // by site number
	// Waves partition the sites. With Field set, a site's context lies in
	// earlier waves. Otherwise there is one wave.
	Waves          [][]int32
	Field          bool
	Layers, Hidden int       // both at least 1
	Nodes, Weights []float64 // t_q and w_q, on [0, 1]
}

// Sites is N.
func (p *Rectified) Sites() int { return len(p.Context) }

// Parameters is the number of weights.
func (p *Rectified) Parameters() int { return p.Offsets()[p.Sites()] }

// Offsets returns where each site's weights start, and the total last.
func (p *Rectified) Offsets() []int {
	offsets := make([]int, p.Sites()+1)
	for site, c := range p.Context {
		_, g := p.Networks(offsets[site], len(c))
		offsets[site+1] = g.Layer(p.Layers).End()
	}
	return offsets
}

// Networks locates f and g of a site with k context values whose weights start
// at offset.
func (p *Rectified) Networks(offset, k int) (f, g MLP) {
	f = MLP{Offset: offset, In: k, Layers: p.Layers, Hidden: p.Hidden}
	g = MLP{Offset: f.Layer(p.Layers).End(), In: k + 1, Layers: p.Layers, Hidden: p.Hidden}
	return f, g
}

// MLP locates a network with one output in the weights.
type MLP struct {
	Offset, In, Layers, Hidden int
}

// Layer returns hidden layer i, or the output layer for i = Layers.
func (n MLP) Layer(i int) Dense {
	d := Dense{Offset: n.Offset, In: n.In, Out: n.Hidden}
	if i > 0 {
		d = Dense{Offset: d.End() + (i-1)*(n.Hidden+1)*n.Hidden, In: n.Hidden, Out: n.Hidden}
	}
	if i == n.Layers {
		d.Out = 1
	}
	return d
}
