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

		costs := table.New("observable", "sampler", "value", "µs a sample", "τ_int",
			"µs an independent sample", "over flow", "break-even")
		for _, c := range p.Costs {
			value := c.Estimate.String()
			tau := stats.Value{Mean: c.Estimate.TauInt, Error: c.Estimate.TauIntError}
			if c.Bound {
				value = "frozen"
				tau.Mean = c.PerIndependent.Mean / c.PerSample.Mean / 2
			}
			ratio, breakEven := c.showAgainstFlow()
			costs.Add(c.Observable, c.setting(), value, scaled(c.PerSample, 1e6), c.show(tau, 1),
				c.show(c.PerIndependent, 1e6), ratio, breakEven)
		}
		costs.Print(w)
		fmt.Fprintln(w)
		p.printAnswers(w)
	}
	fmt.Fprintf(w, "Processor time of one thread each, on %s. Break-even is the number of independent samples\n"+
		"from which the flow is the cheaper, with its training's time × threads.\n", r.Device)
}

// showAgainstFlow writes OverFlow and BreakEven. Both are empty for the flow itself.
func (c SamplerCost) showAgainstFlow() (ratio, breakEven string) {
	switch {
	case c.OverFlow == nil:
		return "", ""
	case c.BreakEven != nil && c.Bound:
		breakEven = fmt.Sprintf("< %.0f", math.Ceil(float64(c.BreakEven.Mean)))
	case c.BreakEven != nil:
		breakEven = c.BreakEven.String()
	case c.OverFlow.Mean <= 1:
		breakEven = "never"
	default:
		breakEven = "n/a"
	}
	return c.show(*c.OverFlow, 1), breakEven
}

func (p SamplersPoint) printAnswers(w io.Writer) {
	var answers *table.Table
	for _, c := range p.Costs {
		a := c.Answer
		if a == nil {
			continue
		}
		if answers == nil {
			answers = table.New(fmt.Sprintf("%s to %g %%", c.Observable, 100*a.Error), "samples",
				fmt.Sprintf("wall time from nothing, threads: %d", a.Threads), "µs an independent sample", "over flow")
		}
		above := ""
		if c.Bound {
			above = "> "
		}
		seconds, each, ratio := "n/a", "n/a", ""
		if a.Seconds.Known() {
			seconds = above + progress.Duration(float64(a.Seconds))
			each = fmt.Sprintf("%s%.3g", above, 1e6*a.PerIndependent)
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
	return []string{
		"samplers.csv", "samplers.svg", "samplers.png", "hmc-trials.csv", "hmc-trials.svg", "hmc-trials.png",
	}
}

// Save writes the costs and HMC's trials into dir, as data and as figures.
func (r *SamplersReport) Save(dir string) error {
	var costs, trials figure.Figure
	var drawn []string
	for _, p := range r.Points {
		for _, name := range theories.Declare(p.Theory).Timed {
			if !slices.Contains(drawn, name) {
				drawn = append(drawn, name)
				costs.Panels = append(costs.Panels, r.costChart(name))
				trials.Panels = append(trials.Panels, r.trialChart(name))
			}
		}
	}
	return cmp.Or(
		r.data(func(p SamplersPoint) []SamplerCost { return p.Costs }).Save(filepath.Join(dir, "samplers.csv")),
		r.data(func(p SamplersPoint) []SamplerCost { return p.Trials }).Save(filepath.Join(dir, "hmc-trials.csv")),
		costs.Save(filepath.Join(dir, "samplers")), trials.Save(filepath.Join(dir, "hmc-trials")))
}

func (r *SamplersReport) data(rows func(SamplersPoint) []SamplerCost) *table.Table {
	data := table.New("theory", "size", "observable", "method", "leapfrog", "target_acceptance",
		"acceptance", "samples", "training_seconds", "training_threads", "value", "value_error",
		"tau_int", "tau_int_error", "seconds_per_sample", "seconds_per_sample_error",
		"seconds_per_independent_sample", "seconds_per_independent_sample_error", "over_flow", "over_flow_error",
		"break_even_samples", "break_even_samples_error", "relative_error", "seconds_to_error", "bound")
	for _, p := range r.Points {
		for _, c := range rows(p) {
			hmc, training, answer := noCells, noCells, noCells
			if c.setting().hybrid() {
				hmc = []any{c.Leapfrog, c.TargetAcceptance}
			}
			if c.setting().weighted() && p.Training != nil {
				training = []any{p.Training.Seconds, p.Training.Threads}
			}
			if c.Answer != nil {
				answer = []any{c.Answer.Error, float64(c.Answer.Seconds)}
			}
			e := c.Estimate
			data.Add(slices.Concat(
				[]any{p.Theory, p.Theory.Size, c.Observable, c.Method}, hmc,
				[]any{float64(c.Acceptance), c.Samples}, training,
				[]any{float64(e.Mean), float64(e.Error), float64(e.TauInt), float64(e.TauIntError)},
				cells(&c.PerSample), cells(&c.PerIndependent), cells(c.OverFlow), cells(c.BreakEven),
				answer, []any{c.Bound})...)
		}
	}
	return data
}

// noCells leaves a pair of columns empty.
var noCells = []any{"", ""}

func cells(v *stats.Value) []any {
	if v == nil {
		return noCells
	}
	return []any{float64(v.Mean), float64(v.Error)}
}

var costAxis = figure.Axis{Label: "time per independent sample (µs)", Log: true}

// plotCost appends a point to a series.
func plotCost(s *figure.Series, x int, c SamplerCost) {
	y, err := 1e6*float64(c.PerIndependent.Mean), 1e6*float64(c.PerIndependent.Error)
	s.AddRange(float64(x), y, y-err, y+err)
}

func (r *SamplersReport) costChart(observable string) figure.Chart {
	chart := figure.Chart{Title: observable, X: figure.Axis{Label: "lattice size L", Log: true}, Y: costAxis}
	for _, method := range theories.Methods() {
		name := method.Name + ", best setting"
		if !method.Hybrid {
			name = setting{method: method.Name}.String()
		}
		measured := figure.Series{Name: name, Style: figure.LinePoints}
		bounds := figure.Series{Name: name + ": at least", Style: figure.Points}
		for _, p := range r.Points {
			for _, c := range p.Costs {
				switch {
				case c.Observable != observable || c.Method != method.Name:
				case c.Bound:
					plotCost(&bounds, p.Theory.Size, c)
				default:
					plotCost(&measured, p.Theory.Size, c)
				}
			}
		}
		chart.Series = append(chart.Series, measured, bounds)
	}
	chart.X.Ticks = slices.Compact(slices.Clone(chart.Series[0].X))
	chart.Series = slices.DeleteFunc(chart.Series, func(s figure.Series) bool { return len(s.X) == 0 })
	return chart
}

// trialChart shows, for each number of steps, the cheapest of the acceptances tried. Where several methods
// were searched it shows the first, which is the theory's plain HMC.
func (r *SamplersReport) trialChart(observable string) figure.Chart {
	chart := figure.Chart{Title: "HMC, " + observable, X: figure.Axis{Label: "leapfrog steps", Log: true}, Y: costAxis}
	for _, p := range r.Points {
		trials := slices.DeleteFunc(slices.Clone(p.Trials), func(c SamplerCost) bool {
			return c.Observable != observable || c.Method != p.Trials[0].Method || !c.PerIndependent.Mean.Known()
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
