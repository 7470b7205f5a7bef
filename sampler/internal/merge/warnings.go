package merge

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"trimap/internal/theory"
	"trimap/sampler/stats"
)

const (
	// disagreement is the p-value below which the chains count as inconsistent. It is low because
	// every observable is tested.
	disagreement = 1e-4
	// quoted is the number of chains whose warnings are repeated.
	quoted = 5
)

// warnings repeats those of the chains, and says if they disagree.
func warnings(parts []*part, d *theory.Declaration) (all []string) {
	warned := slices.DeleteFunc(slices.Clone(parts), func(p *part) bool { return len(p.summary.Warnings) == 0 })
	for _, p := range warned[:min(len(warned), quoted)] {
		for _, w := range p.summary.Warnings {
			all = append(all, p.dir+": "+w)
		}
	}
	if more := len(warned) - quoted; more > 0 {
		all = append(all, fmt.Sprintf("%d more of the %d runs have warnings, which analyze prints for each alone",
			more, len(parts)))
	}
	disagree := func(name string, parts []*part, value func(*part) stats.Value) bool {
		dir, chance := scatter(parts, value)
		if chance < disagreement {
			all = append(all, fmt.Sprintf("the chains disagree on %s by more than their errors allow (p = %.1g), "+
				"most of all %s, so the merged errors are too small: analyze each alone", name, chance, dir))
		}
		return chance < disagreement
	}
	for i, o := range d.Observables {
		value := func(p *part) stats.Value { return stats.Value{Mean: p.linear[i].Mean, Error: p.linear[i].Error} }
		if !o.HeavyTailed && disagree(o.Name, parts, value) {
			return all
		}
	}
	disagree("log Z", withLogZ(parts), func(p *part) stats.Value { return *p.summary.LogZ })
	return all
}

// scatter is the χ² test of some values against their weighted mean. It names the farthest chain.
func scatter(parts []*part, value func(*part) stats.Value) (dir string, chance float64) {
	var centre, precision, chi2, worst stats.Number
	for _, p := range parts {
		v := value(p)
		centre += v.Mean / (v.Error * v.Error)
		precision += 1 / (v.Error * v.Error)
	}
	for _, p := range parts {
		v := value(p)
		pull := (v.Mean - centre/precision) / v.Error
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
