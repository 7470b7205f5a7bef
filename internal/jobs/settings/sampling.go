package settings

import (
	"cmp"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/sampler"
)

// Method resolves --method.
func (v Values) Method() theory.Method {
	return theories.Method(cmp.Or(v.String("method"), theory.Flow.Name))
}

// Sampling resolves the second stage, for so many threads.
func (v Values) Sampling(threads int) (sampler.Options, error) {
	method := v.Method()
	o := sampler.DefaultOptions()
	o.Method, o.Seed, o.Threads = method.Name, v.Seed(), threads
	if err := o.Validate(); err != nil { // An unknown method must be named before the flags that it lacks.
		return o, err
	}
	optional := []string{"model", "proposal-scale", "save-proposals", "target-acceptance", "leapfrog"}
	unread := slices.DeleteFunc(optional, method.Reads)
	if err := v.Exclude("method", "to --method "+method.Name, unread...); err != nil {
		return o, err
	}
	if v.IsSet("proposal-scale") && v.IsSet("target-acceptance") {
		winner, loser := "target-acceptance", "proposal-scale"
		if v.Typed(loser) && !v.Typed(winner) {
			winner, loser = loser, winner
		}
		if err := v.Exclude(winner, "beside --"+winner+": the scale is either fixed or tuned", loser); err != nil {
			return o, err
		}
	}

	o.BurnIn = cmp.Or(method.BurnIn, o.BurnIn)
	Override(v, "samples", &o.Samples)
	Override(v, "burn-in", &o.BurnIn)
	Override(v, "proposal-scale", &o.ProposalScale)
	Override(v, "target-acceptance", &o.TargetAcceptance)
	Override(v, "leapfrog", &o.Leapfrog)
	Override(v, "save-configs", &o.SaveConfigs)
	Override(v, "save-proposals", &o.SaveProposals)
	if v.IsSet("target-acceptance") && o.TargetAcceptance == 0 {
		return o, fault.Flag("target-acceptance", 0, "must be a fraction between 0 and 1, such as 0.5")
	}
	return o, o.Validate()
}
