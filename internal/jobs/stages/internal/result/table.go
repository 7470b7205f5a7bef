package result

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/internal/theories"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// Row is one line of the table of observables.
type Row struct {
	Name, Value, TauInt, Definition string
}

// Rows lists the observables, the correlation length, the mass and, for weighted samples, log Z.
func Rows(s *sampler.Result) (rows []Row) {
	add := func(name string, e stats.Estimate, definition string) {
		rows = append(rows, Row{name, e.String(), Number("%.2f", e.TauInt), definition})
	}
	d := theories.Declare(s.Theory)
	for _, o := range d.Observables {
		add(o.Name, s.Observables[o.Name], o.Definition)
	}
	for _, c := range d.Correlators {
		if c.Connected == s.Connected && c.Length.F != nil {
			add(c.Length.Name, s.CorrelationLength, c.Length.Definition)
		}
	}
	if s.Mass != nil {
		definition := fmt.Sprintf("fitted to G(t) from t = %d to %d", s.MassRange[0], s.MassRange[1])
		rows = append(rows, Row{"mass", s.Mass.String(), "", definition})
	}
	if theories.Method(s.Method).Weighted {
		value := "withheld"
		if s.LogZ != nil {
			value = s.LogZ.String()
		}
		rows = append(rows, Row{"log_z", value, "", d.LogZ})
	}
	return rows
}

// Number formats x, or writes n/a if it is not known.
func Number(format string, x stats.Number) string {
	if !x.Known() {
		return "n/a"
	}
	return fmt.Sprintf(format, float64(x))
}

// String is one line about the training.
func (t *Train) String() string {
	return fmt.Sprintf("%s map, %s parameters, %s steps in %s on %s, ESS %s",
		t.Map, table.Count(t.Parameters), table.Count(t.Steps), progress.Duration(t.Seconds),
		t.Device, Number("%.3g", t.ESS))
}

// Chain is one line about a chain.
func Chain(s *sampler.Result) string {
	parts := []string{s.Method, fmt.Sprintf("%s samples in %s", table.Count(s.Samples), progress.Duration(s.Seconds))}
	if s.Chains > 1 {
		parts = append(parts, fmt.Sprintf("%d chains", s.Chains))
	}
	if s.Acceptance.Known() {
		parts = append(parts, Number("acceptance %.3g", s.Acceptance))
	}
	if s.ESS.Known() {
		parts = append(parts, Number("ESS %.3g", s.ESS))
	}
	if s.ProposalScale != 0 && s.ProposalScale != 1 {
		parts = append(parts, fmt.Sprintf("proposal scale %.3g", s.ProposalScale))
	}
	if s.Leapfrog > 0 {
		parts = append(parts, fmt.Sprintf("%d steps of %.3g", s.Leapfrog, s.StepSize))
	}
	return strings.Join(parts, ", ")
}

// WriteText writes the result as a short table.
func (r *Result) WriteText(w io.Writer) {
	fmt.Fprintf(w, "theory  %s\naction  %s\n", r.Theory, r.Formula)
	if r.Train != nil {
		fmt.Fprintf(w, "train   %s\n", r.Train)
	}
	if r.Sample != nil {
		fmt.Fprintf(w, "sample  %s\n", Chain(r.Sample))
	}
	if r.Seconds > 0 {
		fmt.Fprintf(w, "time    %s for the whole command\n", progress.Duration(r.Seconds))
	}
	if r.Sample != nil {
		fmt.Fprintln(w)
		columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(columns, "observable\tvalue\tτ_int\tdefinition")
		for _, row := range Rows(r.Sample) {
			fmt.Fprintf(columns, "%s\t%s\t%s\t%s\n", row.Name, row.Value, row.TauInt, row.Definition)
		}
		columns.Flush()
	}
	// The table may be all that someone keeps of a run.
	if len(r.Warnings) > 0 {
		fmt.Fprintln(w, "\nThis result comes with warnings, printed on stderr. Read them before you use it.")
	}
}
