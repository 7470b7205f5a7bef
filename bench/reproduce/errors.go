package reproduce

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"trimap/bench/internal/fit"
	"trimap/comm"
	"trimap/internal/figure"
	"trimap/internal/table"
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
	o.Method, o.Samples, o.BurnIn, o.Seed, o.Threads = method, keptSamples, burnIn, t.Options.Seed, r.Threads
	if method == sampler.MethodHMC {
		o.TargetAcceptance, o.Leapfrog = hmcAcceptance, leapfrogSteps
		return sampler.Baseline(r.ctx, comm.Solo{}, r.Theory, o)
	}
	m, err := model.Load(t.path(modelFile))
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
	s := &section{text: fmt.Sprintf("IMH on the paper's map (%s), with its proposal scale tuned towards %.0f %% acceptance, "+
		"against HMC with %d leapfrog steps at %.0f %%. Each keeps %d samples after a burn-in of %d. "+
		"The energy is the action per site, and χ₂ = N(⟨M²⟩ − ⟨|M|⟩²).",
		v.label, 100*imhAcceptance, leapfrogSteps, 100*hmcAcceptance, keptSamples, burnIn)}
	if len(done) == 0 {
		s.warnings = []string{v.label + " has no finished training, so there is nothing to sample"}
		return s, nil
	}
	chains := map[string][]*sampler.Result{} // by method, then seed
	values := table.New("method", "seed", "acceptance", "observable", "mean", "error", "tau_int")
	summary := table.New("method", "seed", "acceptance", "energy", "⟨|M|⟩", "χ₂")
	for _, method := range methods {
		for _, t := range done {
			fmt.Fprintf(r.Log, "sampling with %s, seed %d\n", method, t.Options.Seed)
			result, err := r.chain(method, t)
			if err != nil {
				return nil, err
			}
			chains[method] = append(chains[method], result)
			for _, warning := range result.Warnings {
				s.warnings = append(s.warnings, fmt.Sprintf("%s, seed %d: %s", strings.ToUpper(method), t.Options.Seed, warning))
			}
			// The paper takes plain averages over the chain, and not weighted proposals.
			o := map[string]stats.Estimate{}
			for _, name := range lattice.Observables() {
				if o[name], _, _, err = result.Resample(name, result.Samples, 0, 0); err != nil {
					return nil, err
				}
				values.Add(method, t.Options.Seed, float64(result.Acceptance), name, float64(o[name].Mean), float64(o[name].Error), float64(o[name].TauInt))
			}
			summary.Add(strings.ToUpper(method), t.Options.Seed, fmt.Sprintf("%.2f", result.Acceptance),
				o[lattice.ActionDensity], o[lattice.AbsMagnetization], o[lattice.ChiAbs])
		}
	}
	s.data, s.summaries = map[string]*table.Table{"observables.csv": values}, []*table.Table{summary}
	return s, r.errorScaling(s, chains, done)
}

// errorScaling adds each observable's error against the number of samples.
func (r *run) errorScaling(s *section, chains map[string][]*sampler.Result, done []*training) error {
	data := table.New("method", "seed", "observable", "samples", "mean", "gamma_error", "tau_int", "bootstrap_low", "bootstrap_high", "bootstrap_error")
	summary := table.New("observable", "method", "seeds", "bootstrap error × 1000", "Γ-method error × 1000", "τ_int", "bootstrap falls as")
	var f figure.Figure
	for _, p := range plotted {
		chart := figure.Chart{X: figure.Axis{Label: "samples M", Log: true}, Y: figure.Axis{Label: "error of " + p.label, Log: true}}
		var ideal float64
		for i, method := range methods {
			gamma, bootstrap := make([][]float64, len(sampleCounts)), make([][]float64, len(sampleCounts)) // by count, then seed
			var taus []float64
			for k, result := range chains[method] {
				for j, count := range sampleCounts {
					e, low, high, err := result.Resample(p.observable, int(count), resamples, done[k].Options.Seed)
					if err != nil {
						return err
					}
					gamma[j], bootstrap[j] = append(gamma[j], float64(e.Error)), append(bootstrap[j], (high-low)/2)
					if j == len(sampleCounts)-1 {
						taus = append(taus, float64(e.TauInt))
					}
					data.Add(method, done[k].Options.Seed, p.observable, int(count), float64(e.Mean), float64(e.Error), float64(e.TauInt), low, high, (high-low)/2)
				}
			}
			name := strings.ToUpper(method)
			plain := overCounts(figure.Series{Name: name + ", plain bootstrap", Style: figure.Dashed, Color: figure.Nth(i)}, bootstrap)
			chart.Series = append(chart.Series, overCounts(figure.Series{Name: name + ", Γ-method", Style: figure.LinePoints, Color: plain.Color}, gamma), plain)
			last := len(sampleCounts) - 1
			ideal += plain.Y[last] / float64(len(methods))
			summary.Add(p.label, name, len(done), overSeeds("%.3g", thousandths(bootstrap[last])), overSeeds("%.3g", thousandths(gamma[last])),
				overSeeds("%.2f", taus), fmt.Sprintf("M^%.2f", fit.Exponent(plain.X, plain.Y)))
		}
		line := figure.Series{Name: "1/√M", X: sampleCounts, Color: figure.Black}
		for _, count := range sampleCounts {
			line.Y = append(line.Y, ideal*math.Sqrt(keptSamples/count))
		}
		chart.Series = append([]figure.Series{line}, chart.Series...)
		f.Panels = append(f.Panels, chart)
	}
	s.figures = []namedFigure{{"errors", fmt.Sprintf("Errors from the first M samples: means over the seeds, with bands that span them. "+
		"The bootstrap error is half the 68 %% interval of %d resamples. It ignores autocorrelation, so it shows what independent samples "+
		"would give, as the 1/√M line does. The Γ-method error is the true one.", resamples), f}}
	s.data["errors.csv"], s.summaries = data, append(s.summaries, summary)
	return nil
}

// overCounts fills a series with the mean and range of the seeds at each count.
func overCounts(s figure.Series, values [][]float64) figure.Series {
	s.X = sampleCounts
	for _, seeds := range values {
		s.Y, s.Low, s.High = append(s.Y, stat.Mean(seeds, nil)), append(s.Low, slices.Min(seeds)), append(s.High, slices.Max(seeds))
	}
	return s
}

func thousandths(values []float64) (scaled []float64) {
	for _, v := range values {
		scaled = append(scaled, 1000*v)
	}
	return scaled
}
