package gauge

import "trimap/internal/simd"

// Vectors compute a gauge theory's action, force and raw sums on links [2·sites, Lanes].
// They serve one goroutine.
type Vectors struct {
	*Field
	Fermions    *Fermions // nil without them
	Beta, Kappa float64
	staples     []float32
}

// NewVectors prepares the workspace.
func NewVectors(variant simd.Variant, g Action) *Vectors {
	v := &Vectors{Field: NewField(variant, TorusOf(g)), Beta: g.Beta, Kappa: g.Kappa}
	v.staples = simd.Floats(2 * g.Sites() * Lanes)
	if g.Fermions {
		v.Fermions = NewFermions(variant, v.Torus)
	}
	return v
}

// halves factorises D on each half of the first count lanes.
func (v *Vectors) halves(links []float32, count int, visit func(first int)) {
	if v.Fermions == nil {
		return
	}
	for first := 0; first < count; first += Half {
		v.Fermions.Set(v.Kappa, links, first)
		visit(first)
	}
}

// Action returns S in the first count lanes.
func (v *Vectors) Action(links []float32, count int) (action simd.Totals) {
	v.halves(links, count, func(first int) { v.Fermions.LogDet(action[first:]) })
	v.Set(links)
	for i, versine := range v.Versine() {
		action[i] = v.Beta*(versine-float64(v.Sites())) - action[i]
	}
	return action
}

// Force sets the first count lanes of dst to scale · ∂S/∂links.
func (v *Vectors) Force(dst, links []float32, scale float64, count int) {
	clear(dst)
	v.halves(links, count, func(first int) {
		v.Fermions.Run(&v.Fermions.Invert)
		v.Fermions.Pulled(dst, scale, first)
	})
	v.Set(links)
	v.AddStaples(dst, float32(scale*v.Beta))
}

// Measure sets all raw sums in the first count lanes.
func (v *Vectors) Measure(raw []simd.Totals, links []float32, count int) {
	v.Set(links)
	v.Field.Measure(raw, v.staples)
	v.halves(links, count, func(first int) { v.Fermions.Measure(raw, v.staples, first) })
}
