package scan

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/comm"
	"trimap/internal/jobs/stages"
	"trimap/internal/philox"
	"trimap/internal/progress"
	"trimap/internal/split"
)

// The multi-histogram method shares each configuration out between the anchors k,
//
//	hₖ(φ) = pₖ(φ) / Σⱼ pⱼ(φ),   pₖ = exp(−Sₖ)/Zₖ,
//
// and takes each share from the anchor's own proposals. For the action S at any value,
//
//	Z ⟨O⟩ = Σₖ mean over φ from qₖ of hₖ(φ) O(φ) exp(−S(φ))/qₖ(φ).
//
// The shares add up to 1 whatever the Zₖ are, so their errors bias nothing. They do best where pₖ is
// near qₖ. A map proposes a rare sector far more often than it occurs, so Zₖ is the anchor's mean
// weight within the sector of φ. With one Zₖ for all sectors, the anchor at which a sector is the least
// rare would get all of it, however badly its proposals suit the other values.

// reweight returns the finished sums of one size's anchors. The ranks work in
// turns of some seconds, and after each they save what they have.
func (s *Scan) reweight(ctx context.Context, anchors []*anchor, targets []*target) (*sums, error) {
	size := anchors[0].Size
	m, err := s.loadSums(anchors, targets)
	if err != nil {
		return nil, err
	}
	switch done := floats.Sum(m.drawn) / float64(blocks*len(anchors)*m.PerBlock); {
	case m.finished():
		progress.Announce(s.Log, "the reweighting of L = %d is done already", size)
		return m, nil
	case done > 0:
		progress.Announce(s.Log, "resuming the reweighting of L = %d at %.1f %%", size, 100*done)
	default:
		progress.Announce(s.Log, "reweighting L = %d from %d anchors", size, len(anchors))
	}

	w := &worker{Scan: s, anchors: anchors, targets: targets, sums: m}
	w.first, w.count = comm.Split(s.Group, blocks)
	w.meter = progress.New(s.Log, "reweight", w.count*len(anchors)*m.PerBlock)
	defer w.close()
	save := func() error {
		err := m.gather(s.Group)
		if err == nil && s.Group.Rank() == 0 {
			err = s.saveSums(size, m)
		}
		return comm.Agree(s.Group, err)
	}
	pace := newPace()
	for {
		if err := comm.Agree(s.Group, w.work(ctx, pace)); err != nil {
			return nil, err
		}
		if err := pace.save(save); err != nil {
			return nil, err
		}
		if m.finished() {
			return m, nil
		}
		if err := s.agree(ctx, nil); err != nil {
			return nil, err
		}
	}
}

// worker fills one rank's blocks.
type worker struct {
	*Scan
	anchors      []*anchor
	targets      []*target
	sums         *sums
	first, count int // of the blocks
	source       *source
	meter        *progress.Meter
}

func (w *worker) close() {
	w.source.close()
	w.meter.Close()
}

// work draws batches until the blocks are full, a save is due or the context has ended.
func (w *worker) work(ctx context.Context, pace *pace) error {
	drawn, perBlock := w.sums.drawn[w.first:][:w.count], w.sums.PerBlock
	for k, a := range w.anchors {
		for i := range drawn {
			for int(drawn[i]) < (k+1)*perBlock {
				n, err := w.batch(ctx, a, w.first+i, int(drawn[i])-k*perBlock)
				if errors.Is(err, stages.ErrInterrupted) {
					return nil
				}
				if err != nil {
					return err
				}
				drawn[i] += float64(n)
				w.meter.Update(int(floats.Sum(drawn)), "")
				if pace.due() || ctx.Err() != nil {
					return nil
				}
			}
		}
	}
	return nil
}

// batch adds the next n of an anchor's proposals to a block that has some already.
func (w *worker) batch(ctx context.Context, a *anchor, block, has int) (n int, err error) {
	perBlock := w.sums.PerBlock
	if w.source == nil || w.source.anchor != a {
		w.source.close()
		w.source, err = w.open(a, w.targets, perBlock)
		if err != nil {
			return 0, err
		}
	}
	x := w.source
	if err := x.draw(ctx, philox.Propose, block*perBlock+has); err != nil {
		return 0, err
	}
	shares := w.logShares(min(x.batch, perBlock-has))
	split.Parallel(w.Threads, len(w.targets), func(_, from, to int) {
		row := x.newRow()
		for value := from; value < to; value++ {
			sums, t := w.sums.at(block, value), w.targets[value]
			primaries := make([]float64, t.mainPrimaries)
			for i, share := range shares {
				if weight := sums.add(share - x.at(row, i, value)); weight > 0 {
					t.primaries(primaries, row)
					floats.AddScaled(sums[firstPrimary:][:len(primaries)], weight, primaries)
				}
			}
		}
	})
	return len(shares), nil
}

// logShares is log hₖ/qₖ for the first n proposals of the batch.
func (w *worker) logShares(n int) []float64 {
	x := w.source
	shares, logP := make([]float64, n), make([]float64, len(w.anchors))
	own := slices.Index(w.anchors, x.anchor)
	row := x.newRow()
	for i := range shares {
		sector := x.sector(i)
		for k, a := range w.anchors {
			logP[k] = -x.at(row, i, a.Index) - a.LogWeight[sector]
		}
		shares[i] = logP[own] - floats.LogSumExp(logP) - x.densities.LogQ(i)
	}
	return shares
}
