package u1

import (
	"fmt"
	"math"

	"trimap/internal/geometry"
	"trimap/internal/simd"
	"trimap/internal/table"
	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
)

// couplings is the action under another name, since a theory has a method Action.
type couplings = gauge.Action

type u1 struct{ couplings }

// New returns the theory of a valid action.
func New(g gauge.Action) theory.Theory { return u1{g} }

func (g u1) torus() gauge.Torus { return gauge.TorusOf(g.couplings) }

func (g u1) Declare() *theory.Declaration {
	d := &theory.Declaration{
		Measurements: newMeasures(g.couplings).declare(),
		Symmetries:   theory.Symmetries{Sign: true, Translations: true, Rotations: g.Time == 0 && !g.Fermions},
		Display: theory.Display{
			Title: "U(1) gauge theory",
			Legend: fmt.Sprintf("on a periodic lattice of V = %s sites. F is a plaquette's angle, and Q = ΣF/2π.",
				table.Count(g.Sites())),
			Field: "F", Picture: g.picture, LogZ: "ln ∫ DU exp(−S), with ∫ DU = 1",
		},
		Baselines: []string{hmc.Method.Name, winding.Name},
		Reference: winding.Name,
	}
	if g.Fermions {
		d.Title = "Schwinger model"
		d.Legend += " D is Wilson's matrix, antiperiodic in time."
	}
	return d
}

// picture is a plaquette's angle.
func (g u1) picture(site int, link func(int) float64) float64 {
	right, above := g.Shift(site, geometry.Vector{1}), g.Shift(site, geometry.Vector{0, 1})
	return math.Remainder(link(site)+link(g.Sites()+right)-link(above)-link(g.Sites()+site), 2*math.Pi)
}

func (g u1) NewVectors(v simd.Variant) theory.Vectors { return gauge.NewVectors(v, g.couplings) }

func (g u1) VectorCost() theory.VectorCost {
	torus := g.torus()
	cost := theory.VectorCost{Width: gauge.Lanes, Own: torus.FieldBytes() + torus.LinkBytes()}
	if g.Fermions {
		cost.Width = gauge.Half
		cost.Own += torus.FermionBytes()
		cost.Shared = torus.DiracBytes()
	}
	return cost
}
