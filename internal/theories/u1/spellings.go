// Package u1 is the theory of a U(1) gauge field in two dimensions: alone, and with two flavours
// of Wilson fermions, which is the Schwinger model. gauge.Action defines it.
package u1

import (
	"trimap/internal/fault"
	"trimap/internal/geometry"
	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
)

// The values of --action.
const pure, schwinger = "u1", "schwinger"

const (
	// maxBeta keeps a plaquette's fluctuations far above the rounding of its links.
	maxBeta = 1000
	// maxSites bounds the number of sectors, and maxFermionSites the factors of D.
	maxSites, maxFermionSites = 1 << 18, 2048
)

// Family is the folder's line in the list of theories.
var Family = theory.Family{
	Methods: []theory.Method{hmc.Method, winding},
	Spellings: []theory.Spelling{
		{
			Name: pure, Summary: "compact U(1) gauge theory in two dimensions",
			Flags: []string{"beta"}, Example: "--beta 7", Format: 2,
			Formula:  func(theory.Settings) string { return "S = −β Σ cos F" },
			Validate: validate, New: fromSettings,
			Cases: []theory.Case{pureCase(3, 5, 19), pureCase(2, 2, 1), pureCase(23, 2, 70), pureCase(17, 20, 5)},
		},
		{
			Name: schwinger, Summary: "the same with two flavours of Wilson fermions",
			Flags: []string{"beta", "kappa"}, Example: "--beta 2 --kappa 0.265", Format: 2,
			Formula:  func(theory.Settings) string { return "S = −β Σ cos F − ln |det D|²" },
			Validate: validate, New: fromSettings,
			Cases: []theory.Case{
				fermionCase(2, 7, 3, 0.2), fermionCase(2, 2, 1, 0.276), fermionCase(3, 3, 9, 0),
				fermionCase(4, 4, 19, 0.276), fermionCase(5, 3, 37, 0.3), fermionCase(8, 10, 2, 0.276),
			},
		},
	},
}

// pureCase allows the error of a sum over angles in float32.
func pureCase(size, time, batch int) theory.Case {
	l := geometry.Lattice{Dim: 2, Size: size, Time: time}
	return theory.Case{Lattice: l, Couplings: map[string]any{"beta": 1.7}, Batch: batch, Tolerance: 2e-6}
}

// fermionCase allows more, since D⁻¹ magnifies that error.
func fermionCase(size, time, batch int, kappa float64) theory.Case {
	c := pureCase(size, time, batch)
	c.Couplings["kappa"] = kappa
	c.Tolerance = 1e-4
	return c
}

// ActionOf returns the theory as the numerics use it, and whether the settings spell one of this folder.
func ActionOf(t theory.Settings) (g gauge.Action, ok bool) {
	name := theory.Value[string](t, "action")
	g = gauge.Action{Lattice: t.Lattice(), Beta: theory.Value[float64](t, "beta"), Fermions: name == schwinger}
	if g.Fermions {
		g.Kappa = theory.Value[float64](t, "kappa")
	}
	return g, name == pure || g.Fermions
}

func fromSettings(t theory.Settings) theory.Theory {
	g, _ := ActionOf(t)
	return New(g)
}

func validate(t theory.Settings) error {
	g, _ := ActionOf(t)
	name, limit, reason := pure, maxSites, ""
	if g.Fermions {
		name, limit, reason = schwinger, maxFermionSites, " for the exact determinant, such as 32 × 64"
	}
	switch {
	case g.Dim != 2:
		return fault.Flag("dim", g.Dim, "must be 2 for --action %s", name)
	case !(g.Beta >= 0 && g.Beta <= maxBeta):
		return fault.Flag("beta", g.Beta, "must be from 0 to %d", maxBeta)
	case !(g.Kappa >= 0 && g.Kappa < 0.5):
		return fault.Flag("kappa", g.Kappa,
			"must be at least 0 and below 0.5; the fermions are lightest between 0.25 and 0.3")
	case g.Sites() > limit:
		return fault.Flag("size", g.Size, "gives %d × %d = %d sites, and the limit of --action %s is %d%s",
			g.Size, g.Duration(), g.Sites(), name, limit, reason)
	}
	return nil
}
