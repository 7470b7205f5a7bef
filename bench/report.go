package bench

import (
	"fmt"
	"io"

	"trimap/internal/machine"
	"trimap/internal/table"
	"trimap/lattice"
	"trimap/model"
)

// StepReport is the result of `trimap bench step`.
type StepReport struct {
	Theory     lattice.Theory `json:"theory"`
	Map        model.Spec     `json:"map"`
	Device     string         `json:"device"`
	Processor  string         `json:"processor,omitempty"`
	Ranks      int            `json:"ranks"`
	Parameters int            `json:"parameters"`
	Batch      int            `json:"batch"`
	// FLOPsPerStep is UsefulFLOPs, and PeakGFLOPS one core's measured rate of
	// float32 multiply-adds. Each is 0 where it does not apply.
	FLOPsPerStep float64 `json:"flops_per_step,omitempty"`
	PeakGFLOPS   float64 `json:"core_peak_gflops,omitempty"`
	// Parallelism is the work of a multiscale map's step over its critical path, on a CPU.
	Parallelism float64 `json:"parallelism,omitempty"`
	// PeakMemory is the most that the process has had resident, on the host.
	PeakMemory int64 `json:"peak_memory_bytes"`

	// The timing on all threads comes first, and OneThread may follow.
	Rated
	OneThread *Rated  `json:"one_thread,omitempty"`
	SpeedUp   float64 `json:"speed_up,omitempty"`
}

// Rated is a timing with its rate of useful work, where that is counted.
type Rated struct {
	StepTiming
	GFLOPS float64 `json:"gflops,omitempty"`
	// ShareOfPeak is relative to all the cores in use.
	ShareOfPeak float64 `json:"share_of_peak,omitempty"`
}

// Add enters the main timing, and on a second call that of one thread.
func (r *StepReport) Add(t StepTiming) {
	rated := Rated{StepTiming: t, GFLOPS: r.FLOPsPerStep / t.SecondsPerStep / 1e9}
	if r.PeakGFLOPS > 0 {
		rated.ShareOfPeak = rated.GFLOPS / (r.PeakGFLOPS * float64(t.Threads*r.Ranks))
	}
	if r.Steps == 0 {
		r.Rated = rated
	} else {
		r.OneThread = &rated
		r.SpeedUp = t.SecondsPerStep / r.SecondsPerStep
	}
}

// Print writes the report as text.
func (r *StepReport) Print(w io.Writer) {
	head := table.New("theory", r.Theory.String())
	head.Add("map", fmt.Sprintf("%s; %d parameters; batch %d", r.Map, r.Parameters, r.Batch))
	device := r.Device
	if r.Processor != "" {
		device += ", " + r.Processor
	}
	if r.PeakGFLOPS > 0 {
		device += fmt.Sprintf(", %.0f GFLOP/s peak a core", r.PeakGFLOPS)
	}
	head.Add("device", device)
	if r.Ranks > 1 {
		head.Add("ranks", r.Ranks)
	}
	if r.FLOPsPerStep > 0 {
		head.Add("useful work", fmt.Sprintf("%.3g GFLOP a step", r.FLOPsPerStep/1e9))
	}
	if r.Parallelism > 0 {
		head.Add("parallelism", fmt.Sprintf("%.0f (work over critical path)", r.Parallelism))
	}
	head.Add("peak memory", machine.Bytes(r.PeakMemory))
	head.Print(w)
	fmt.Fprintln(w)

	timings := []Rated{r.Rated}
	if r.OneThread != nil {
		timings = []Rated{*r.OneThread, r.Rated}
	}
	t := table.New("threads")
	for _, timing := range timings {
		t.Header = append(t.Header, fmt.Sprint(timing.Threads))
	}
	row := func(name string, applies bool, text func(Rated) string) {
		if applies {
			cells := []any{name}
			for _, timing := range timings {
				cells = append(cells, text(timing))
			}
			t.Add(cells...)
		}
	}
	row("training step", true, func(x Rated) string { return shortTime(x.SecondsPerStep) })
	row("speed-up", r.OneThread != nil, func(x Rated) string {
		return fmt.Sprintf("%.2f", r.OneThread.SecondsPerStep/x.SecondsPerStep)
	})
	row("useful GFLOP/s", r.GFLOPS > 0, func(x Rated) string { return fmt.Sprintf("%.1f", x.GFLOPS) })
	row("share of peak", r.ShareOfPeak > 0, func(x Rated) string { return fmt.Sprintf("%.1f %%", 100*x.ShareOfPeak) })
	row("allocations a step", true, func(x Rated) string {
		return fmt.Sprintf("%.0f (%s)", x.Allocations, machine.Bytes(int64(x.AllocatedBytes)))
	})
	row("communication a step", r.Communication != nil, func(x Rated) string {
		c := x.Communication
		return fmt.Sprintf("%s a rank in %s (%s with waiting)",
			machine.Bytes(int64(c.Bytes)), shortTime(c.Seconds), shortTime(c.SecondsWithWaiting))
	})
	row("proposal, on one rank", true, func(x Rated) string { return shortTime(x.SecondsPerProposal) })
	row("IMH sample", r.SecondsPerSample > 0, func(x Rated) string { return shortTime(x.SecondsPerSample) })
	row("steps timed", true, func(x Rated) string { return fmt.Sprint(x.Steps) })
	t.Print(w)
}

// shortTime writes seconds to three digits.
func shortTime(seconds float64) string {
	units := []string{"s", "ms", "µs", "ns"}
	unit := 0
	for ; seconds < 0.9995 && unit < len(units)-1; unit++ {
		seconds *= 1000
	}
	return fmt.Sprintf("%.3g %s", seconds, units[unit])
}
