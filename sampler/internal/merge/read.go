package merge

import (
	"fmt"
	"math"

	"trimap/internal/fault"
	"trimap/sampler/internal/diagnose"
	"trimap/sampler/internal/files"
)

// read reviews each chain, and refuses those that do not belong together.
func read(dirs []string) (parts []*part, err error) {
	for _, dir := range dirs {
		a, err := files.Read(dir)
		if err != nil {
			return nil, err
		}
		p := &part{dir: dir, record: a.Record, opening: a.Opening, logMean: math.NaN()}
		for _, earlier := range parts {
			if err := independent(earlier, p); err != nil {
				return nil, err
			}
		}
		if a.Foreign() {
			return nil, fault.Input("the %s in %s is not the chain that its %s describes: "+
				"give each folder the files of one run", files.ChainFile, dir, files.RecordFile)
		}
		p.summary = diagnose.Review(a)
		if a.Record.HasProposals() {
			p.logMean = float64(a.Weights.LogMean().Mean)
		}
		for _, o := range a.Record.Physics.All() {
			p.means = append(p.means, a.Estimator().Means(o))
			p.taus = append(p.taus, float64(a.Estimator().Estimate(o).TauInt))
		}
		parts = append(parts, p)
	}
	return parts, nil
}

// independent refuses two chains unless both their labels and their samples show that they may be merged.
func independent(a, b *part) error {
	const advice = "give each job its own --seed"
	switch x, y := a.record, b.record; {
	case x.Theory != y.Theory:
		return fault.Input("cannot merge chains of two theories: %s has %v, and %s has %v",
			a.dir, x.Theory, b.dir, y.Theory)
	case x.Request == y.Request:
		return fault.Input("%s and %s hold the same chain, which would count twice: %s", a.dir, b.dir, advice)
	case x.Method == y.Method && x.Seed == y.Seed:
		return fault.Input("the chains in %s and %s have the same seed, %d, "+
			"and so share their random numbers: %s", a.dir, b.dir, x.Seed, advice)
	case a.opening.Matches(b.opening):
		return fault.Input("%s and %s hold the same samples in %s, whatever their %s say, "+
			"and a copy would count twice: leave one out", a.dir, b.dir, files.ChainFile, files.RecordFile)
	}
	return nil
}

// withErrors leaves out the chains that are too short to have errors, and says so. One of them would
// leave the whole without errors. If no chain has errors, all stay.
func withErrors(parts []*part) (kept []*part, warnings []string) {
	for _, p := range parts {
		first := p.record.Physics.Observables[0].Name
		if p.summary.Observables[first].Error.Known() {
			kept = append(kept, p)
			continue
		}
		warnings = append(warnings, fmt.Sprintf("%s is left out: its chain of %d samples is too short, "+
			"or moved too little, to give errors", p.dir, p.summary.Rows))
	}
	if kept == nil {
		return parts, nil
	}
	return kept, warnings
}
