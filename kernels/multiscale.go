package kernels

// Multiscale is the coarse-to-fine map. Site Root comes first: its value is the
// quantile at Φ(z) of a mixture of Gaussians in mirror pairs. Every other site
// belongs to one wave and has
//
//	φ = μ + s z + Σᵢ aᵢ σ(bᵢ z + cᵢ),   σ(u) = u/√(1 + u²)
//
// with μ, s, a, b and c from its wave's network, applied to φ at its context.
// Another Component may take the place of this formula.
// Unless it is Uneven, the map is odd, T(−z) = −T(z), for any weights.
//
// The weights start with the root's [3, Pairs] logits, means and log widths:
// q(φ) = Σₚ softmax(logit)ₚ ½ [N(φ; mₚ, σₚ²) + N(φ; −mₚ, σₚ²)]. The networks follow.
// With no Pairs there is no root, and the first wave has no context.
type Multiscale struct {
	Root  int32
	Pairs int
	Terms int // the number of σ terms, at least 1 if they are the Component
	Nets  []Net
	Waves []Wave
	// Uneven gives every network one more odd input after its context, the constant 1.
	// Otherwise only a network without context has that input, and it is 0.
	Uneven bool
	// Table, if set, takes the place of the σ terms. The map then has no root.
	Table *Table
	// Flux, if set, takes the place of both, and the map draws a gauge field.
	Flux *Flux
}

// Inputs is the number of a network's odd inputs.
func (p *Multiscale) Inputs(n Net) int {
	if p.Uneven || n.In == 0 {
		return n.In + 1
	}
	return n.In
}

// Outputs is the number of a network's odd and of its even outputs.
func (p *Multiscale) Outputs() (odd, even int) { return p.Component().outputs() }

// Rows is the number of values that contexts may read.
func (p *Multiscale) Rows() int { return p.Component().rows(p.Sites()) }

// Wave is a set of sites that share a network. Their contexts lie in earlier
// waves or at the root. Several waves may use one network.
type Wave struct {
	Net     int
	Sites   []int32
	Context []int32 // [len(Sites), In]
	// Flipped, unless nil, marks the entries of Context that count with a minus sign.
	Flipped []bool
	// Frozen keeps the wave out of the weights' gradient, though not out of its context's.
	// A trainer sets it where a network has more sites than it needs to learn from. A
	// backend that is no Preconditioner may ignore it, and no file holds it.
	Frozen bool
}

// Part returns the wave's sites from one up to another. in is that of its network.
func (w Wave) Part(from, to, in int) Wave {
	w.Sites, w.Context = w.Sites[from:to], w.Context[from*in:to*in]
	if w.Flipped != nil {
		w.Flipped = w.Flipped[from*in : to*in]
	}
	return w
}

// Net is a network with Hidden odd channels u and Hidden even channels v in
// each of its Layers hidden layers. The context is the odd input, and the squares
// of its first Squares values are the even one. With α = u·Odd and β = v·Even + bias, a hidden layer gives
//
//	u′ = ½ [h(β + α) − h(β − α)],   v′ = ½ [h(β + α) + h(β − α)] − 1,   h(x) = √(1 + x²)
//
// The output layer is linear: α = (μ, c₁ … c_T) and β = (log s, log a₁ … log a_T,
// log b₁ … log b_T). The context adds to α through the matrix Skip. Each
// logarithm is clamped to ±MaxLog, with zero gradient outside.
type Net struct {
	In, Layers, Hidden int // the last two at least 1
	Squares            int // from 0 to In
	// Floor is the ε of a Table.
	Floor float32
}

// MaxLog bounds log s, log a and log b, so that no output overflows float32.
const MaxLog = 20

// NetLayer locates one layer of a Net in the weights.
type NetLayer struct {
	Odd  Linear
	Even Dense // In is Net.Squares in the first layer
}

// Linear locates a row-major matrix [In, Out] with no bias.
type Linear struct {
	Offset, In, Out int
}

// End is the offset just past the matrix.
func (l Linear) End() int { return l.Offset + l.In*l.Out }

// NetLayout locates a whole Net: its hidden layers, its output layer last, and
// then the skip matrix.
type NetLayout struct {
	Layers []NetLayer
	Skip   Linear
}

// Layouts locates every network.
func (p *Multiscale) Layouts() []NetLayout {
	layouts := make([]NetLayout, len(p.Nets))
	offset := 3 * p.Pairs
	for i, n := range p.Nets {
		oddIn, evenIn := p.Inputs(n), n.Squares
		for l := 0; l <= n.Layers; l++ {
			oddOut, evenOut := n.Hidden, n.Hidden
			if l == n.Layers {
				oddOut, evenOut = p.Outputs()
			}
			odd := Linear{Offset: offset, In: oddIn, Out: oddOut}
			even := Dense{Offset: odd.End(), In: evenIn, Out: evenOut}
			layouts[i].Layers = append(layouts[i].Layers, NetLayer{odd, even})
			offset = even.End()
			oddIn, evenIn = oddOut, evenOut
		}
		layouts[i].Skip = Linear{Offset: offset, In: p.Inputs(n), Out: oddIn}
		offset = layouts[i].Skip.End()
	}
	return layouts
}

// Sites is N.
func (p *Multiscale) Sites() int {
	n := min(p.Pairs, 1)
	for _, w := range p.Waves {
		n += len(w.Sites)
	}
	return n
}

// Parameters is the number of weights.
func (p *Multiscale) Parameters() int {
	layouts := p.Layouts()
	return layouts[len(layouts)-1].Skip.End()
}

// Needs lists the sites that must come before a wave, some perhaps many times.
func (p *Multiscale) Needs(w Wave) []int32 { return p.Component().needs(w) }

// Stages groups the waves by their distance from the root. Those of one stage do not
// depend on each other. Waves without sites are left out.
func (p *Multiscale) Stages() (stages [][]int) {
	depth := make([]int, p.Sites())
	for i, wave := range p.Waves {
		if len(wave.Sites) == 0 {
			continue
		}
		s := 0
		for _, site := range p.Needs(wave) {
			s = max(s, depth[site])
		}
		for _, site := range wave.Sites {
			depth[site] = s + 1
		}
		if s == len(stages) {
			stages = append(stages, nil)
		}
		stages[s] = append(stages[s], i)
	}
	return stages
}
