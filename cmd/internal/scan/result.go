package scan

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"trimap/internal/table"
	"trimap/lattice"
	"trimap/sampler/stats"
)

// format is the version of a scan's result.
const format = 1

// Result is the object of --json and of the scan's result.json.
type Result struct {
	Format  int    `json:"format"`
	Version string `json:"version"`
	// Theory is that of the first point.
	Theory  lattice.Theory `json:"theory"`
	Formula string         `json:"formula"`
	Vary    string         `json:"vary"`
	// Critical is nil where the range holds no crossing.
	Critical  *Critical  `json:"critical"`
	Crossings []Crossing `json:"crossings"`
	Points    []Point    `json:"points"`
	Anchors   []Anchor   `json:"anchors"`
	Warnings  []string   `json:"warnings"`

	scan   *Scan
	curves []*curve
}

// Critical is the critical coupling. Its error holds the other two.
type Critical struct {
	stats.Value
	Statistical stats.Number `json:"statistical"`
	Drift       stats.Number `json:"drift"`
}

// Point holds the results at one size and value. A number that too few proposals support is NaN.
type Point struct {
	Size  int     `json:"size"`
	Value float64 `json:"value"`
	// LogZ is NaN too where an anchor that reaches the point has withheld its own.
	LogZ        stats.Value            `json:"log_z"`
	Observables map[string]stats.Value `json:"observables"`
	// Effective is the number of independent samples that the point is worth.
	Effective stats.Number `json:"effective_samples"`
}

func (r *Result) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

func joined(names []string) string { return strings.Join(names, " and ") }

func (s *Scan) result(anchors []*anchor, curves []*curve) *Result {
	first := s.At(s.Sizes[0], s.From)
	r := &Result{Format: format, Theory: first, Formula: first.Formula(), Vary: s.Vary, Warnings: []string{}, scan: s, curves: curves}
	if last := s.At(s.Sizes[0], s.To).Formula(); len(last) > len(r.Formula) { // it has the term that is 0 at first
		r.Formula = last
	}
	for _, c := range curves {
		own := ofSize(anchors, c.size)
		for _, a := range own {
			r.Anchors = append(r.Anchors, a.Anchor)
			for _, warning := range a.Warnings {
				r.warn("at L = %d and %s = %v, %s", a.Size, s.Vary, a.Value, warning)
			}
		}
		r.addPoints(c, own)
	}
	if s.critical(r, curves); r.Crossings == nil {
		r.Crossings = []Crossing{}
	}
	return r
}

// addPoints takes from a curve all that is not sound, and lists its points.
func (r *Result) addPoints(c *curve, anchors []*anchor) {
	const thin, felt = 0.02, 0.01 // shares of an anchor's samples
	s := r.scan
	var poor []float64
	for i, at := range c.at {
		if slices.ContainsFunc(anchors, func(a *anchor) bool { return !a.Trusted && a.Reach[i] > felt }) {
			at[logZ], at[freeEnergy] = estimate{}, estimate{}
		}
		if !(c.effective[i] >= max(thin*float64(s.Samples), fewestEffective)) {
			poor = append(poor, s.values[i])
		}
		if i%s.every > 0 {
			continue
		}
		p := Point{Size: c.size, Value: s.values[i], LogZ: at[logZ].value(), Observables: map[string]stats.Value{}, Effective: stats.Number(c.effective[i])}
		for _, name := range c.names {
			if e, ok := at[name]; ok {
				p.Observables[name] = e.value()
			}
		}
		r.Points = append(r.Points, p)
	}
	if poor != nil {
		r.warn("at L = %d, few proposals support some of the values of %s from %v to %v, so their errors are unreliable, and below %d nothing is given: narrow the range, or raise --points",
			c.size, s.Vary, poor[0], poor[len(poor)-1], fewestEffective)
	}
}

// names lists the observables of all curves.
func (r *Result) names() []string { return r.curves[0].names }

