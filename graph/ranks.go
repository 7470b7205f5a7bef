package graph

import (
	"fmt"
	"math"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/model"
)

// adoptRoot gives m rank 0's weights and rates: a start that comes from a pilot
// run can differ in rounding between processors. Everything else must be equal
// already. No rank leaves before the last collective call.
func adoptRoot(g comm.Group, m *model.Model, o Options) error {
	settings := fmt.Sprintf("%v; %v; %+v", m.Theory, m.Spec, o)
	parts := [][]byte{[]byte(settings), store.Bytes(m.Weights), store.Bytes(m.Rates)}
	for i := range parts {
		var err error
		if parts[i], err = g.Broadcast(parts[i]); err != nil {
			return err
		}
	}
	if string(parts[0]) != settings {
		return fault.Input("the ranks have different settings: rank 0 has (%s) and rank %d has (%s)", parts[0], g.Rank(), settings)
	}
	m.Weights, m.Rates = store.Elements[float32](parts[1]), nil
	if len(parts[2]) > 0 {
		m.Rates = store.Elements[float32](parts[2])
	}
	return nil
}

func (t *Trainer) sumGradients() error {
	gradient, err := t.device.view(t.step.gradient, t.staging)
	if err != nil {
		return err
	}
	if t.count == 0 {
		clear(gradient)
	}
	if err := t.group.Sum32(gradient); err != nil || t.staging == nil {
		return err
	}
	return t.device.backend.Upload(t.step.gradient, gradient)
}

// combine merges the ranks' results of Backend.Loss, each of which has its
// weights relative to its own largest.
func combine(totals []float64, batch int) (loss, ess float64) {
	top := math.Inf(-1)
	for i := 0; i < len(totals); i += kernels.LossLen {
		top = max(top, totals[i+1])
	}
	var w1, w2 float64
	for i := 0; i < len(totals); i += kernels.LossLen {
		scale := math.Exp(totals[i+1] - top)
		loss += totals[i]
		w1 += scale * totals[i+2]
		w2 += scale * scale * totals[i+3]
	}
	return loss / float64(batch), w1 * w1 / (w2 * float64(batch))
}
