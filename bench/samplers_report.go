package bench

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"

	"trimap/internal/figure"
	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/internal/theories"
	"trimap/mcmc"
	"trimap/sampler"
	"trimap/sampler/stats"
)

func scaled(v stats.Value, unit float64) string {
	return stats.Format(unit*float64(v.Mean), unit*float64(v.Error))
}

// show writes a value that grows with the cost of an independent sample.
func (c SamplerCost) show(v stats.Value, unit float64) string {
	if c.Bound {
		return fmt.Sprintf("> %.2g", unit*float64(v.Mean))
	}
	return scaled(v, unit)
}

// Print writes a table for each theory.
func (r *SamplersReport) Print(w io.Writer) {
	for _, p := range r.Points {
		training := "not known: the model has no train.json beside it"
		if t := p.Training; t != nil {
			training = fmt.Sprintf("%s on %s, threads: %d", progress.Duration(t.Seconds), t.Device, t.Threads)
		}
		head := table.New("theory", p.Theory.String())
		head.Add("flow", fmt.Sprintf("%s; ESS %.3f", p.Map, p.ESS))
		head.Add("training", training)
		head.Print(w)
		fmt.Fprintln(w)

		costs := table.New("observable", "sampler", "value", "µs a sample", "τ_int", "µs an independent sample", "over flow", "break-even")
		for _, c := range p.Costs {
			ratio, breakEven := "", ""
			if c.OverFlow != nil {
				ratio, breakEven = c.show(*c.OverFlow, 1), "never"
				switch {
				case c.BreakEven != nil && c.Bound:
					breakEven = fmt.Sprintf("< %.0f", math.Ceil(float64(c.BreakEven.Mean)))
				case c.BreakEven != nil:
					breakEven = c.BreakEven.String()
				case !(c.OverFlow.Mean <= 1):
					breakEven = "n/a"
				}
			}
			value, tau := c.Estimate.String(), stats.Value{Mean: c.Estimate.TauInt, Error: c.Estimate.TauIntError}
			if c.Bound {
				value, tau.Mean = "frozen", c.PerIndependent.Mean/c.PerSample.Mean/2
			}
			costs.Add(c.Observable, c.setting(), value, scaled(c.PerSample, 1e6), c.show(tau, 1), c.show(c.PerIndependent, 1e6), ratio, breakEven)
		}
		costs.Print(w)
		fmt.Fprintln(w)
		p.printAnswers(w)
	}
	fmt.Fprintf(w, "Processor time of one thread each, on %s. Break-even is the number of independent samples\nfrom which the flow is the cheaper, with its training's time × threads.\n", r.Device)
}

func (p SamplersPoint) printAnswers(w io.Writer) {
	var answers *table.Table
	for _, c := range p.Costs {
		a := c.Answer
		if a == nil {
			continue
		}
		if answers == nil {
			answers = table.New(fmt.Sprintf("%s to %g %%", c.Observable, 100*a.Error), "samples", fmt.Sprintf("wall time from nothing, threads: %d", a.Threads),
				"µs an independent sample", "over flow")
		}
		seconds, each, ratio, above := "n/a", "n/a", "", map[bool]string{true: "> "}[c.Bound]
		if a.Seconds.Known() {
			seconds, each = above+progress.Duration(float64(a.Seconds)), fmt.Sprintf("%s%.3g", above, 1e6*a.PerIndependent)
		}
		if flow := p.Costs[0].Answer; flow != nil && flow != a && flow.Seconds.Known() {
			ratio = fmt.Sprintf("%s%.3g", above, a.Seconds/flow.Seconds)
		}
		if a.Extrapolated {
			seconds += " (extrapolated)"
		}
		answers.Add(c.setting(), above+table.Count(a.Samples), seconds, each, ratio)
	}
	if answers != nil {
		answers.Print(w)
		fmt.Fprintln(w)
	}
}

// SamplersFiles are the files that SamplersReport.Save writes.
func SamplersFiles() []string {
	return []string{"samplers.csv", "samplers.svg", "samplers.png", "hmc-trials.csv", "hmc-trials.svg", "hmc-trials.png"}
}

// Save writes the costs and HMC's trials into dir, as data and as figures.
func (r *SamplersReport) Save(dir string) error {
	var costs, trials figure.Figure
	var compared []string
	for _, p := range r.Points {
		compared = append(compared, theories.Declare(p.Theory).Timed...)
	}
	for i, name := range compared {
		if slices.Index(compared, name) < i {
			continue
		}
		costs.Panels, trials.Panels = append(costs.Panels, r.costChart(name)), append(trials.Panels, r.trialChart(name))
	}
	return cmp.Or(
		r.data(func(p SamplersPoint) []SamplerCost { return p.Costs }).Save(filepath.Join(dir, "samplers.csv")),
		r.data(func(p SamplersPoint) []SamplerCost { return p.Trials }).Save(filepath.Join(dir, "hmc-trials.csv")),
		costs.Save(filepath.Join(dir, "samplers")), trials.Save(filepath.Join(dir, "hmc-trials")))
}

