package result

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"trimap/internal/progress"
	"trimap/lattice"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// Row is one line of the table of observables.
type Row struct {
	Name, Value, TauInt, Definition string
}

var definitions = map[string]string{
	lattice.ActionDensity:    "⟨S⟩/N",
	lattice.AbsMagnetization: "⟨|M|⟩",
	lattice.ChiAbs:           "N(⟨M²⟩ − ⟨|M|⟩²)",
	lattice.ChiTwoPoint:      "N⟨M²⟩",
	lattice.Binder:           "1 − ⟨M⁴⟩/(3⟨M²⟩²)",
	lattice.Phi2:             "⟨Σφ²⟩/N",
	lattice.Virial:           "⟨Σ φ ∂S/∂φ⟩/N, exactly 1",
}

// Rows lists the observables, the correlation length and, for IMH, log Z.
func Rows(s *sampler.Result) (rows []Row) {
	add := func(name string, e stats.Estimate, definition string) {
		rows = append(rows, Row{name, e.String(), Number("%.2f", e.TauInt), definition})
	}
	for _, name := range lattice.Observables() {
		add(name, s.Observables[name], definitions[name])
	}
	length := "ξ₂, from the second moment"
	if s.Connected {
		length = "ξ₂, with ⟨|M|⟩² subtracted"
	}
	add("correlation_length", s.CorrelationLength, length)
	if s.Method == sampler.MethodIMH {
		value := "withheld"
		if s.LogZ != nil {
			value = s.LogZ.String()
		}
		rows = append(rows, Row{"log_z", value, "", "ln ∫ Dφ exp(−S)"})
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

// Count writes n with a comma between thousands.
func Count(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// String is one line about the training.
func (t *Train) String() string {
	return fmt.Sprintf("%s map, %s parameters, %s steps in %s on %s, ESS %s",
		t.Map, Count(t.Parameters), Count(t.Steps), progress.Duration(t.Seconds), t.Device, Number("%.3g", t.ESS))
}

// Chain is one line about a chain.
func Chain(s *sampler.Result) string {
	parts := []string{s.Method, fmt.Sprintf("%s samples in %s", Count(s.Samples), progress.Duration(s.Seconds))}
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
		fmt.Fprintf(w, "sample  %s\n\n", Chain(r.Sample))
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "observable\tvalue\tτ_int\tdefinition")
		for _, row := range Rows(r.Sample) {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", row.Name, row.Value, row.TauInt, row.Definition)
		}
		table.Flush()
	}
	// The table may be all that someone keeps of a run.
	if len(r.Warnings) > 0 {
		fmt.Fprintln(w, "\nThis result comes with warnings, printed on stderr. Read them before you use it.")
	}
}
