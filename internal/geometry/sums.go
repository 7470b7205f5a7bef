package geometry

// Sums are the sums over one configuration of a real field from which its action and its
// observables follow, at any couplings.
type Sums struct {
	Phi     float64 // Σ φ
	Kinetic float64 // Σₓ Σ_μ (φ(x+μ) − φ(x))²
	Phi2    float64 // Σ φ²
	Phi4    float64 // Σ φ⁴
	// Further holds the sums of φ³ and of φ⁵ to φ⁸, or for a potential that is no polynomial Σ V and Σ φ V′.
	Further [5]float64
}

// List returns the sums in order. An action uses the first NumSums.
func (s *Sums) List() []float64 {
	return append([]float64{s.Phi, s.Kinetic, s.Phi2, s.Phi4}, s.Further[:]...)
}

// Sums measures a real field on the periodic lattice with plain loops. It leaves out Further.
func (l Lattice) Sums(phi []float64) Sums {
	return SumsWith(l, phi, func(int, Vector) float64 { return 1 })
}

// SumsWith is Lattice.Sums where each bond counts its far end with a sign.
func SumsWith(l Lattice, phi []float64, sign func(site int, offset Vector) float64) (s Sums) {
	for site, p := range phi {
		s.Phi += p
		s.Phi2 += p * p
		s.Phi4 += p * p * p * p
		for mu := range l.Dim {
			var step Vector
			step[mu] = 1
			d := sign(site, step)*phi[l.Shift(site, step)] - p
			s.Kinetic += d * d
		}
	}
	return s
}
