package reproduce

import (
	"fmt"
	"io"

	"trimap/internal/figure"
	"trimap/internal/table"
	"trimap/lattice"
)

// Result sums up a run. The CSV files hold the numbers in full.
type Result struct {
	Theory lattice.Theory `json:"theory"`
	Quick  bool           `json:"quick"`
	Report string         `json:"report"` // the path of report.html
	// Experiments holds each experiment's summary tables, as printed.
	Experiments []Experiment `json:"experiments"`
	Warnings    []string     `json:"warnings"`
}

// Experiment is the summary of one experiment.
type Experiment struct {
	Name   string  `json:"name"`
	Tables []Table `json:"tables"`
}

// Table is a header and rows of text.
type Table struct {
	Header []string   `json:"header"`
	Rows   [][]string `json:"rows"`
}

// Print writes the tables as text.
func (r *Result) Print(w io.Writer) {
	fmt.Fprintf(w, "%s\n%s\n", r.Theory.Formula(), r.Theory)
	for _, e := range r.Experiments {
		for _, t := range e.Tables {
			fmt.Fprintf(w, "\n%s\n", e.Name)
			(*table.Table)(&t).Print(w)
		}
	}
	fmt.Fprintf(w, "\nreport: %s\n", r.Report)
}

// section is what an experiment contributes.
type section struct {
	text      string
	figures   []namedFigure
	summaries []*table.Table
	data      map[string]*table.Table // by file name
	warnings  []string
}

type namedFigure struct {
	name, caption string
	figure.Figure
}

// report writes the chosen experiments. The page also takes in those that
// earlier runs left in the folder, so that --only adds to it.
func (r *run) report() (*Result, error) {
	result := &Result{Theory: r.Theory, Quick: r.Quick, Report: r.folder.Path(reportFile), Warnings: []string{}}
	page := figure.Page{Title: "Neural triangular transport maps: the paper's experiments"}
	page.Text(fmt.Sprintf("%s, with %s.", r.Theory, r.Theory.Formula()))
	page.Text(actionNote)
	if r.Quick {
		page.Warning("This is the quick version, with small networks and short trainings. " +
			"Its numbers are not those of the paper's settings.")
	}
	var sections []*section
	for _, e := range experiments {
		if !r.chose(e) && !r.folder.Has(e.name+".csv") {
			continue
		}
		s, err := e.write(r)
		if err != nil && !r.chose(e) && r.ctx.Err() == nil {
			result.Warnings = append(result.Warnings, fmt.Sprintf("the report leaves out %s: %v", e.name, err))
			continue
		} else if err != nil {
			return nil, err
		}
		page.Heading(e.title)
		s.addTo(&page)
		if r.chose(e) {
			sections = append(sections, s)
			summary := Experiment{Name: e.name, Tables: []Table{}}
			for _, t := range s.summaries {
				summary.Tables = append(summary.Tables, Table(*t))
			}
			result.Experiments = append(result.Experiments, summary)
			result.Warnings = append(result.Warnings, s.warnings...)
		}
	}
	// Nothing is written until all is computed: a stopped run must not look done.
	for _, s := range sections {
		if err := s.save(r); err != nil {
			return nil, err
		}
	}
	return result, page.Save(result.Report)
}

const actionNote = "The paper calls L = 8, m² = −4, λ = 8 the symmetric phase. " +
	"That holds in the albergo spelling of the action, which is therefore the default here. " +
	"Under the paper's own Eq. 1, the standard spelling, the point lies deep in the broken phase."

func (s *section) addTo(page *figure.Page) {
	page.Text(s.text)
	for _, warning := range s.warnings {
		page.Warning(warning)
	}
	for _, f := range s.figures {
		page.Figure(f.Figure, f.caption)
	}
	for _, t := range s.summaries {
		page.Table(t.Header, t.Rows)
	}
}

func (s *section) save(r *run) error {
	for _, f := range s.figures {
		if err := f.Save(r.folder.Path(f.name)); err != nil {
			return err
		}
	}
	for name, t := range s.data {
		if err := t.Save(r.folder.Path(name)); err != nil {
			return err
		}
	}
	return nil
}