func (r *SamplersReport) data(rows func(SamplersPoint) []SamplerCost) *table.Table {
	data := table.New("theory", "size", "observable", "method", "leapfrog", "target_acceptance", "acceptance", "samples", "training_seconds", "training_threads")
	for _, name := range []string{"value", "tau_int", "seconds_per_sample", "seconds_per_independent_sample", "over_flow", "break_even_samples"} {
		data.Header = append(data.Header, name, name+"_error")
	}
	data.Header = append(data.Header, "relative_error", "seconds_to_error", "bound")
	for _, p := range r.Points {
		for _, c := range rows(p) {
			row := []any{p.Theory, p.Theory.Size, c.Observable, c.Method, "", "", float64(c.Acceptance), c.Samples, "", ""}
			if mcmc.Hybrid(c.Method) {
				row[4], row[5] = c.Leapfrog, c.TargetAcceptance
			} else if c.Method == sampler.MethodIMH && p.Training != nil {
				row[8], row[9] = p.Training.Seconds, p.Training.Threads
			}
			e, unknown := c.Estimate, &stats.Value{Mean: stats.Number(math.NaN()), Error: stats.Number(math.NaN())}
			for _, v := range []*stats.Value{{Mean: e.Mean, Error: e.Error}, {Mean: e.TauInt, Error: e.TauIntError}, &c.PerSample, &c.PerIndependent, c.OverFlow, c.BreakEven} {
				v = cmp.Or(v, unknown)
				row = append(row, float64(v.Mean), float64(v.Error))
			}
			if a := c.Answer; a != nil {
				data.Add(append(row, a.Error, float64(a.Seconds), c.Bound)...)
			} else {
				data.Add(append(row, "", "", c.Bound)...)
			}
		}
	}
	return data
}

var costAxis = figure.Axis{Label: "time per independent sample (µs)", Log: true}

// plotCost appends a point to a series.
func plotCost(s *figure.Series, x int, c SamplerCost) {
	y, err := 1e6*float64(c.PerIndependent.Mean), 1e6*float64(c.PerIndependent.Error)
	s.X, s.Y, s.Low, s.High = append(s.X, float64(x)), append(s.Y, y), append(s.Low, y-err), append(s.High, y+err)
}

func (r *SamplersReport) costChart(observable string) figure.Chart {
	chart := figure.Chart{Title: observable, X: figure.Axis{Label: "lattice size L", Log: true}, Y: costAxis}
	for _, m := range [][2]string{{sampler.MethodIMH, "flow"}, {sampler.MethodHMC, "HMC, best setting"}, {sampler.MethodCluster, "cluster"}, {sampler.MethodWinding, "HMC with winding"}} {
		s, bounds := figure.Series{Name: m[1], Style: figure.LinePoints}, figure.Series{Name: m[1] + ": at least", Style: figure.Points}
		for _, p := range r.Points {
			for _, c := range p.Costs {
				to := &s
				if c.Observable == observable && c.Method == m[0] {
					if c.Bound {
						to = &bounds
					}
					plotCost(to, p.Theory.Size, c)
				}
			}
		}
		chart.Series = append(chart.Series, s, bounds)
	}
	chart.X.Ticks = slices.Compact(slices.Clone(chart.Series[0].X))
	chart.Series = slices.DeleteFunc(chart.Series, func(s figure.Series) bool { return len(s.X) == 0 })
	return chart
}

// trialChart shows, for each number of steps, the cheapest of the acceptances tried.
func (r *SamplersReport) trialChart(observable string) figure.Chart {
	chart := figure.Chart{Title: "HMC, " + observable, X: figure.Axis{Label: "leapfrog steps", Log: true}, Y: costAxis}
	for _, p := range r.Points {
		trials := slices.DeleteFunc(slices.Clone(p.Trials), func(c SamplerCost) bool {
			return c.Observable != observable || c.Method != sampler.MethodHMC || !c.PerIndependent.Mean.Known()
		})
		slices.SortFunc(trials, func(a, b SamplerCost) int {
			return cmp.Or(a.Leapfrog-b.Leapfrog, cmp.Compare(a.PerIndependent.Mean, b.PerIndependent.Mean))
		})
		s := figure.Series{Name: fmt.Sprint("L = ", p.Theory.Size), Style: figure.LinePoints}
		for _, c := range slices.CompactFunc(trials, func(a, b SamplerCost) bool { return a.Leapfrog == b.Leapfrog }) {
			plotCost(&s, c.Leapfrog, c)
		}
		chart.Series = append(chart.Series, s)
	}
	return chart
}
