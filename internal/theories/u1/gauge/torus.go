// Package gauge defines the action of a U(1) field on a two-dimensional torus, and owns the vector
// arithmetic that the backends and HMC share: plaquettes, and the sparse factorisation of Wilson's Dirac matrix.
package gauge

import (
	"math"

	"trimap/internal/simd"
)

// Lanes is the number of configurations that are computed together.
const Lanes = simd.Lanes

// Torus has Size × Time sites, numbered x + Size·t. Link μ·sites + site leads from that site
// along x for μ = 0, and along t for μ = 1.
type Torus struct{ Size, Time int }

// Sites is V.
func (g Torus) Sites() int { return g.Size * g.Time }

// Step returns the site that lies some steps along an axis.
func (g Torus) Step(site, mu, steps int) int {
	x, t := site%g.Size, site/g.Size
	if mu == 0 {
		return (x+steps+g.Size)%g.Size + g.Size*t
	}
	return x + g.Size*((t+steps+g.Time)%g.Time)
}

// The raw sums of a configuration, as Action.Raw lists them.
const (
	RawVersine = iota
	RawCharge
	RawStaples
	RawLoops
	RawLogDet = iota + 3
	RawTrace
	RawPull
	RawSign
	RawPion
)

// Field computes on links [2·sites, Lanes]. It serves one goroutine.
type Field struct {
	Torus
	simd.Variant
	forward, back [2][]int32 // each site's neighbours
	// angles holds F, and sines and versines sin F and 1 − cos F.
	angles, sines, versines []float32
	a, b, strip, loop       []float32
}

// NewField prepares the workspace.
func NewField(v simd.Variant, g Torus) *Field {
	f := &Field{Torus: g, Variant: v}
	for mu := range 2 {
		for site := range g.Sites() {
			f.forward[mu] = append(f.forward[mu], int32(g.Step(site, mu, 1)))
			f.back[mu] = append(f.back[mu], int32(g.Step(site, mu, -1)))
		}
	}
	for _, x := range []*[]float32{&f.angles, &f.sines, &f.versines, &f.a, &f.b, &f.strip, &f.loop} {
		*x = simd.Floats(g.Sites() * Lanes)
	}
	return f
}

// Set takes the links that the other methods then describe.
func (f *Field) Set(links []float32) {
	along, up := links, links[len(f.angles):]
	f.Gather(f.a, Lanes, up, f.forward[0])
	f.Gather(f.b, Lanes, along, f.forward[1])
	f.Curl(f.angles, along, f.a, f.b, up)
	f.Sines(f.sines, f.versines, f.angles)
}

func (f *Field) total(x []float32) (t simd.Totals) {
	f.Sum(&t, x, Lanes, len(x)/Lanes)
	return t
}

// Versine is Σ (1 − cos F).
func (f *Field) Versine() simd.Totals { return f.total(f.versines) }

// AddStaples adds scale times the gradient of Versine to dst [2·sites, Lanes].
func (f *Field) AddStaples(dst []float32, scale float32) {
	for mu, sign := range [2]float32{scale, -scale} {
		own := dst[mu*len(f.a):][:len(f.a)]
		f.Gather(f.a, Lanes, f.sines, f.back[1-mu])
		f.Axpy(f.a, -1, f.a, f.sines)
		f.Axpy(own, sign, f.a, own)
	}
}

// Measure sets the raw sums up to RawLogDet, and staples to the gradient of Versine.
func (f *Field) Measure(raw []simd.Totals, staples []float32) {
	raw[RawVersine], raw[RawCharge] = f.Versine(), f.total(f.angles)
	for lane, flux := range raw[RawCharge] {
		raw[RawCharge][lane] = math.Round(flux/(2*math.Pi)) + 0
	}
	clear(staples)
	f.AddStaples(staples, 1)
	var powers [3]simd.Totals
	f.Powers(&powers, staples, Lanes, 2*f.Sites())
	raw[RawStaples] = powers[1]
	clear(raw[RawLoops:RawLogDet])
	// Loops of 1 × 2 and 2 × 2, and of 2 × 3 and 3 × 3, grow from strips of 2 and 3 plaquettes.
	for mu := range 2 {
		copy(f.strip, f.angles)
		for length := 2; length <= 3; length++ {
			f.extend(f.strip, f.angles, mu)
			copy(f.loop, f.strip)
			for width := 1; width <= length; width++ {
				if width > 1 {
					f.extend(f.loop, f.strip, 1-mu)
				}
				if width >= length-1 {
					f.Sines(f.a, f.b, f.loop)
					f.Sum(&raw[RawLoops+length+width-3], f.b, Lanes, f.Sites())
				}
			}
		}
	}
}

// extend moves each site's flux one step back along an axis, and adds a new part in front.
func (f *Field) extend(flux, part []float32, mu int) {
	f.Gather(f.a, Lanes, flux, f.forward[mu])
	f.Add(flux, f.a, part)
}
