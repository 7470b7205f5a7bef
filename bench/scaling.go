package bench

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"trimap/bench/internal/fit"
	"trimap/internal/fault"
	"trimap/internal/figure"
	"trimap/internal/machine"
	"trimap/internal/table"
	"trimap/sampler/stats"
)

// scalingMap is one curve of the scaling benchmark.
type scalingMap struct {
	name    string
	flags   []string // of `trimap bench step`
	largest int      // L, unless sizes are given
}

var scalingMaps = []scalingMap{
	{"sparse", []string{"--map", "paper", "--ordering", "maxmin", "--neighbors", "3"}, 64},
	{"exact", []string{"--map", "paper", "--ordering", "maxmin", "--neighbors", "exact"}, 64},
	{"dense", []string{"--map", "paper", "--ordering", "lexicographic", "--neighbors", "dense"}, 64},
	{"realnvp", []string{"--map", "realnvp"}, 64},
	{"multiscale", []string{"--map", "multiscale"}, 128},
}

// Exponents are fitted over this range of L. Below it fixed costs dominate.
const fitFrom, fitTo = 8, 64

// ScalingOptions choose the points of the scaling benchmark.
type ScalingOptions struct {
	// Maps are among sparse, exact, dense, realnvp and multiscale; empty means all.
	Maps []string
	// Sizes are values of L; empty means the powers of two from 4.
	Sizes   []int
	Devices []string
	// Measure runs `trimap bench step` with these flags in a process of its own,
	// so that its peak memory is that point's alone. An error skips the point.
	Measure func(flags []string) (*StepReport, error)
	Log     io.Writer
}

// ScalingReport is the result of `trimap bench scaling`.
type ScalingReport struct {
	Processor string         `json:"processor,omitempty"`
	Curves    []ScalingCurve `json:"curves"`
	// Notes say which points were skipped, and why.
	Notes []string `json:"notes"`
}

// ScalingCurve is one map on one device.
type ScalingCurve struct {
	Map    string        `json:"map"`
	Device string        `json:"device"`
	Points []*StepReport `json:"points"`
	// Exponents holds p of N^p for each quantity, fitted from L = 8 to 64, or over
	// all sizes if fewer than two lie there. FitSizes are the sizes that it used.
	Exponents map[string]stats.Number `json:"exponents"`
	FitSizes  []int                   `json:"fit_sizes"`
}

var quantities = []struct {
	key, label string
	of         func(*StepReport) float64
}{
	{"seconds_per_step", "training step (s)", func(r *StepReport) float64 { return r.SecondsPerStep }},
	{"seconds_per_proposal", "proposal (s)", func(r *StepReport) float64 { return r.SecondsPerProposal }},
	{"peak_memory_bytes", "peak host memory (bytes)", func(r *StepReport) float64 { return float64(r.PeakMemory) }},
	{"parameters", "parameters", func(r *StepReport) float64 { return float64(r.Parameters) }},
}

// Validate refuses an unknown map.
func (o ScalingOptions) Validate() error {
	for _, name := range o.Maps {
		if !slices.ContainsFunc(scalingMaps, func(m scalingMap) bool { return m.name == name }) {
			return fault.Flag("maps", name, "must be sparse, exact, dense, realnvp or multiscale")
		}
	}
	return nil
}

// Scaling measures every map at every size on every device.
func Scaling(o ScalingOptions) (*ScalingReport, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	r := &ScalingReport{Notes: []string{}}
	var failure error
	for _, device := range o.Devices {
		for _, m := range scalingMaps {
			if len(o.Maps) == 0 || slices.Contains(o.Maps, m.name) {
				failure = cmp.Or(failure, r.measure(o, m, device))
			}
		}
	}
	if len(r.Curves) == 0 && failure != nil {
		return nil, fmt.Errorf("no point could be measured: %w", failure)
	}
	return r, nil
}

// measure adds the curve of a map on a device, unless it has no point. It notes each point that it
// skips, and returns the error of the first.
func (r *ScalingReport) measure(o ScalingOptions, m scalingMap, device string) (failure error) {
	curve := ScalingCurve{Map: m.name}
	for _, size := range o.sizes(m) {
		fmt.Fprintf(o.Log, "%s on %s, L = %d\n", m.name, device, size)
		point, err := o.Measure(slices.Concat(m.flags, []string{"--device", device, "--size", fmt.Sprint(size)}))
		if err != nil {
			r.Notes = append(r.Notes, fmt.Sprintf("skipped %s on %s at L = %d: %v", m.name, device, size, err))
			failure = cmp.Or(failure, err)
			continue
		}
		curve.Device = point.Device
		curve.Points = append(curve.Points, point)
		r.Processor = cmp.Or(r.Processor, point.Processor)
	}
	if len(curve.Points) > 0 {
		curve.fit()
		r.Curves = append(r.Curves, curve)
	}
	return failure
}

