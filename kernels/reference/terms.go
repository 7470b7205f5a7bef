package reference

import (
	"math"

	"trimap/kernels"
)

// terms is the component φ = μ + s z + Σᵢ aᵢ σ(bᵢ z + cᵢ).
type terms struct{ count int }

func newTerms(p *kernels.Multiscale) component { return terms{p.Terms} }

// at returns φ and ∂φ/∂z.
func (c terms) at(t *tape, s site, z num) (value, slope num) {
	positive := func(x num) num {
		if math.Abs(x.v) > kernels.MaxLog {
			x = constant(math.Copysign(kernels.MaxLog, x.v))
		}
		return t.exp(x)
	}
	slope = positive(s.even[0])
	value = t.add(s.odd[0], t.mul(slope, z))
	for i := 1; i <= c.count; i++ {
		a, b := positive(s.even[i]), positive(s.even[c.count+i])
		u := t.add(t.mul(b, z), s.odd[i])
		square := t.add(t.mul(u, u), constant(1))
		value = t.add(value, t.mul(t.mul(a, u), t.pow(square, -0.5)))
		slope = t.add(slope, t.mul(t.mul(a, b), t.pow(square, -1.5)))
	}
	return value, slope
}

func (c terms) draw(t *tape, s site, x *sample) {
	value, slope := c.at(t, s, constant(x.z[s.number]))
	x.rows[s.number] = value
	x.logDet = t.add(x.logDet, t.log(slope))
}

// addLogDensity needs z as a function of φ. One Newton step from the known z leaves its
// value unchanged and has the right first derivative.
func (c terms) addLogDensity(t *tape, logQ num, s site, x *sample) num {
	z := constant(x.z[s.number])
	value, slope := c.at(t, s, z)
	inverse := t.axpy(1/slope.v, t.sub(x.rows[s.number], value), z)
	_, slope = c.at(t, s, inverse)
	return t.sub(t.axpy(-0.5, t.mul(inverse, inverse), logQ), t.log(slope))
}

func (terms) configuration(rows []num) []num { return rows }
