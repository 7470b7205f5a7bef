package lattice

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"trimap/internal/fault"
	"trimap/internal/table"
)

// The actions of a scalar field: three spellings of φ⁴, any polynomial, and a Potential.
const (
	Standard   = "standard"
	Albergo    = "albergo"
	Hopping    = "hopping"
	Polynomial = "polynomial"
	Custom     = "custom"
)

// maxCoupling keeps φ⁴ and its gradient inside the range of float32.
const maxCoupling = 1e6

func scalarSpellings() []spelling {
	scalar := func(name, example, terms string, couplings ...string) spelling {
		formula := func(t Theory) string {
			if t.Field != 0 {
				return "S = Σ [" + terms + " − h φ]"
			}
			return "S = Σ [" + terms + "]"
		}
		return spelling{name, append(couplings, "field", "boundary"), example, formula, validateScalar, declareScalar}
	}
	return []spelling{
		scalar(Standard, "--mass2 -4 --lambda 8", "½(∇φ)² + m²/2 φ² + λ/4! φ⁴", "mass2", "lambda"),
		scalar(Albergo, "--mass2 -4 --lambda 8", "(∇φ)² + m² φ² + λ φ⁴", "mass2", "lambda"),
		scalar(Hopping, "--kappa 0.25 --lambda 0.02", "−2κ Σ_μ φ(x)φ(x+μ) + (1 − 2λ) φ² + λ φ⁴", "kappa", "lambda"),
		scalar(Polynomial, "--coefficients 0,0.6,0,-0.35,0,0.04", "½(∇φ)² + c₁φ + c₂φ² + …", "coefficients"),
		scalar(Custom, "", "½(∇φ)² + V(φ)", "potential"),
	}
}

// Canonical converts a scalar theory's spelling to the one form that all numerics use.
func (t Theory) Canonical() Action {
	a := Action{Lattice: t.Lattice(), K: 1, H: t.Field, Antiperiodic: t.Boundary == Antiperiodic}
	c := t.Coefficients
	switch t.Action {
	case Albergo:
		a.K, a.A, a.B = 2, t.Mass2, t.Lambda
	case Hopping:
		a.K, a.A, a.B = 2*t.Kappa, 1-2*t.Lambda-2*t.Kappa*float64(t.Dim), t.Lambda
	case Polynomial:
		a.H, a.A, a.B, a.Polynomial = a.H-c[0], c[1], c[3], true
		for i, power := range FurtherPowers {
			a.Further[i] = c[power-1]
		}
	case Custom:
		a.Potential = t.Potential
	default:
		a.A, a.B = t.Mass2/2, t.Lambda/24
	}
	return a
}

func validateScalar(t Theory) error {
	for _, s := range t.AllSettings() {
		values := []float64{}
		switch value := s.Value.(type) {
		case float64:
			values = append(values, value)
		case Coefficients:
			values = value[:]
		}
		if slices.ContainsFunc(values, func(x float64) bool { return !(math.Abs(x) <= maxCoupling) }) {
			return fault.Flag(s.Flag, s.Value, "must be a finite number of size at most %g", maxCoupling)
		}
	}
	if !slices.Contains([]string{"", Periodic, Antiperiodic}, t.Boundary) {
		return fault.Flag("boundary", t.Boundary, "must be %s or %s", Periodic, Antiperiodic)
	}
	// The twist alone holds a field with no potential, since it allows no constant one.
	a := t.Canonical()
	if t.Action != Custom && a.Antiperiodic && a.K > 0 && a.Coefficients() == (Coefficients{}) {
		return nil
	}
	var err error
	switch t.Action {
	case Polynomial:
		err = validatePolynomial(t)
	case Custom:
		err = t.Potential.validate()
	default:
		err = validateQuartic(t)
	}
	if err != nil || a.Quartic() {
		return err
	}
	if err := a.OnSite().confines(); err != nil && a.Potential != "" {
		return fault.Input("in the field %g, the potential %q %w", t.Field, string(t.Potential), err)
	} else if err != nil {
		return fault.Limit(fault.Input("the potential of %v is so flat that |φ| would exceed 1e8, which float32 cannot follow", t))
	}
	return nil
}

