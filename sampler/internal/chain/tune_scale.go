package chain

import (
	"fmt"
	"math"
	"slices"

	"trimap/internal/split"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// expectedAcceptance is the acceptance of a chain in equilibrium on proposals
// with these log-weights: ⟨min(w, w′)⟩/⟨w⟩ over distinct pairs. It sorts them.
func expectedAcceptance(logW []float64) float64 {
	n := len(logW)
	logW = slices.DeleteFunc(logW, func(x float64) bool { return !stats.Number(x).Known() })
	if len(logW) < 2 {
		return 0
	}
	slices.Sort(logW)
	var sum, pairs float64
	for i, x := range logW {
		w := math.Exp(x - logW[len(logW)-1])
		sum += w
		pairs += 2 * w * float64(len(logW)-1-i)
	}
	return pairs / (float64(n-1) * sum)
}

// Scale looks for the scale with the target acceptance. Acceptance peaks near
// scale 1 and falls on both sides; the search takes the wide side, where weights
// have lighter tails. Every trial reuses the same normals, so the curve is smooth.
func tuneScale(rec *record.Record, survey Survey) (err error) {
	// A unit of u changes the spread of log w by about 1.
	unit := 1 / math.Sqrt(2*float64(rec.Physics.Variables()))
	scale := func(u float64) float64 { return min(rec.ProposalScale*math.Exp(u*unit), 100) }
	acceptance := func(u float64) float64 {
		var logW []float64
		if err == nil {
			err = survey(scale(u), PilotProposals, func(row []float64) {
				record.Weigh(row, rec.Tuned.Well)
				logW = append(logW, row[record.LogWeight])
			})
		}
		return expectedAcceptance(logW)
	}

	u, best := 0.0, acceptance(0)
	for _, step := range []float64{0.5, -0.5} {
		for moves := 0; best < rec.TargetAcceptance && moves < 16; moves++ {
			next := acceptance(u + step)
			if next <= best {
				break
			}
			u, best = u+step, next
		}
	}
	if best < rec.TargetAcceptance {
		rec.Notes = append(rec.Notes, fmt.Sprintf(
			"no proposal scale reaches an acceptance of %.2f; using %.4g, whose %.2f was the highest", rec.TargetAcceptance, scale(u), best))
	} else {
		above := func(u float64) bool { return acceptance(u) >= rec.TargetAcceptance }
		width := 1.0
		for ; width < 64 && above(u+width); width *= 2 {
			u += width
		}
		u = split.Bisect(u, u+width, 5, above)
	}
	rec.Tuned.Scale = scale(u)
	return err
}

// PilotProposals is the number behind each choice of the tuning.
const PilotProposals = 1024

// Survey visits, on every rank, the rows of the first count pilot proposals at a scale.
type Survey func(scale float64, count int, visit func(row []float64)) error
