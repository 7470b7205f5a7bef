package reproduce

import (
	"trimap/lattice"
	"trimap/model"
)

// countParameters is exact up to 4,096 sites. The paper's maps can be too large
// to build there, but their estimate is a count; the multiscale map's is not.
func countParameters(t lattice.Theory, s model.Spec) (int64, error) {
	if s.Map != model.Multiscale {
		return model.EstimateParameters(t, s), nil
	}
	plan, err := model.NewPlan(t, s)
	if err != nil {
		return 0, err
	}
	return int64(plan.Parameters()), nil
}
