// Package report lays out report.html, the one self-contained page about a run.
package report

import (
	"fmt"
	"io"
	"strings"

	"trimap/internal/figure"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/internal/theories"
	"trimap/sampler"
)

// Run is what the page shows.
type Run struct {
	Result   *result.Result // with a Sample
	Training *Training      // nil if it is not known
	Settings string         // the file that repeats the run, if known
}

// Training describes how the sampled map was made.
type Training struct {
	Summary result.Train
	Map     string
	Curves  Curves
}

// Curves holds the loss and the batch's ESS, each point a mean over Averaged steps.
type Curves struct {
	Step, Loss, ESS []float64
	Averaged        int
	// Grown counts the steps before them, on smaller lattices.
	Grown int
}

// Write writes the page: warnings first, then the results, then the evidence.
func (r Run) Write(w io.Writer) error {
	res, s := r.Result, r.Result.Sample
	d := theories.Declare(res.Theory)
	p := &figure.Page{Title: d.Title + ": " + res.Theory.String()}
	p.Text(res.Formula + ", " + d.Legend)
	for _, warning := range res.Warnings {
		p.Warning(warning)
	}

	p.Heading("Results")
	var rows [][]string
	for _, row := range result.Rows(s) {
		rows = append(rows, []string{row.Name, row.Value, row.TauInt, row.Definition})
	}
	p.Table([]string{"Observable", "Value", "τ_int", "Definition"}, rows)
	p.Text("Brackets hold one standard error in the last digits, autocorrelation included. " +
		"τ_int is 0.5 for independent samples.")

	p.Heading("The chain")
	p.Table(nil, chainFacts(s))
	if len(res.Merged) > 0 {
		p.Text("Merged from: " + strings.Join(res.Merged, ", "))
	}
	for _, note := range s.Notes {
		p.Text("Note: " + note)
	}
	addHistograms(p, s, d.Order)
	addSectors(p, s, d.Order)
	addAutocorrelation(p, s, d.Observables)
	addTwoPoint(p, s)
	addConfigurations(p, s, d.Field)

	if t := r.Training; t != nil {
		p.Heading("Training")
		p.Table(nil, trainingFacts(t))
		addCurves(p, t)
	}
	if r.Settings != "" {
		p.Heading("Settings")
		p.Code(r.Settings)
	}
	p.Text("Written by trimap " + res.Version + ".")
	return p.Write(w)
}

func chainFacts(s *sampler.Result) (rows [][]string) {
	add := func(applies bool, name, value string) {
		if applies {
			rows = append(rows, []string{name, value})
		}
	}
	method := theories.Method(s.Method)
	add(true, "Method", method.Title)
	add(true, "Samples", fmt.Sprintf("%s in %s, after a burn-in of %s",
		table.Count(s.Samples), progress.Duration(s.Seconds), table.Count(s.BurnIn)))
	add(s.Chains > 1, "Independent chains", table.Count(s.Chains))
	add(s.Acceptance.Known(), "Acceptance", result.Number("%.3g", s.Acceptance))
	add(s.ESS.Known(), "ESS of the proposals", result.Number("%.3g (1 is a perfect map)", s.ESS))
	add(s.ParetoK.Known(), "Pareto k of the weights", result.Number("%.2f", s.ParetoK)+
		" (above 0.7 their tail is heavy, which matters if the largest lie far from the mean)")
	rejects := method.Weighted || method.Hybrid || s.LongestRejectionRun > 0
	add(rejects, "Longest run of rejections", table.Count(s.LongestRejectionRun))
	if s.SectorChanges != nil {
		add(true, "Changes of sector", table.Count(*s.SectorChanges))
	}
	add(s.ProposalScale != 0, "Proposal scale", fmt.Sprintf("%.4g", s.ProposalScale))
	add(s.Quadrature != 0, "Quadrature nodes", table.Count(s.Quadrature))
	add(s.Leapfrog != 0, "Trajectory", fmt.Sprintf("%d leapfrog steps of %.4g", s.Leapfrog, s.StepSize))
	return rows
}

func trainingFacts(t *Training) [][]string {
	s := t.Summary
	return [][]string{
		{"Map", t.Map},
		{"Parameters", table.Count(s.Parameters)},
		{"Steps", fmt.Sprintf("%s of batch %s, in %s on %s",
			table.Count(s.Steps), table.Count(s.Batch), progress.Duration(s.Seconds), s.Device)},
		{"Last loss", result.Number("%.6g", s.Loss)},
		{"ESS", fmt.Sprintf("%s, from %s fresh proposals", result.Number("%.3g", s.ESS), table.Count(s.Proposals))},
	}
}