func (o ScalingOptions) sizes(m scalingMap) (sizes []int) {
	if len(o.Sizes) > 0 {
		return slices.Compact(slices.Sorted(slices.Values(o.Sizes)))
	}
	for size := 4; size <= m.largest; size *= 2 {
		sizes = append(sizes, size)
	}
	return sizes
}

// against returns the points' numbers of sites, and a quantity at each.
func against(points []*StepReport, of func(*StepReport) float64) (sites, values []float64) {
	for _, p := range points {
		sites = append(sites, float64(p.Theory.Lattice().Sites()))
		values = append(values, of(p))
	}
	return sites, values
}

func (c *ScalingCurve) fit() {
	outside := func(p *StepReport) bool { return p.Theory.Size < fitFrom || p.Theory.Size > fitTo }
	points := slices.DeleteFunc(slices.Clone(c.Points), outside)
	if len(points) < 2 {
		points = c.Points
	}
	for _, p := range points {
		c.FitSizes = append(c.FitSizes, p.Theory.Size)
	}
	c.Exponents = map[string]stats.Number{}
	for _, q := range quantities {
		c.Exponents[q.key] = stats.Number(fit.Exponent(against(points, q.of)))
	}
}

// Print writes the points and the exponents as text.
func (r *ScalingReport) Print(w io.Writer) {
	points := table.New("map", "device", "L", "batch", "step", "proposal", "peak memory", "parameters")
	exponents := table.New("exponent in N", "device", "L", "step", "proposal", "peak memory", "parameters")
	for _, c := range r.Curves {
		for _, p := range c.Points {
			points.Add(c.Map, c.Device, p.Theory.Size, p.Batch,
				shortTime(p.SecondsPerStep), shortTime(p.SecondsPerProposal), machine.Bytes(p.PeakMemory), p.Parameters)
		}
		row := []any{c.Map, c.Device, fmt.Sprintf("%d to %d", c.FitSizes[0], c.FitSizes[len(c.FitSizes)-1])}
		for _, q := range quantities {
			row = append(row, fmt.Sprintf("%.2f", c.Exponents[q.key]))
		}
		if len(c.FitSizes) > 1 {
			exponents.Add(row...)
		}
	}
	points.Print(w)
	if len(exponents.Rows) > 0 {
		fmt.Fprintln(w)
		exponents.Print(w)
	}
	for _, note := range r.Notes {
		fmt.Fprintf(w, "note: %s\n", note)
	}
}

// Save writes scaling.csv, scaling.svg and scaling.png into dir.
func (r *ScalingReport) Save(dir string) error {
	data := table.New("map", "device", "threads", "size", "sites", "description", "batch")
	f := figure.Figure{Columns: 2}
	for _, q := range quantities {
		data.Header = append(data.Header, q.key)
		chart := figure.Chart{X: figure.Axis{Label: "sites N", Log: true}, Y: figure.Axis{Label: q.label, Log: true}}
		for _, c := range r.Curves {
			s := figure.Series{Name: c.Map + ", " + c.Device, Style: figure.LinePoints}
			s.X, s.Y = against(c.Points, q.of)
			chart.Series = append(chart.Series, s)
		}
		if len(chart.Series) > 0 { // A line of slope 1 through the first curve's last point guides the eye.
			first := chart.Series[0]
			last := len(first.X) - 1
			chart.Series = append(chart.Series, figure.Series{
				Name: "slope 1", Style: figure.Dashed, Color: figure.Black,
				X: []float64{first.X[0], first.X[last]},
				Y: []float64{first.Y[last] * first.X[0] / first.X[last], first.Y[last]},
			})
		}
		f.Panels = append(f.Panels, chart)
	}
	for _, c := range r.Curves {
		for _, p := range c.Points {
			data.Add(c.Map, c.Device, p.Threads, p.Theory.Size, p.Theory.Lattice().Sites(), p.Map, p.Batch,
				p.SecondsPerStep, p.SecondsPerProposal, p.PeakMemory, p.Parameters)
		}
	}
	return cmp.Or(data.Save(filepath.Join(dir, "scaling.csv")), f.Save(filepath.Join(dir, "scaling")))
}
