package stages

import (
	"fmt"
	"io"

	"trimap/graph"
	"trimap/internal/progress"
)

// meter shows the progress of a training.
type meter struct {
	*progress.Meter
	options graph.Options
	ess     float64 // averaged, since one batch's figure is too noisy to read
	steps   int
}

func newMeter(w io.Writer, o graph.Options) *meter {
	total := o.Steps
	if o.TargetESS > 0 {
		total = progress.Unknown
	}
	return &meter{Meter: progress.New(w, "train", total), options: o}
}

func (m *meter) show(p graph.Progress) {
	const averagedSteps = 20
	m.steps++
	m.ess += (p.ESS - m.ess) / float64(min(m.steps, averagedSteps))
	switch {
	case !m.Due() && p.Step != m.options.Steps:
	case m.options.TargetESS == 0:
		m.Update(p.Step, fmt.Sprintf("loss %.6g  ESS %.3f", p.Loss, m.ess))
	case p.FreshESS == 0:
		m.Update(p.Step, fmt.Sprintf("L = %d  loss %.6g", p.Size, p.Loss))
	default:
		m.Update(p.Step, fmt.Sprintf("L = %d  ESS %.3f, towards %g", p.Size, p.FreshESS, m.options.TargetESS))
	}
}
