package reproduce

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"trimap/internal/figure"
	"trimap/internal/maps"
	"trimap/internal/table"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
	"trimap/ordering"
)

const (
	curvePoints = 60
	curveNote   = "Lines are the ESS of the training batches, averaged over runs of steps and over the seeds. " +
		"Bands span the seeds, each with the standard error of its run. " +
		"A small batch rarely holds the largest weights, so it reads higher than the table's ESS of fresh proposals."
)

// comparison gathers the trainings of several maps into a section.
type comparison struct {
	section
	curves, finals, summary *table.Table
}

func newComparison(name string) *comparison {
	c := &comparison{
		curves: table.New("map", "seed", "step", "ess", "ess_error", "loss"),
		finals: table.New("map", "seed", "mean_context", "parameters", "steps", "batch",
			"proposals", "ess", "batch_ess", "loss"),
		summary: table.New("map", "mean set", "parameters", "seeds",
			"ESS of fresh proposals", "ESS of the last batches", "loss"),
	}
	c.data = map[string]*table.Table{name + ".csv": c.finals, name + "-curves.csv": c.curves}
	c.summaries = []*table.Table{c.summary}
	return c
}

// add enters a map in the tables and returns its curve.
func (c *comparison) add(r *run, v variant, label string) (figure.Series, error) {
	done, err := r.finished(v)
	if err != nil || len(done) == 0 {
		c.warnings = append(c.warnings, fmt.Sprintf("%s has no finished training, and is left out", label))
		return figure.Series{}, err
	}
	m, err := model.Load(done[0].Path(modelFile))
	if err != nil {
		return figure.Series{}, err
	}
	context, shown := math.NaN(), "–"
	if mean := kernels.MeanContext(m.Plan); mean > 0 {
		context, shown = mean, fmt.Sprintf("%.1f", mean)
	}
	var fresh, batch, loss []float64
	for i, t := range done {
		steps := t.Options.Steps
		last := steps - max(1, steps/20)
		fresh = append(fresh, t.finalESS[0])
		batch = append(batch, stat.Mean(t.ess[last:], nil))
		loss = append(loss, stat.Mean(t.loss[last:], nil))
		c.finals.Add(v.name, t.Options.Seed, context, len(m.Weights), steps, t.Options.Batch,
			t.Proposals, fresh[i], batch[i], loss[i])
	}
	c.summary.Add(label, shown, len(m.Weights), len(done),
		overSeeds("%.3f", fresh), overSeeds("%.3f", batch), overSeeds("%.2f", loss))
	return c.curve(v, done), nil
}

// curve averages the ESS of the batches over runs of steps, and over the trainings of a map.
func (c *comparison) curve(v variant, done []*training) figure.Series {
	steps := done[0].Options.Steps
	points := min(steps, max(10, min(curvePoints, steps/30)))
	curve := figure.Series{
		Name: v.label, X: make([]float64, points), Y: make([]float64, points),
		Low: slices.Repeat([]float64{1}, points), High: make([]float64, points),
	}
	for _, t := range done {
		for i := range points {
			from, to := i*steps/points, (i+1)*steps/points
			mean, spread := stat.MeanStdDev(t.ess[from:to], nil)
			sem := 0.0
			if to-from > 1 {
				sem = stat.StdErr(spread, float64(to-from))
			}
			curve.X[i] = float64(from+to+1) / 2
			curve.Y[i] += mean / float64(len(done))
			curve.Low[i], curve.High[i] = min(curve.Low[i], mean-sem), max(curve.High[i], mean+sem)
			c.curves.Add(v.name, t.Options.Seed, curve.X[i], mean, sem, stat.Mean(t.loss[from:to], nil))
		}
	}
	return curve
}

// overSeeds writes the mean, and the range if there are several values.
func overSeeds(format string, values []float64) string {
	text := fmt.Sprintf(format, stat.Mean(values, nil))
	if len(values) > 1 {
		text += fmt.Sprintf(" ("+format+" to "+format+")", slices.Min(values), slices.Max(values))
	}
	return text
}

func essChart(title string) figure.Chart {
	return figure.Chart{
		Title: title, X: figure.Axis{Label: "training step"}, Y: figure.Axis{Label: "ESS of a batch", Max: 1},
	}
}

