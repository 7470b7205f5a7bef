package bench

import (
	"time"

	"trimap/bench/internal/fit"
	"trimap/comm"
)

// Communication is what a training step spends in collective calls.
type Communication struct {
	// Bytes is what one rank hands to them.
	Bytes float64 `json:"bytes_per_step"`
	// Seconds is the time of the rank that arrives last, and so waits for nobody.
	Seconds float64 `json:"seconds_per_step"`
	// SecondsWithWaiting is the mean over the ranks.
	SecondsWithWaiting float64 `json:"seconds_per_step_with_waiting"`
}

// meteredGroup times and counts the calls that a step makes.
type meteredGroup struct {
	comm.Group
	bytes   int
	seconds []float64 // by step
}

func (m *meteredGroup) beginStep() { m.seconds = append(m.seconds, 0) }

func (m *meteredGroup) record(bytes int, start time.Time) {
	if len(m.seconds) > 0 {
		m.bytes += bytes
		m.seconds[len(m.seconds)-1] += time.Since(start).Seconds()
	}
}

func (m *meteredGroup) Sum32(x []float32) error {
	defer m.record(4*len(x), time.Now())
	return m.Group.Sum32(x)
}

func (m *meteredGroup) Sum64(x []float64) error {
	defer m.record(8*len(x), time.Now())
	return m.Group.Sum64(x)
}

func (m *meteredGroup) Gather64(dst, src []float64) error {
	defer m.record(8*len(src), time.Now())
	return m.Group.Gather64(dst, src)
}

// summary is collective.
func (m *meteredGroup) summary() (*Communication, error) {
	steps := len(m.seconds)
	all := make([]float64, m.Size()*steps) // [ranks, steps]
	if err := m.Group.Gather64(all, m.seconds); err != nil {
		return nil, err
	}
	least, mean := all[:steps], make([]float64, steps)
	for i, seconds := range all {
		mean[i%steps] += seconds / float64(m.Size())
		least[i%steps] = min(least[i%steps], seconds)
	}
	return &Communication{float64(m.bytes) / float64(steps), fit.Median(least), fit.Median(mean)}, nil
}
