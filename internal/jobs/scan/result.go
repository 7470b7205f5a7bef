package scan

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/lattice"
	"trimap/sampler/stats"
)

// format is the version of a scan's result.
const format = 1

// Result is the object of --json and of the scan's result.json. Package job exports it, with its methods.
type Result struct {
	Format  int    `json:"format"`
	Version string `json:"version"`
	// Theory is that of the first point.
	Theory  lattice.Theory `json:"theory"`
	Formula string         `json:"formula"`
	Vary    string         `json:"vary"`
	// Critical is nil unless the range holds a transition. NoCritical then says why.
	Critical   *Critical  `json:"critical"`
	NoCritical string     `json:"no_critical,omitempty"`
	Crossings  []Crossing `json:"crossings"`
	Points     []Point    `json:"points"`
	Anchors    []Anchor   `json:"anchors"`
	// Notes tell of the anchors that failed their check and tried again.
	Notes    []string `json:"notes,omitempty"`
	Warnings []string `json:"warnings"`
	// Seconds is the time of the whole command, over all resumes.
	Seconds float64 `json:"seconds"`

	scan   *Scan
	curves []*curve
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

func (s *Scan) result(anchors []*anchor, curves []*curve) *Result {
	r := &Result{
		Format: format, Theory: s.At(s.Sizes[0], s.From), Vary: s.Vary,
		Crossings: []Crossing{}, Warnings: []string{}, scan: s, curves: curves,
	}
	// The longest formula has the terms that are 0 at some values.
	for _, value := range s.values {
		if formula := s.At(s.Sizes[0], value).Formula(); len(formula) > len(r.Formula) {
			r.Formula = formula
		}
	}
	for _, c := range curves {
		for _, a := range ofSize(anchors, c.size) {
			r.Anchors = append(r.Anchors, a.Anchor)
			for _, note := range a.Run.Notes {
				r.Notes = append(r.Notes, fmt.Sprintf("at %s, %s", s.place(a), note))
			}
			for _, warning := range a.Run.Warnings {
				r.warn("at %s, %s", s.place(a), warning)
			}
		}
		r.addPoints(c)
		r.warnOfPoorValues(c)
	}
	r.findCritical()
	return r
}

func (r *Result) addPoints(c *curve) {
	for i := 0; i < len(c.at); i += r.scan.every {
		p := Point{
			Size: c.size, Value: r.scan.values[i], LogZ: c.at[i][logZ],
			Observables: map[string]stats.Value{}, Effective: stats.Number(c.effective[i]),
		}
		for _, name := range c.names {
			if v, ok := c.at[i][name]; ok {
				p.Observables[name] = v
			}
		}
		r.Points = append(r.Points, p)
	}
}

func (r *Result) warnOfPoorValues(c *curve) {
	const thin = 0.02 // A value that is worth a smaller share of an anchor's samples gets a warning.
	s := r.scan
	var poor []float64
	for i, effective := range c.effective {
		if !(effective >= max(thin*float64(s.Samples), fewestEffective)) {
			poor = append(poor, s.values[i])
		}
	}
	if poor != nil {
		r.warn("at L = %d, few proposals support %s, so their errors are unreliable, and below %d nothing is given: "+
			"narrow the range, or raise --points", c.size, s.stretch(poor), fewestEffective)
	}
	if c.unseenAt != nil {
		names := strings.Join(slices.Sorted(maps.Keys(c.unseen)), ", ")
		r.warn("at L = %d, some numbers (%s) are not given for %s: either they are below %g, or they rest on fewer "+
			"than %d rare events and need more --samples",
			c.size, names, s.stretch(c.unseenAt), smallestMean, fewestEvents)
	}
}

// stretch names some of the values in a message.
func (s *Scan) stretch(values []float64) string {
	return fmt.Sprintf("some of the values of %s from %v to %v", s.Vary, values[0], values[len(values)-1])
}

// union lists the names that any curve has. A small lattice may have fewer than a large one.
func (r *Result) union(of func(*curve) []string) (all []string) {
	for _, c := range slices.Backward(r.curves) {
		for _, name := range of(c) {
			if !slices.Contains(all, name) {
				all = append(all, name)
			}
		}
	}
	return all
}

// names lists the observables of all curves.
func (r *Result) names() []string { return r.union(func(c *curve) []string { return c.names }) }

// crossing names the quantities that cross at a critical point, if all sizes and values have them.
func (r *Result) crossing() []string {
	names := r.curves[0].crossing
	if slices.ContainsFunc(r.curves, func(c *curve) bool { return !slices.Equal(c.crossing, names) }) {
		return nil
	}
	return names
}

// pointTable has a row for each point, and two columns for each quantity. An unknown number is left empty.
func (r *Result) pointTable() *table.Table {
	names := append([]string{logZ, freeEnergy}, r.names()...)
	t := table.New("size", r.Vary, "effective_samples")
	for _, name := range names {
		t.Header = append(t.Header, name, name+"_error")
	}
	r.eachPoint(func(c *curve, i int) {
		cells := []any{c.size, fmt.Sprint(r.scan.values[i]), c.effective[i]}
		for _, name := range names {
			if v := c.value(i, name); v.Mean.Known() {
				cells = append(cells, fmt.Sprint(v.Mean), float64(v.Error)) // log Z needs all its digits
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
	c := s.coupling(s.Sizes[0])
	parts := []string{r.Theory.Action}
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
	c := r.Critical
	if c == nil {
		return "none: " + r.NoCritical
	}
	return fmt.Sprintf("%s = %v, with a statistical error of %.2g and %.2g for the drift with the size",
		r.Vary, c.Value, c.Statistical, c.Drift)
}

// summary has the points, with log Z and the few observables that tell the most.
func (r *Result) summary() *table.Table {
	const most = 5
	names := slices.Concat(r.crossing(), r.union(func(c *curve) []string { return c.plotted }))
	names = names[:min(len(names), most)]
	names = append(names, logZ)
	t := table.New(append([]string{"L", r.Vary}, names...)...)
	r.eachPoint(func(c *curve, i int) {
		cells := []any{c.size, r.scan.values[i]}
		for _, name := range names {
			cells = append(cells, c.value(i, name))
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
	fmt.Fprintf(w, "time            %s\n", progress.Duration(r.Seconds))
	for _, note := range r.Notes {
		fmt.Fprintf(w, "\nnote: %s\n", note)
	}
	if len(r.Warnings) > 0 {
		fmt.Fprintln(w, "\nThis result comes with warnings, printed on stderr. Read them before you use it.")
	}
}
