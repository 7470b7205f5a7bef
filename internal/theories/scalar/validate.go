package scalar

import (
	"math"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/realfield"
	"trimap/internal/theory"
)

// maxCoupling keeps φ⁴ and its gradient inside the range of float32.
const maxCoupling = 1e6

const improper = "exp(−S) cannot be normalised"

// validate takes the check of the potential that suits the spelling.
func validate(t theory.Settings, potential func(theory.Settings, realfield.Action) error) error {
	if err := validateSizes(t); err != nil {
		return err
	}
	if boundary := theory.Value[string](t, "boundary"); boundary != "" && boundary != antiperiodic {
		return fault.Flag("boundary", boundary, "must be %s or %s", periodic, antiperiodic)
	}
	// An antiperiodic boundary alone holds a field with no potential, since it allows no constant one.
	a := ActionOf(t)
	if a.Potential == "" && a.Antiperiodic && a.K > 0 && a.Coefficients() == (realfield.Coefficients{}) {
		return nil
	}
	if err := potential(t, a); err != nil || a.Quartic() {
		return err
	}
	err := realfield.Confines(a.OnSite())
	switch {
	case err == nil:
		return nil
	case a.Potential != "":
		return fault.Input("in the field %g, the potential %q %w", a.H, string(a.Potential), err)
	}
	const flat = "the potential of %v is so flat that |φ| would exceed 1e8, which float32 cannot follow"
	return fault.Limit(fault.Input(flat, t))
}

func validateSizes(t theory.Settings) error {
	tooLarge := func(x float64) bool { return !(math.Abs(x) <= maxCoupling) }
	for _, s := range t.AllSettings() {
		var values []float64
		switch value := s.Value.(type) {
		case float64:
			values = []float64{value}
		case realfield.Coefficients:
			values = value[:]
		}
		if slices.ContainsFunc(values, tooLarge) {
			return fault.Flag(s.Flag, s.Value, "must be a finite number of size at most %g", maxCoupling)
		}
	}
	return nil
}

func validateQuartic(t theory.Settings, a realfield.Action) error {
	const square = realfield.Farthest * realfield.Farthest
	lambda, kappa := coupling(t, "lambda"), coupling(t, "kappa")
	hops := theory.Value[string](t, "action") == hopping
	massless := lambda == 0 && a.A <= 0
	switch {
	case lambda < 0:
		return fault.Flag("lambda", lambda, "must be at least 0, or "+improper)
	case hops && kappa < 0:
		return fault.Flag("kappa", kappa, "must be at least 0")
	case massless && hops:
		return fault.Flag("kappa", kappa, "must be below 1/(2D) = %g with --lambda 0, or "+improper, 0.5/float64(a.Dim))
	case massless:
		return fault.Flag("mass2", coupling(t, "mass2"), "must be above 0 with --lambda 0, or "+improper)
	case square*(a.A+a.B*square) < 1:
		return fault.Limit(fault.Flag("lambda", lambda,
			"leaves the potential so flat, with this mass, that |φ| would exceed 1e8, which float32 cannot follow"))
	}
	return nil
}

func validatePolynomial(t theory.Settings, a realfield.Action) error {
	const unbounded = "give a potential that is not bounded below, so " + improper + ": its highest power, %d, "
	const flag = "coefficients"
	given := theory.Value[realfield.Coefficients](t, flag)
	switch c := a.Coefficients().List(); {
	case c[len(c)-1] == 0:
		return fault.Flag(flag, given, "give no potential, so nothing holds the mean of the field and "+improper)
	case len(c)%2 == 1:
		return fault.Flag(flag, given, unbounded+"is odd. The list starts with the coefficient of φ", len(c))
	case c[len(c)-1] < 0:
		return fault.Flag(flag, given, unbounded+"has a negative coefficient", len(c))
	}
	return nil
}

func validateCustom(_ theory.Settings, a realfield.Action) error {
	return realfield.CheckDefined(a.Potential, custom)
}