// describe says how a map was trained.
func (r *run) describe(v variant) string {
	t := r.training(v, r.Seed)
	return fmt.Sprintf("%d × %d hidden units, %d steps of batch %d from a learning rate of %g",
		v.spec.Layers, v.spec.Hidden, t.Options.Steps, t.Options.Batch, t.Options.LR)
}

func (r *run) tableNote(v variant) string {
	const note = "The table gives the mean over seeds and their range, for %d fresh proposals and for the last " +
		"5 %% of the steps. The loss is the mean of S − log det: the lower, the smaller the KL divergence."
	return fmt.Sprintf(note, r.training(v, r.Seed).Proposals)
}

func (r *run) orderings() (*section, error) {
	c := newComparison("orderings")
	variants := r.orderingMaps()
	var charts []figure.Chart
	top := 0.1
	for group := range slices.Chunk(variants, len(orderNames)) {
		chart := essChart(group[0].spec.Ordering)
		for i, v := range group {
			curve, err := c.add(r, v, v.spec.Ordering+", "+v.label)
			if err != nil {
				return nil, err
			}
			// Each pair of neighbours counts once, so the mean is the same in every panel.
			mean := ordering.EstimateContext(r.Theory.Lattice(), v.spec.Ordering, v.spec.Neighbors)
			curve.Name = fmt.Sprintf("%s (mean set %.3g)", v.label, mean)
			curve.Color = figure.Nth(i)
			chart.Series = append(chart.Series, curve)
			top = slices.Max(append(curve.High, top))
		}
		charts = append(charts, chart)
	}
	f := figure.Figure{Width: 240}
	for _, chart := range charts {
		chart.Y.Max = min(1, 1.08*top)
		f.Panels = append(f.Panels, chart)
	}
	c.text = fmt.Sprintf("The paper's map with %s. %s", r.describe(variants[0]), r.tableNote(variants[0]))
	c.figures = []namedFigure{{"orderings", curveNote, f}}
	return &c.section, nil
}

// Powers of two: at other sizes the multiscale map has extra networks along a seam.
var parameterSizes = []int{4, 8, 16, 32, 64}

func (r *run) architectures() (*section, error) {
	c := newComparison("architectures")
	variants := r.architectureMaps()
	chart := essChart("")
	counts := figure.Chart{X: figure.Axis{Label: "sites N", Log: true}, Y: figure.Axis{Label: "parameters", Log: true}}
	c.data["parameters.csv"] = table.New("map", "size", "sites", "parameters")
	for i, v := range variants {
		curve, err := c.add(r, v, v.label)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(maps.Drawing(r.Theory), v.spec.Map) {
			continue // A map that cannot draw the theory has no parameters to count.
		}
		count := figure.Series{Name: v.label, Color: figure.Nth(i), Style: figure.LinePoints}
		for _, size := range parameterSizes {
			other := *r
			other.Theory.Dim, other.Theory.Size = 2, size
			n, err := countParameters(other.Theory, other.architectureMaps()[i])
			if err != nil {
				return nil, err
			}
			count.Add(float64(size*size), float64(n))
			c.data["parameters.csv"].Add(v.name, size, size*size, n)
		}
		curve.Color = count.Color
		chart.Series = append(chart.Series, curve)
		counts.Series = append(counts.Series, count)
	}
	const text = "The triangular maps have %s. RealNVP has 8 coupling layers with %s. " +
		"The multiscale map is not in the paper, and has %s. %s"
	const countNote = "Parameter counts in two dimensions. The first-order and second-order maps nearly coincide."
	c.text = fmt.Sprintf(text, r.describe(variants[0]), r.describe(variants[1]), r.describe(variants[5]),
		r.tableNote(variants[0]))
	c.figures = []namedFigure{
		{"architectures", curveNote, figure.New(chart)},
		{"parameters", countNote, figure.New(counts)},
	}
	return &c.section, nil
}

// countParameters is exact up to 4,096 sites. The paper's maps can be too large to build
// there, but their estimate is a count. Any other map's plan must be built.
func countParameters(t lattice.Theory, v variant) (int64, error) {
	if !v.added {
		return model.EstimateParameters(t, v.spec), nil
	}
	plan, err := model.NewPlan(t, v.spec)
	if err != nil {
		return 0, err
	}
	return int64(plan.Parameters()), nil
}
