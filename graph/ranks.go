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

// share is one rank's part of a batch: count of its total samples, from first on.
type share struct {
	group               comm.Group
	first, count, total int
}

// pool returns a number for each sample of the batch, given those of this share. It is collective.
func (s share) pool(mine []float64) ([]float64, error) {
	all := make([]float64, s.total)
	copy(all[s.first:], mine[:s.count])
	return all, s.group.Sum64(all)
}

// adoptRoot gives m rank 0's weights and rates: a start that comes from a pilot
// run can differ in rounding between processors. Everything else must be equal
// already. No rank leaves before the last collective call.
func adoptRoot(g comm.Group, m *model.Model, o Options) error {
	if g.Size() == 1 {
		return nil
	}
	settings := fmt.Sprintf("%v; %v; %+v", m.Theory, m.Spec, o)
	parts := [][]byte{[]byte(settings), store.Bytes(m.Weights), store.Bytes(m.Rates)}
	for i := range parts {
		var err error
		if parts[i], err = g.Broadcast(parts[i]); err != nil {
			return err
		}
	}
	if string(parts[0]) != settings {
		return fault.Input("the ranks have different settings: rank 0 has (%s) and rank %d has (%s)",
			parts[0], g.Rank(), settings)
	}
	m.Weights = store.Elements[float32](parts[1])
	m.Rates = nil
	if len(parts[2]) > 0 {
		m.Rates = store.Elements[float32](parts[2])
	}
	return nil
}

// sumGradients gives every rank the gradient of the whole batch.
func (t *Trainer) sumGradients() error {
	if t.group.Size() == 1 {
		return nil
	}
	return t.edit(t.step.gradient, func(gradient []float32) error {
		if t.share.count == 0 {
			clear(gradient)
		}
		return t.group.Sum32(gradient)
	})
}

// noSamples is what Backend.Loss would give for an empty batch.
var noSamples = []float64{0, math.Inf(-1), 0, 0}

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
