package merge

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"trimap/internal/theory"
	"trimap/sampler/stats"
)

const (
	// disagreement is the p-value below which the chains count as inconsistent.
	disagreement = 1e-4
	// quoted is the number of chains whose warnings are repeated.
	quoted = 5
)

// warnings repeats those of the chains, and says if they disagree.
func warnings(parts []*part, d *theory.Declaration) (all []string) {
	warned := slices.DeleteFunc(slices.Clone(parts), func(p *part) bool { return len(p.warnings) == 0 })
	for _, p := range warned[:min(len(warned), quoted)] {
		for _, w := range p.warnings {
			all = append(all, p.dir+": "+w)
		}
	}
	if more := len(warned) - quoted; more > 0 {
		all = append(all, fmt.Sprintf("%d more of the %d runs have warnings, which analyze prints for each alone", more, len(parts)))
	}
	compare := func(name string, parts []*part, value func(*part) (mean, err stats.Number)) bool {
		dir, chance := scatter(parts, value)
		if chance < disagreement {
			all = append(all, fmt.Sprintf("the chains disagree on %s by more than their errors allow (p = %.1g), most of all %s, so the merged errors are too small: analyze each alone", name, chance, dir))
		}
		return chance < disagreement
	}
	for i, o := range d.Observables {
		if !o.HeavyTailed && compare(o.Name, parts, func(p *part) (_, _ stats.Number) { return p.linear[i].Mean, p.linear[i].Error }) {
			return all
		}
	}
	compare("log Z", withLogZ(parts), func(p *part) (_, _ stats.Number) { return p.summary.LogZ.Mean, p.summary.LogZ.Error })
	return all
}

// scatter is the χ² test of some values against their weighted mean. It names the farthest chain.
func scatter(parts []*part, value func(*part) (mean, err stats.Number)) (dir string, chance float64) {
	var centre, precision, chi2, worst stats.Number
	for _, p := range parts {
		mean, err := value(p)
		centre, precision = centre+mean/(err*err), precision+1/(err*err)
	}
	for _, p := range parts {
		mean, err := value(p)
		pull := (mean - centre/precision) / err
		chi2 += pull * pull
		if pull*pull > worst {
			dir, worst = p.dir, pull*pull
		}
	}
	if len(parts) < 2 || !chi2.Known() {
		return "", 1
	}
	return dir, distuv.ChiSquared{K: float64(len(parts) - 1)}.Survival(float64(chi2))
}