// Table has a row for each point, and two columns for each quantity. An unknown number is left empty.
func (r *Result) Table() *table.Table {
	names := append([]string{logZ, freeEnergy}, r.names()...)
	t := table.New("size", r.Vary, "effective_samples")
	for _, name := range names {
		t.Header = append(t.Header, name, name+"_error")
	}
	r.eachPoint(func(c *curve, i int) {
		cells := []any{c.size, fmt.Sprint(r.scan.values[i]), c.effective[i]}
		for _, name := range names {
			if e := c.at[i][name]; e.known() {
				cells = append(cells, fmt.Sprint(e.mean), e.err()) // log Z needs all its digits
			} else {
				cells = append(cells, "", "")
			}
		}
		t.Add(cells...)
	})
	return t
}

func (r *Result) eachPoint(visit func(c *curve, i int)) {
	for _, c := range r.curves {
		for i := 0; i < len(c.at); i += r.scan.every {
			visit(c, i)
		}
	}
}

// title names the theory without the two settings that vary.
func (r *Result) title() string {
	s := r.scan
	c, parts := s.coupling(s.Sizes[0]), []string{r.Theory.Action}
	for _, setting := range r.Theory.Stated() {
		switch {
		case setting.Flag == "action" || setting.Flag == "size" || setting.Flag == c.Name:
		case setting.Symbol == "":
			parts = append(parts, fmt.Sprint(setting.Value))
		default:
			parts = append(parts, fmt.Sprintf("%s = %v", setting.Symbol, setting.Value))
		}
	}
	return fmt.Sprintf("%s, %s from %v to %v", strings.Join(parts, ", "), c.Symbol, s.From, s.To)
}

// verdict is one line about the critical point.
func (r *Result) verdict() string {
	switch c := r.Critical; {
	case c != nil:
		return fmt.Sprintf("%s = %v, with a statistical error of %.2g and %.2g for the drift with the size", r.Vary, c.Value, c.Statistical, c.Drift)
	case len(r.curves) < 2:
		return "none: a crossing needs two sizes or more"
	case !slices.Contains(r.names(), lattice.LengthRatio):
		return "none: this theory has no quantity whose crossings would mark one"
	}
	return "none: the curves of the two largest sizes do not cross within the range"
}

// summary has the points, with log Z and the few observables that tell the most.
func (r *Result) summary() *table.Table {
	d := r.scan.At(r.scan.Sizes[0], r.scan.values[1]).Declare()
	names := slices.Clone(d.Crossings)
	for _, o := range d.Observables {
		if o.Plotted && len(names) < 5 {
			names = append(names, o.Name)
		}
	}
	names = append(names, logZ)
	t := table.New(append([]string{"L", r.Vary}, names...)...)
	r.eachPoint(func(c *curve, i int) {
		cells := []any{c.size, r.scan.values[i]}
		for _, name := range names {
			cells = append(cells, c.at[i][name].value())
		}
		t.Add(cells...)
	})
	return t
}

func (r *Result) crossingTable() *table.Table {
	t := table.New("crossing of", "sizes", r.Vary)
	for _, c := range r.Crossings {
		t.Add(c.Observable, fmt.Sprintf("%d and %d", c.Sizes[0], c.Sizes[1]), c.Value)
	}
	return t
}

// WriteText writes the points, the crossings and the critical point.
func (r *Result) WriteText(w io.Writer) {
	fmt.Fprintf(w, "theory  %s\naction  %s\n\n", r.title(), r.Formula)
	r.summary().Print(w)
	if len(r.Crossings) > 0 {
		fmt.Fprintln(w)
		r.crossingTable().Print(w)
	}
	fmt.Fprintf(w, "\ncritical point  %s\n", r.verdict())
	if len(r.Warnings) > 0 {
		fmt.Fprintln(w, "\nThis result comes with warnings, printed on stderr. Read them before you use it.")
	}
}
