package reproduce

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/bench/internal/fit"
	"trimap/comm"
	"trimap/internal/figure"
	"trimap/internal/table"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// The paper's settings.
const (
	keptSamples, burnIn, resamples = 20000, 2000, 500
	imhAcceptance, hmcAcceptance   = 0.5, 0.7
	leapfrogSteps                  = 10
)

var (
	sampleCounts = []float64{200, 500, 1000, 2000, 5000, 10000, keptSamples}
	methods      = []string{sampler.MethodIMH, sampler.MethodHMC}
	plotted      = []struct{ observable, label string }{{lattice.ActionDensity, "energy"}, {lattice.ChiAbs, "χ₂"}}
)

// chain samples with one of the two methods, from a training's seed.
func (r *run) chain(method string, t *training) (*sampler.Result, error) {
	o := sampler.DefaultOptions()
	o.Method, o.Samples, o.BurnIn = method, keptSamples, burnIn
	o.Seed, o.Threads = t.Options.Seed, r.Threads
	if !theories.Method(method).Weighted {
		o.TargetAcceptance, o.Leapfrog = hmcAcceptance, leapfrogSteps
		return sampler.Baseline(r.ctx, comm.Solo{}, r.Theory, o)
	}
	m, err := model.Load(t.Path(modelFile))
	if err != nil {
		return nil, err
	}
	o.TargetAcceptance = imhAcceptance
	return sampler.IMH(r.ctx, r.backend, comm.Solo{}, m, o)
}

func (r *run) errors() (*section, error) {
	v := r.errorMaps()[0]
	done, err := r.finished(v)
	if err != nil {
		return nil, err
	}
	const text = "IMH on the paper's map (%s), with its proposal scale tuned towards %.0f %% acceptance, " +
		"against HMC with %d leapfrog steps at %.0f %%. Each keeps %d samples after a burn-in of %d. " +
		"The energy is the action per site, and χ₂ = N(⟨M²⟩ − ⟨|M|⟩²)."
	s := new(section)
	s.text = fmt.Sprintf(text, v.label, 100*imhAcceptance, leapfrogSteps, 100*hmcAcceptance, keptSamples, burnIn)
	if len(done) == 0 {
		s.warnings = []string{v.label + " has no finished training, so there is nothing to sample"}
		return s, nil
	}
	chains := map[string][]*sampler.Result{} // by method, then seed
	values := table.New("method", "seed", "acceptance", "observable", "mean", "error", "tau_int")
	summary := table.New("method", "seed", "acceptance", "energy", "⟨|M|⟩", "χ₂")
	for _, method := range methods {
		for _, t := range done {
			title := strings.ToUpper(method)
			seed := t.Options.Seed
			fmt.Fprintf(r.Log, "sampling with %s, seed %d\n", method, seed)
			result, err := r.chain(method, t)
			if err != nil {
				return nil, err
			}
			chains[method] = append(chains[method], result)
			for _, warning := range result.Warnings {
				s.warnings = append(s.warnings, fmt.Sprintf("%s, seed %d: %s", title, seed, warning))
			}
			// The paper takes plain averages over the chain, and not weighted proposals.
			o := map[string]stats.Estimate{}
			for _, name := range lattice.Observables() {
				e, _, _, err := result.Resample(name, result.Samples, 0, 0)
				if err != nil {
					return nil, err
				}
				o[name] = e
				values.Add(method, seed, float64(result.Acceptance), name,
					float64(e.Mean), float64(e.Error), float64(e.TauInt))
			}
			summary.Add(title, seed, fmt.Sprintf("%.2f", result.Acceptance),
				o[lattice.ActionDensity], o[lattice.AbsMagnetization], o[lattice.ChiAbs])
		}
	}
	s.data = map[string]*table.Table{"observables.csv": values}
	s.summaries = []*table.Table{summary}
	return s, errorScaling(s, chains, done)
}

// errorScaling adds each observable's error against the number of samples.
func errorScaling(s *section, chains map[string][]*sampler.Result, done []*training) error {
	data := table.New("method", "seed", "observable", "samples", "mean", "gamma_error", "tau_int",
		"bootstrap_low", "bootstrap_high", "bootstrap_error")
	summary := table.New("observable", "method", "seeds",
		"bootstrap error × 1000", "Γ-method error × 1000", "τ_int", "bootstrap falls as")
	last := len(sampleCounts) - 1
	var f figure.Figure
	for _, p := range plotted {
		var series []figure.Series
		var ideal float64
		for i, method := range methods {
			// These hold the errors by count, and then by seed.
			gamma := make([][]float64, len(sampleCounts))
			bootstrap := make([][]float64, len(sampleCounts))
			var taus []float64
			for k, result := range chains[method] {
				seed := done[k].Options.Seed
				for j, count := range sampleCounts {
					e, low, high, err := result.Resample(p.observable, int(count), resamples, seed)
					if err != nil {
						return err
					}
					gamma[j] = append(gamma[j], float64(e.Error))
					bootstrap[j] = append(bootstrap[j], (high-low)/2)
					if j == last {
						taus = append(taus, float64(e.TauInt))
					}
					data.Add(method, seed, p.observable, int(count),
						float64(e.Mean), float64(e.Error), float64(e.TauInt), low, high, (high-low)/2)
				}
			}
			name := strings.ToUpper(method)
			plain := overCounts(name+", plain bootstrap", figure.Dashed, figure.Nth(i), bootstrap)
			series = append(series, overCounts(name+", Γ-method", figure.LinePoints, figure.Nth(i), gamma), plain)
			ideal += plain.Y[last] / float64(len(methods))
			summary.Add(p.label, name, len(done), inThousandths(bootstrap[last]), inThousandths(gamma[last]),
				overSeeds("%.2f", taus), fmt.Sprintf("M^%.2f", fit.Exponent(plain.X, plain.Y)))
		}
		line := figure.Series{Name: "1/√M", Color: figure.Black}
		for _, count := range sampleCounts {
			line.Add(count, ideal*math.Sqrt(keptSamples/count))
		}
		f.Panels = append(f.Panels, figure.Chart{
			X: figure.Axis{Label: "samples M", Log: true}, Y: figure.Axis{Label: "error of " + p.label, Log: true},
			Series: append([]figure.Series{line}, series...),
		})
	}
	const caption = "Errors from the first M samples: means over the seeds, with bands that span them. " +
		"The bootstrap error is half the 68 %% interval of %d resamples. It ignores autocorrelation, so it shows " +
		"what independent samples would give, as the 1/√M line does. The Γ-method error is the true one."
	s.figures = []namedFigure{{"errors", fmt.Sprintf(caption, resamples), f}}
	s.data["errors.csv"] = data
	s.summaries = append(s.summaries, summary)
	return nil
}

// overCounts draws the mean and the range of the seeds at each count.
func overCounts(name string, style figure.Style, color figure.Color, values [][]float64) figure.Series {
	s := figure.Series{Name: name, Style: style, Color: color}
	for j, seeds := range values {
		s.AddRange(sampleCounts[j], stat.Mean(seeds, nil), slices.Min(seeds), slices.Max(seeds))
	}
	return s
}

func inThousandths(values []float64) string {
	return overSeeds("%.3g", floats.ScaleTo(make([]float64, len(values)), 1000, values))
}
