package theory

import "trimap/internal/simd"

// VectorsOf returns a theory's own vector code, or else its plain loops for one lane after another.
func VectorsOf(t Theory) Vectorized {
	if own, ok := t.(Vectorized); ok {
		return own
	}
	d := t.Declare()
	return &laneByLane{Plain: t, x: make([]float64, d.Variables()), out: make([]float64, max(d.Variables(), d.Raw))}
}

type laneByLane struct {
	Plain
	x, out []float64
}

func (p *laneByLane) NewVectors(simd.Variant) Vectors {
	return &laneByLane{Plain: p.Plain, x: make([]float64, len(p.x)), out: make([]float64, len(p.out))}
}

func (p *laneByLane) VectorCost() VectorCost {
	return VectorCost{Width: simd.Lanes, Own: 8 * int64(len(p.x)+len(p.out))}
}

// lane returns one configuration. The next call overwrites it.
func (p *laneByLane) lane(x []float32, lane int) []float64 {
	for i := range p.x {
		p.x[i] = float64(x[i*simd.Lanes+lane])
	}
	return p.x
}

func (p *laneByLane) Action(x []float32, count int) (action simd.Totals) {
	for lane := range count {
		action[lane] = p.Plain.Action(p.lane(x, lane))
	}
	return action
}

func (p *laneByLane) Force(dst, x []float32, scale float64, count int) {
	force := p.out[:len(p.x)]
	for lane := range count {
		p.Plain.Force(force, p.lane(x, lane))
		for i, f := range force {
			dst[i*simd.Lanes+lane] = float32(scale * f)
		}
	}
}

func (p *laneByLane) Measure(raw []simd.Totals, x []float32, count int) {
	sums := p.out[:len(raw)]
	for lane := range count {
		p.Plain.Measure(sums, p.lane(x, lane))
		for i, sum := range sums {
			raw[i][lane] = sum
		}
	}
}
