package graph

import (
	"slices"

	"trimap/lattice"
)

// schedule is what a training towards a target must remember, besides its vectors. Checkpoints store it.
type schedule struct {
	Theory lattice.Theory `json:"theory"`
	Growth []growthStage  `json:"ladder,omitempty"` // the stages that remain, the present one first
	Began  int            `json:"began"`            // the step that started the present lattice
	// Checks are the quick checks of the averaged map, on the last lattice.
	Checks    []quickCheck `json:"looks,omitempty"`
	NextCheck int          `json:"next_look"`
	Outcome   *Outcome     `json:"outcome,omitempty"`

	keptStart bool // stored among the options, since a training without a target has it too
}

// growthStage is a smaller lattice, and the step at which the training leaves it.
type growthStage struct {
	Size  int `json:"size"`
	Time  int `json:"time,omitempty"`
	Until int `json:"until"`
}

// quickCheck measures a map on a few proposals. All quick checks use the same noise, so they compare well.
type quickCheck struct {
	Step       int     `json:"step"` // counted from Began
	Divergence float64 `json:"divergence"`
	ESS        float64 `json:"ess"`
}

// growing reports whether the training is still on a smaller lattice.
func (s *schedule) growing() bool { return len(s.Growth) > 0 }

// present is the theory that is being trained.
func (s *schedule) present() lattice.Theory {
	t := s.Theory
	if s.growing() {
		t.Size, t.Time = s.Growth[0].Size, s.Growth[0].Time
	}
	return t
}

// rate is the learning rate after some steps on the present lattice. A map that has grown needs no
// large steps again. So its rate warms up anew, and then falls as if a share of the steps on the smaller
// lattices had been taken on this one.
func (s *schedule) rate(o Options, steps int) float64 {
	const inheritedShare, warmupSteps = 0.02, 20
	if s.Began == 0 {
		return o.rate(steps)
	}
	return o.rate(steps+int(inheritedShare*float64(s.Began))) * min(1, float64(steps+1)/warmupSteps)
}

// pastItsBest reports whether an earlier quick check was better than the last.
func (s *schedule) pastItsBest() bool {
	return slices.ContainsFunc(s.Checks, func(c quickCheck) bool {
		return c.Divergence < s.Checks[len(s.Checks)-1].Divergence
	})
}
