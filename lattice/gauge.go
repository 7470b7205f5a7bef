package lattice

import (
	"fmt"
	"math"

	"trimap/internal/fault"
	"trimap/internal/gauge"
	"trimap/internal/table"
)

// The actions of a U(1) gauge field in two dimensions: alone, and with two flavours of Wilson fermions.
const (
	U1        = "u1"
	Schwinger = "schwinger"
)

const (
	// maxBeta keeps a plaquette's fluctuations far above the rounding of its links.
	maxBeta = 1000
	// maxGaugeSites bounds the number of sectors, and maxFermionSites the factors of D.
	maxGaugeSites, maxFermionSites = 1 << 18, 2048
)

// Gauge is a U(1) gauge theory on a two-dimensional Lattice of V sites:
//
//	S = −β Σ cos F − ln |det D|²,   F(x) = θ₀(x) + θ₁(x + 0̂) − θ₀(x + 1̂) − θ₁(x).
//
// Variable μ·V + x is the angle θ_μ(x) of the link from x to x + μ̂, and 1̂ is time. With U = exp(iθ),
//
//	D(x, y) = δ(x, y) − κ Σ_μ [(1 − σ_μ) U_μ(x) δ(x + μ̂, y) + (1 + σ_μ) U_μ(y)* δ(x − μ̂, y)],
//
// and D is antiperiodic in time.
type Gauge struct {
	Lattice
	Beta, Kappa float64
	// Fermions is set if S has the determinant.
	Fermions bool
}

// Gauge returns the theory as the numerics use it, and false if it is a scalar one.
func (t Theory) Gauge() (Gauge, bool) {
	g := Gauge{Lattice: t.Lattice(), Beta: t.Beta, Fermions: t.Action == Schwinger}
	if g.Fermions {
		g.Kappa = t.Kappa
	}
	return g, t.Action == U1 || g.Fermions
}

// Raw is the number of raw sums of a configuration. With g = −∂(Σ cos F)/∂θ they are
//
//	Σ (1 − cos F),   Q = Σ F/2π with F in (−π, π],   Σ g²,
//	Σ (1 − cos of the flux through a loop) over the loops of 1 × 2, 2 × 2, 2 × 3 and 3 × 3, in both orientations,
//
// and with fermions
//
//	ln |det D|²,   Re Tr D⁻¹,   −Σ g ∂ ln |det D|²/∂θ,   the sign of det D,   Σₓ |D⁻¹(x, t; 0, 0)|² for each t.
func (g Gauge) Raw() int {
	if g.Fermions {
		return gauge.RawPion + g.Duration()
	}
	return gauge.RawLogDet
}

// Variance is ⟨F²⟩ of a single plaquette, without fermions, on an infinite lattice.
func (g Gauge) Variance() float64 {
	const points = 200
	step := min(math.Pi, 12/math.Sqrt(g.Beta)) / points
	var mass, square float64
	for i := range points {
		f := (float64(i) + 0.5) * step
		p := math.Exp(g.Beta * (math.Cos(f) - 1))
		mass, square = mass+p, square+p*f*f
	}
	return square / mass
}

// Susceptibility is about the ⟨Q²⟩/V that follows. Fermions and a small volume lower it.
func (g Gauge) Susceptibility() float64 { return g.Variance() / (4 * math.Pi * math.Pi) }

func gaugeSpellings() []spelling {
	formula := func(s string) func(Theory) string { return func(Theory) string { return s } }
	return []spelling{
		{U1, []string{"beta"}, "--beta 7", formula("S = −β Σ cos F"), validateGauge, declareGauge},
		{Schwinger, []string{"beta", "kappa"}, "--beta 2 --kappa 0.265", formula("S = −β Σ cos F − ln |det D|²"), validateGauge, declareGauge},
	}
}

func validateGauge(t Theory) error {
	g, _ := t.Gauge()
	limit, reason := maxGaugeSites, ""
	if g.Fermions {
		limit, reason = maxFermionSites, " for the exact determinant, such as 32 × 64"
	}
	switch {
	case t.Dim != 2:
		return fault.Flag("dim", t.Dim, "must be 2 for --action %s", t.Action)
	case !(g.Beta >= 0 && g.Beta <= maxBeta):
		return fault.Flag("beta", g.Beta, "must be from 0 to %d", maxBeta)
	case !(g.Kappa >= 0 && g.Kappa < 0.5):
		return fault.Flag("kappa", g.Kappa, "must be at least 0 and below 0.5; the fermions are lightest between 0.25 and 0.3")
	case g.Sites() > limit:
		return fault.Flag("size", t.Size, "gives %d × %d = %d sites, and the limit of --action %s is %d%s", g.Size, g.Duration(), g.Sites(), t.Action, limit, reason)
	}
	return nil
}

func declareGauge(t Theory) *Declaration {
	g, _ := t.Gauge()
	m := newGaugeMeasures(g)
	d := &Declaration{
		Title:  "U(1) gauge theory",
		Legend: fmt.Sprintf("on a periodic lattice of V = %s sites. F is a plaquette's angle, and Q = ΣF/2π.", table.Count(g.Sites())),
		Field:  "F", Shape: []int{2, g.Duration(), g.Size}, Sites: g.Sites(), LogZ: "ln ∫ DU exp(−S), with ∫ DU = 1",
		Picture: func(site int, at func(int) float64) float64 {
			v := g.Sites()
			return math.Remainder(at(site)+at(v+g.Shift(site, Vector{1}))-at(g.Shift(site, Vector{0, 1}))-at(v+site), 2*math.Pi)
		},

		Symmetries: Symmetries{Sign: true, Translations: true, Rotations: g.Time == 0 && !g.Fermions},
		Baselines:  []string{"hmc", "hmc-winding"}, Judge: "hmc-winding",

		Raw: g.Raw(), Columns: m.columns, NewMeter: func() Meter { return m.fill }, Coupled: m.coupled,
		Order: Order{colCharge, "Topological charge", "Q", "The distribution of Q is even. A chain that is frozen shows one or a few sectors alone."},

		Primaries: m.primaries, NumPrimaries: len(m.columns) + m.sectors, MainPrimaries: m.main,
		Ranged:      []int{colAction, colPlaquette, colCharge},
		Observables: m.observables(), Identity: SchwingerDyson, Timed: []string{TopologicalSusceptibility}, Sectors: m.distribution(),
		Sharpness: func(Results) float64 { return math.Pi / math.Sqrt(g.Variance()) },
	}
	if g.Fermions {
		d.Title, d.Baked = "Schwinger model", "kappa"
		d.Legend += " D is Wilson's matrix, antiperiodic in time."
		d.Barrier = &Barrier{m.colSign(), "det D"}
		d.Correlators, d.Correlator = []Correlator{m.pion()}, func(Results) int { return 0 }
	}
	return d
}
