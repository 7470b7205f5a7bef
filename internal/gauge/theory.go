package gauge

import "trimap/internal/simd"

// Theory computes a gauge theory's action, force and raw sums on links [2·sites, Lanes].
// It serves one goroutine.
type Theory struct {
	*Field
	Fermions    *Fermions // nil without them
	Beta, Kappa float64
	staples     []float32
}

// NewTheory prepares the workspace.
func NewTheory(v simd.Variant, g Torus, beta, kappa float64, fermions bool) *Theory {
	t := &Theory{Field: NewField(v, g), Beta: beta, Kappa: kappa, staples: simd.Floats(2 * g.Sites() * Lanes)}
	if fermions {
		t.Fermions = NewFermions(v, g)
	}
	return t
}

// halves factorises D on each half of the first count lanes.
func (t *Theory) halves(links []float32, count int, visit func(first int)) {
	for first := 0; t.Fermions != nil && first < count; first += Half {
		t.Fermions.Set(t.Kappa, links, first)
		visit(first)
	}
}

// Action returns S in the first count lanes.
func (t *Theory) Action(links []float32, count int) (action simd.Totals) {
	t.halves(links, count, func(first int) { t.Fermions.LogDet(action[first:]) })
	t.Set(links)
	for i, versine := range t.Versine() {
		action[i] = t.Beta*(versine-float64(t.Sites())) - action[i]
	}
	return action
}

// Force sets the first count lanes of dst to scale · ∂S/∂links.
func (t *Theory) Force(dst, links []float32, scale float64, count int) {
	clear(dst)
	t.halves(links, count, func(first int) {
		t.Fermions.Run(&t.Fermions.Invert)
		t.Fermions.Pulled(dst, scale, first)
	})
	t.Set(links)
	t.AddStaples(dst, float32(scale*t.Beta))
}

// Measure sets all raw sums in the first count lanes.
func (t *Theory) Measure(raw []simd.Totals, links []float32, count int) {
	t.Set(links)
	t.Field.Measure(raw, t.staples)
	t.halves(links, count, func(first int) { t.Fermions.Measure(raw, t.staples, first) })
}
