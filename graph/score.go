package graph

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/theory"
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
// every sample once the map is perfect. So does any other rising function of δ in its place.
type scorer struct {
	kernels.Scorer
	backend        kernels.Backend
	lifts, factors kernels.Buffer
	total          int
	shape          shape
	// pool, unless nil, returns the δ of all ranks for this rank's.
	pool func(mine []float64) ([]float64, error)

	deltas []float64
	host   []float32
}

// newScorer is nil unless the transport is a kernels.Scorer.
func newScorer(d *device, t kernels.Transport, training theory.Training, batch, total int) *scorer {
	s, ok := t.(kernels.Scorer)
	if !ok {
		return nil
	}
	shape := seeking
	if training.HeavyTailed {
		shape = covering
	}
	return &scorer{
		Scorer: s, backend: d.backend, lifts: d.alloc64(batch), factors: d.alloc(batch), total: total, shape: shape,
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
	slices.Sort(all)
	pull, unit := s.shape(all)
	mean := 0.0
	for _, x := range all {
		mean += pull(x) / float64(len(all))
	}
	for i, x := range s.deltas {
		s.host[i] = float32((mean - pull(x)) / float64(s.total) / unit)
	}
	return s.backend.Upload(s.factors, s.host)
}

// A shape takes the sorted δ of a batch, and returns how hard a sample pulls on q, and the unit of that.
type shape func(all []float64) (pull func(delta float64) float64, unit float64)

// seeking is δ itself, cut so that one stray sample does not drown the others.
func seeking(all []float64) (func(float64) float64, float64) {
	median, limit := all[len(all)/2], 2*(all[len(all)*3/4]-all[len(all)/4])+1
	return func(x float64) float64 { return min(max(x-median, -limit), limit) }, limit
}

// covering is w^α, which for α = 1 gives the gradient of the forward KL divergence and for α = 2 that of 1/ESS.
// A determinant has zeros that no map can follow. The reverse divergence would shun all that lies near
// them, whole sectors included, and leave huge weights there.
func covering(all []float64) (func(float64) float64, float64) {
	// No sample counts as more than exp(top) times the mean. The small last term still tells apart those that count for nothing.
	const alpha, top, shun = 1.4, 2, 0.2
	centre := (floats.LogSumExp(floats.ScaleTo(make([]float64, len(all)), alpha, all)) - math.Log(float64(len(all)))) / alpha
	return func(x float64) float64 {
		return math.Exp(alpha*min(x-centre, top))/alpha - shun*math.Log1p(max(centre-x, 0))
	}, 1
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