func validateQuartic(t Theory) error {
	switch a, free := t.Canonical(), t.Lambda == 0; {
	case t.Lambda < 0:
		return fault.Flag("lambda", t.Lambda, "must be at least 0, or exp(−S) cannot be normalised")
	case t.Action == Hopping && t.Kappa < 0:
		return fault.Flag("kappa", t.Kappa, "must be at least 0")
	case free && t.Action == Hopping && a.A <= 0:
		return fault.Flag("kappa", t.Kappa, "must be below 1/(2D) = %g with --lambda 0, or exp(−S) cannot be normalised", 0.5/float64(t.Dim))
	case free && a.A <= 0:
		return fault.Flag("mass2", t.Mass2, "must be above 0 with --lambda 0, or exp(−S) cannot be normalised")
	case farthest*farthest*(a.A+a.B*farthest*farthest) < 1:
		return fault.Limit(fault.Flag("lambda", t.Lambda, "leaves the potential so flat, with this mass, that |φ| would exceed 1e8, which float32 cannot follow"))
	}
	return nil
}

func validatePolynomial(t Theory) error {
	const unbounded = "give a potential that is not bounded below, so exp(−S) cannot be normalised: "
	switch c := t.Canonical().Coefficients().List(); {
	case c[len(c)-1] == 0:
		return fault.Flag("coefficients", t.Coefficients, "give no potential, so nothing holds the mean of the field and exp(−S) cannot be normalised")
	case len(c)%2 == 1:
		return fault.Flag("coefficients", t.Coefficients, unbounded+"its highest power, %d, is odd. The list starts with the coefficient of φ", len(c))
	case c[len(c)-1] < 0:
		return fault.Flag("coefficients", t.Coefficients, unbounded+"its highest power, %d, has a negative coefficient", len(c))
	}
	return nil
}

func declareScalar(t Theory) *Declaration {
	s := newScalar(t.Canonical())
	d := s.declare()
	if t.Format() == 1 {
		d.Format1 = s.declareFormat1
	}
	return d
}

// scalar is an action with what follows from its symmetries.
type scalar struct {
	Action
	Symmetries
	sites float64
}

func newScalar(a Action) *scalar {
	// A shift in time moves the twist, and only φ → −φ can move it back.
	even := a.OnSite().Even()
	return &scalar{a, Symmetries{Sign: even, Translations: even || !a.Antiperiodic, Rotations: a.Time == 0 && !a.Antiperiodic}, float64(a.Sites())}
}

func (s *scalar) declare() *Declaration {
	d := &Declaration{
		Title:  "φ⁴ theory",
		Legend: fmt.Sprintf("on a periodic lattice of N = %s sites. M = Σφ/N.", table.Count(s.Sites())),
		Field:  "φ", Shape: append([]int{s.Duration()}, slices.Repeat([]int{s.Size}, max(s.Dim-1, 0))...), Sites: s.Sites(), LogZ: "ln ∫ Dφ exp(−S)",

		Symmetries: s.Symmetries,
		Baselines:  []string{"hmc", "cluster"}, Judge: "cluster",

		Raw: s.NumSums() + s.Slices(), Columns: s.columns(), NewMeter: func() Meter { return s.newMeter(true).fill }, Coupled: s.coupled,
		Derived: s.derived(),
		Order:   Order{colM, "Magnetization", "M", "The distribution of M is even: one peak in the symmetric phase, two in the broken phase."},

		Primaries: s.primaries(), NumPrimaries: s.primTwoPoint() + s.distances(), MainPrimaries: s.primTwoPoint(),
		Ranged:      []int{primAction, primPhi2, primAbsM, s.primStructure()},
		Observables: s.observables(), Identity: Virial, Timed: []string{ChiTwoPoint, ActionDensity},
		Correlators: s.correlators(),
		Sharpness: func(results Results) float64 {
			// A site fluctuates by one over the root of the action's curvature.
			phi2, _ := results(Phi2)
			return math.Sqrt(phi2 * (2*float64(s.Dim)*s.K + s.OnSite().Curvature(math.Copysign(math.Sqrt(phi2), s.Minimum()))))
		},
	}
	d.Correlator = func(results Results) int {
		if binder, err := results(Binder); len(d.Correlators) > 1 && s.Dim > 1 && binder-2*err > orderedBinder {
			return 1
		}
		return 0
	}
	if s.NumSums() > 4 {
		d.Title = "Scalar field theory"
	}
	if s.Antiperiodic {
		d.Legend = strings.Replace(d.Legend, "a periodic lattice", "a lattice, antiperiodic in time,", 1)
	}
	if !s.Sign {
		d.Order.Caption = "The action is not even, so the distribution of M need not be. Each peak is a phase."
		d.Ranged = append(d.Ranged, primSigned)
	} else if s.Dim > 1 {
		d.Crossings = []string{Binder, LengthRatio}
	}
	return d
}
