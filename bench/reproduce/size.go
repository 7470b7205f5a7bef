package reproduce

import (
	"math"

	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// meanContext is the mean size of a conditioning set, or NaN for a map with none.
func meanContext(plan kernels.Plan) float64 {
	total := 0
	switch p := plan.(type) {
	case *kernels.Rectified:
		for _, context := range p.Context {
			total += len(context)
		}
	case *kernels.Multiscale:
		for _, wave := range p.Waves {
			total += len(wave.Context)
		}
	default:
		return math.NaN()
	}
	return float64(total) / float64(plan.Sites())
}

// countParameters is exact up to 4,096 sites. The paper's maps can be too large
// to build there, but their estimate is a count; the multiscale map's is not.
func countParameters(t lattice.Theory, s model.Spec) (int64, error) {
	if s.Map != model.Multiscale {
		return model.EstimateParameters(t, s), nil
	}
	m, err := model.New(t, s, 0)
	if err != nil {
		return 0, err
	}
	return int64(len(m.Weights)), nil
}
