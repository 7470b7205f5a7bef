package graph

import (
	"slices"

	"trimap/kernels"
)

// A tabulated map learns from its score, ∇ log q at fixed φ. With δ = log w less its typical
// value, a step raises q where δ > 0 and lowers it where δ < 0:
//
//	gradient = −mean of δ ∇ log q(φ).
//
// That is the gradient of the reverse KL divergence, and also that of half the variance of
// log w on fixed samples. The second reading holds wherever the samples come from, so those that
// the floor sends into rare wells teach as much as any. Like the path gradient it vanishes for
// every sample once the map is perfect.
type scorer struct {
	kernels.Scorer
	backend        kernels.Backend
	lifts, factors kernels.Buffer
	total          int
	// pool, unless nil, returns the δ of all ranks for this rank's.
	pool func(mine []float64) ([]float64, error)

	deltas []float64
	host   []float32
}

// newScorer is nil unless the transport is a kernels.Scorer.
func newScorer(d *device, t kernels.Transport, batch, total int) *scorer {
	s, ok := t.(kernels.Scorer)
	if !ok {
		return nil
	}
	return &scorer{
		Scorer: s, backend: d.backend, lifts: d.alloc64(batch), factors: d.alloc(batch), total: total,
		deltas: make([]float64, batch), host: make([]float32, batch),
	}
}

// weigh sets the factors from the proposals' log w.
func (s *scorer) weigh(logW []float64) (err error) {
	s.Lifts(s.lifts)
	if err := s.backend.Download64(s.deltas, s.lifts); err != nil {
		return err
	}
	for i, x := range logW {
		s.deltas[i] += x
	}
	all := slices.Clone(s.deltas)
	if s.pool != nil {
		if all, err = s.pool(all); err != nil {
			return err
		}
	}
	// One stray sample must not drown the others.
	slices.Sort(all)
	median, limit := all[len(all)/2], 2*(all[len(all)*3/4]-all[len(all)/4])+1
	clipped, mean := func(x float64) float64 { return min(max(x-median, -limit), limit) }, 0.0
	for _, x := range all {
		mean += clipped(x) / float64(len(all))
	}
	for i, x := range s.deltas {
		s.host[i] = float32((mean - clipped(x)) / float64(s.total) / limit)
	}
	return s.backend.Upload(s.factors, s.host)
}

// poolDeltas is the scorer's pool. A rank with no share calls it with none.
func (t *Trainer) poolDeltas(mine []float64) ([]float64, error) {
	all := make([]float64, t.options.Batch)
	copy(all[t.first:], mine)
	return all, t.group.Sum64(all)
}

// exploring raises a map's floors. Its networks must learn what follows a rare choice, such as
// where the kinks around a reversed site lie, and they need many examples of that.
func exploring(p *kernels.Multiscale) *kernels.Multiscale {
	const factor = 12
	q := *p
	q.Nets = slices.Clone(p.Nets)
	for i := range q.Nets {
		q.Nets[i].Floor *= factor
	}
	return &q
}
