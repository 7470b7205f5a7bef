package scalar

import (
	"fmt"
	"math"

	"trimap/internal/geometry"
	"trimap/internal/realfield"
	"trimap/internal/table"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
	"trimap/internal/theory/observable"
)

// scalar is an action with what follows from its symmetries.
type scalar struct {
	geometry.Lattice
	theory.Symmetries
	action realfield.Action
	sites  float64
}

func newScalar(a realfield.Action) *scalar {
	// A shift in time moves an antiperiodic boundary, and only φ → −φ can move it back.
	even := a.OnSite().Even()
	symmetries := theory.Symmetries{
		Sign: even, Translations: even || !a.Antiperiodic, Rotations: a.Time == 0 && !a.Antiperiodic,
	}
	return &scalar{a.Lattice, symmetries, a, float64(a.Sites())}
}

func (s *scalar) Space() theory.Space       { return s.action }
func (s *scalar) Training() theory.Training { return theory.Training{} }

func (s *scalar) Action(phi []float64) float64 { return s.action.Value(s.action.Sums(phi)) }
func (s *scalar) Force(dst, phi []float64)     { s.action.Gradient(dst, phi) }

// Measure sets the Sums of the action, and then the sum of φ over each slice.
func (s *scalar) Measure(raw, phi []float64) {
	sums := s.action.Sums(phi)
	copy(raw, sums.List())
	planes := raw[s.action.NumSums():]
	clear(planes)
	for site, p := range phi {
		x := s.Coords(site)
		for mu := range s.Dim {
			planes[mu*s.Size+x[mu]] += p
		}
	}
}

// rawSums counts those of Measure.
func rawSums(a realfield.Action) int { return a.NumSums() + a.Slices() }

func (s *scalar) Declare() *theory.Declaration {
	d := &theory.Declaration{
		Measurements: s.measurements(), Symmetries: s.Symmetries, Display: s.display(),
		Baselines: []string{hmc.Method.Name, cluster.Name}, Reference: cluster.Name,
	}
	if s.action.Plain() {
		d.Format1 = s.declareFormat1
	}
	return d
}

func (s *scalar) measurements() theory.Measurements {
	correlators := s.correlators()
	m := theory.Measurements{
		Shape: observable.SiteShape(s.Lattice),
		Sites: s.Sites(),

		Raw:      rawSums(s.action),
		Columns:  s.columns(),
		NewMeter: func() theory.Meter { return s.newMeter(true).fill },
		Coupled:  s.coupled,
		Order: theory.Order{
			Column: colM, Title: "Magnetization", Symbol: "M", Wells: s.Sign,
			Caption: "The distribution of M is even: one peak in the symmetric phase, two in the broken phase.",
		},

		Primaries:     s.primaries(),
		NumPrimaries:  s.primTwoPoint() + s.distances(),
		MainPrimaries: s.primTwoPoint(),
		RangeChecked:  []int{primAction, primPhi2, primAbsM, s.primStructure()},

		Observables: s.observables(),
		Identity:    virial,
		Timed:       []string{chiTwoPoint, theory.ActionDensity},
		Correlators: correlators,
		Correlator: func(results theory.Results) int {
			if cumulant, err := results(binder); len(correlators) > 1 && s.Dim > 1 && cumulant-2*err > orderedBinder {
				return 1
			}
			return 0
		},
		Sharpness: s.sharpness,
	}
	if !s.Sign {
		m.Order.Caption = "The action is not even, so the distribution of M need not be. Each peak is a phase."
		m.RangeChecked = append(m.RangeChecked, primSigned)
	} else if s.Dim > 1 {
		m.Crossings = []string{binder, theory.LengthRatio}
		// The Ising class has p near 2.75 in two dimensions, 2.4 in three and 2 in four, and small lattices may be
		// slower. The crossings of sizes from 3 to 16 gave a correction of at most 0.75, for the hopping action with
		// λ = 0.022, 1 and 50 in two dimensions and 1.1 in three. validate/scan_test.go holds it to other couplings.
		m.Critical = theory.Critical{Power: 2.5, SlowPower: 1.5, Correction: 1, Cumulant: binder}
	}
	return m
}

// sharpness uses that a site fluctuates by one over the root of the action's curvature.
func (s *scalar) sharpness(results theory.Results) float64 {
	square, _ := results(phi2)
	typical := math.Copysign(math.Sqrt(square), s.action.Minimum())
	return math.Sqrt(square * (2*float64(s.Dim)*s.action.K + s.action.OnSite().Curvature(typical)))
}

func (s *scalar) display() theory.Display {
	title, lattice := "φ⁴ theory", "a periodic lattice"
	if s.action.Polynomial || s.action.Potential != "" {
		title = "Scalar field theory"
	}
	if s.action.Antiperiodic {
		lattice = "a lattice, antiperiodic in time,"
	}
	return theory.Display{
		Title: title, Legend: fmt.Sprintf("on %s of N = %s sites. M = Σφ/N.", lattice, table.Count(s.Sites())),
		Field: "φ", LogZ: "ln ∫ Dφ exp(−S)", Derived: s.derived(),
	}
}
