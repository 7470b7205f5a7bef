package kernels

import "trimap/internal/geometry"

// Coupling is RealNVP: Couplings affine layers. Layer i changes the sites whose
// coordinate sum has the parity of i,
//
//	x ← x exp(s) + t,   (s, t) = tanh, identity of the two outputs of a network,
//
// and adds Σ s over them to log det. The network is periodic and convolutional.
// Its one input channel is x on the other sites and 0 on the changing ones. It
// has Layers hidden convolutions of Hidden channels with the exact GELU, and a
// linear one with two channels. Every convolution has 3^Dim taps.
type Coupling struct {
	Lattice                   geometry.Lattice
	Couplings, Layers, Hidden int // all at least 1
}

// Sites is N.
func (p *Coupling) Sites() int { return p.Lattice.Sites() }

// Parameters is the number of weights.
func (p *Coupling) Parameters() int { return p.Conv(p.Couplings-1, p.Layers).End() }

// Taps is 3^Dim.
func (p *Coupling) Taps() int { return geometry.Lattice{Dim: p.Lattice.Dim, Size: 3}.Sites() }

// Tap is the offset of tap k: the base-3 digits of k, lowest first, each less 1.
func (p *Coupling) Tap(k int) (d geometry.Vector) {
	for mu := range p.Lattice.Dim {
		d[mu] = k%3 - 1
		k /= 3
	}
	return d
}

// Changes reports whether the given coupling layer changes a site.
func (p *Coupling) Changes(coupling, site int) bool {
	x := p.Lattice.Coords(site)
	return (x[0]+x[1]+x[2]+x[3]+coupling)%2 == 0
}

// Conv locates convolution i of a coupling layer; i = Layers is the output. The
// row for input channel c at tap k is k·channels + c.
func (p *Coupling) Conv(coupling, i int) Dense {
	taps := p.Taps()
	first, inner, last := (taps+1)*p.Hidden, (taps*p.Hidden+1)*p.Hidden, (taps*p.Hidden+1)*2
	d := Dense{Offset: coupling * (first + (p.Layers-1)*inner + last), In: taps, Out: p.Hidden}
	if i > 0 {
		d = Dense{Offset: d.End() + (i-1)*inner, In: taps * p.Hidden, Out: p.Hidden}
	}
	if i == p.Layers {
		d.Out = 2
	}
	return d
}
