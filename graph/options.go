package graph

import (
	"math"

	"trimap/internal/fault"
)

// Limits on Options.
const (
	maxSteps = 1_000_000_000
	maxBatch = 1 << 16
)

// SOAP is the value of Options.Optimizer that selects kernels.SOAP. It is for the
// multiscale map.
const SOAP = "soap"

// Options are the settings of the optimizer and its schedule. Step t, counted from 0,
// has the learning rate
//
//	min(1, (t + 1)/Warmup) · [MinLR + (LR − MinLR) (1 + cos(π t/Steps))/2].
//
// With a TargetESS the end is not known. The last factor is then 1/√(1 + t/τ), and the
// map is an average over the latest fifth of the steps.
type Options struct {
	Steps       int     `json:"steps"`
	Batch       int     `json:"batch"` // over all ranks together
	LR          float64 `json:"lr"`
	MinLR       float64 `json:"min_lr"`
	WeightDecay float64 `json:"weight_decay"`
	Beta1       float64 `json:"beta1"`
	Beta2       float64 `json:"beta2"`
	Clip        float64 `json:"clip"` // the largest norm of a gradient; 0 for no limit
	Warmup      int     `json:"warmup"`
	Seed        uint64  `json:"seed"`
	// Optimizer is SOAP, or "" for AdamW.
	Optimizer string `json:"optimizer,omitempty"`
	// TargetESS, unless 0, ends the training once fresh proposals reach it, or once
	// they no longer improve. Steps is then the limit.
	TargetESS float64 `json:"target_ess,omitempty"`
	// MinSteps are taken before the target counts.
	MinSteps int `json:"min_steps,omitempty"`
}

// Validate refuses a setting outside its limits, naming its flag.
func (o Options) Validate() error {
	finite := func(x float64) bool { return x >= 0 && x <= math.MaxFloat32 }
	switch {
	case o.Steps < 0 || o.Steps > maxSteps:
		return fault.Flag("steps", o.Steps, "must be from 0 to %d", maxSteps)
	case o.Batch < 1 || o.Batch > maxBatch:
		return fault.Flag("batch", o.Batch, "must be from 1 to %d", maxBatch)
	case !finite(o.LR) || o.LR == 0:
		return fault.Flag("lr", o.LR, "must be a finite number above 0")
	case !finite(o.MinLR) || o.MinLR > o.LR:
		return fault.Flag("min-lr", o.MinLR, "must be from 0 to --lr, which is %g", o.LR)
	case !finite(o.WeightDecay):
		return fault.Flag("weight-decay", o.WeightDecay, "must be a finite number, at least 0")
	case !(o.Beta1 >= 0 && o.Beta1 < 1 && o.Beta2 >= 0 && o.Beta2 < 1):
		return fault.Input("Adam's β₁ = %g and β₂ = %g must each be at least 0 and below 1", o.Beta1, o.Beta2)
	case !finite(o.Clip):
		return fault.Input("the gradient clip %g must be a finite number, at least 0", o.Clip)
	case o.Optimizer != "" && o.Optimizer != SOAP:
		return fault.Input("the optimizer is %q, and must be %q, or empty for AdamW", o.Optimizer, SOAP)
	case !(o.TargetESS >= 0 && o.TargetESS < 1):
		return fault.Flag("target-ess", o.TargetESS, "must be a fraction between 0 and 1, such as 0.9")
	case o.MinSteps < 0:
		return fault.Flag("min-steps", o.MinSteps, "must be at least 0")
	case o.MinSteps > 0 && o.TargetESS == 0:
		return fault.Flag("min-steps", o.MinSteps,
			"applies to a training towards a target ESS, and --steps alone has none")
	case o.Warmup < 0:
		return fault.Input("the warm-up of %d steps must be at least 0", o.Warmup)
	}
	return nil
}

// These are τ, the steps after which the rate of a training towards a target has fallen by √2.
// AdamW's rates are lower than SOAP's, and it needs them for longer.
const adamDecaySteps, soapDecaySteps = 1000.0, 50.0

// rate is the learning rate of step t. Past the schedule's end it stays at MinLR.
func (o Options) rate(t int) float64 {
	lr := o.MinLR
	if o.TargetESS > 0 {
		tau := adamDecaySteps
		if o.Optimizer == SOAP {
			tau = soapDecaySteps
		}
		lr += (o.LR - o.MinLR) / math.Sqrt(1+float64(t)/tau)
	} else if t < o.Steps {
		lr += (o.LR - o.MinLR) * (1 + math.Cos(math.Pi*float64(t)/float64(o.Steps))) / 2
	}
	if t < o.Warmup {
		lr *= float64(t+1) / float64(o.Warmup)
	}
	return lr
}
