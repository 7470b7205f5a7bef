package validate

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

func label(t lattice.Theory) string {
	return fmt.Sprintf("%s-D%d-L%d", t.Action, t.Dim, t.Size)
}

// eachPoint holds a method against the small reference points, and with all against the others too.
func eachPoint(t *testing.T, all bool, sample func(t *testing.T, theory lattice.Theory) *sampler.Result) {
	for _, p := range testkit.Points[lattice.Theory]() {
		if !all && !small(p.Theory) {
			continue
		}
		t.Run(label(p.Theory), func(t *testing.T) {
			r := sample(t, p.Theory)
			for _, name := range lattice.Observables() {
				got, want := r.Observables[name], p.Observables[name]
				agree(t, name, got, want)
				t.Logf("%-17s %-14v τ_int %6.1f  pull %+.1f", name, got, got.TauInt, pull(got.Mean, got.Error, want))
			}
			t.Logf("acceptance %.2f, ESS %.3f, warnings %q", r.Acceptance, r.ESS, r.Warnings)
		})
	}
}

func quiet(t *testing.T, r *sampler.Result) *sampler.Result {
	t.Helper()
	if len(r.Warnings) > 0 {
		t.Errorf("a good run warns: %q", r.Warnings)
	}
	return r
}

func warns(r *sampler.Result, words string) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, words) })
}

func TestReferenceHMC(t *testing.T) {
	t.Parallel()
	eachPoint(t, *large, func(t *testing.T, theory lattice.Theory) *sampler.Result {
		o := options(sampler.MethodHMC, 200000, 1)
		if !small(theory) {
			o.Leapfrog = 3 * theory.Size
		}
		r := quiet(t, baseline(t, theory, o))
		if r.Acceptance < 0.67 || r.Acceptance > 0.73 {
			t.Errorf("acceptance %.3f, want 0.7", r.Acceptance)
		}
		return r
	})
}

func TestReferenceCluster(t *testing.T) {
	t.Parallel()
	eachPoint(t, *large, func(t *testing.T, theory lattice.Theory) *sampler.Result {
		return quiet(t, baseline(t, theory, options(sampler.MethodCluster, 100000, 1)))
	})
}

// broken is the default point, and brokenLogZ its log Z over both wells, known to two decimals.
var (
	broken     = lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 8, Mass2: -4, Lambda: 8}
	brokenLogZ = testkit.Value{Mean: 174.24, Error: 0.003}
)

func TestReferenceMultiscale(t *testing.T) {
	t.Parallel()
	eachPoint(t, *large, func(t *testing.T, theory lattice.Theory) *sampler.Result {
		r := imh(t, multiscale(theory).train(theory), options(sampler.MethodIMH, 50000, 1))
		if theory == broken {
			agreeLogZ(t, r, brokenLogZ)
		}
		return quiet(t, r)
	})
}

func TestReferencePaper(t *testing.T) {
	t.Parallel()
	eachPoint(t, false, func(t *testing.T, theory lattice.Theory) *sampler.Result {
		r := imh(t, paper(theory).train(theory), widened(theory, 50000, 1))
		if theory == broken {
			agreeLogZ(t, r, brokenLogZ)
			if !warns(r, "one well") {
				t.Errorf("warnings %q", r.Warnings)
			}
		}
		return r
	})
}

// Training with two nodes teaches the map to exploit the rule's error.
func TestTwoQuadratureNodes(t *testing.T) {
	t.Parallel()
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 1, Size: 8, Mass2: -4, Lambda: 8}
	exact, logZ := transfer(cases.ActionOf(theory), 1.6)
	for _, condition := range []string{model.Latent, model.Field} {
		recipe := paper(theory)
		recipe.spec.Quadrature, recipe.spec.Condition = 2, condition
		r := imh(t, recipe.train(theory), widened(theory, 50000, 1))
		agreeLogZ(t, r, testkit.Value{Mean: logZ})
		for name, want := range exact {
			agree(t, name, r.Observables[name], want)
		}
		if r.Quadrature <= 2 {
			t.Errorf("%s: sampled with %d nodes", condition, r.Quadrature)
		}
	}
}
