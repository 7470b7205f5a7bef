package stages

import (
	"fmt"

	"trimap/graph"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/maps"
	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/model"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// fullEvaluation is enough proposals to meet the rare large weights that a
// batch hides.
const fullEvaluation = 20000

// evaluationSize is fullEvaluation, unless that would take both long and longer
// than the training itself. A proposal calls a network calls times, and costs
// about a third of a sample in training.
func evaluationSize(calls, steps, batch int) int {
	const quickCalls, fewest = 64 * fullEvaluation, 256
	trained := min(steps, fullEvaluation) * min(batch, fullEvaluation)
	return min(fullEvaluation, max(4*trained, quickCalls/calls, fewest))
}

// evaluate measures the ESS of the exported map, unless that is on record.
func (t *training) evaluate(m *model.Model) error {
	digest := m.Digest()
	if digest == t.record.ModelDigest {
		return nil
	}
	if t.start.Trained {
		return t.cannotResume("%s is not the model that its training ended with", ModelFile)
	}
	summary, o := &t.record.Train, t.options
	if x := t.outcome; x != nil {
		summary.ESS, summary.Proposals, summary.Ended = stats.Number(x.ESS), x.Proposals, ended(x)
	} else {
		n := evaluationSize(m.Plan.Sites()*(1+maps.Of(m.Theory, m.Spec).Nodes()), o.Steps, o.Batch)
		progress.Announce(t.Log, "measuring the ESS on %s fresh proposals", table.Count(n))
		ess, err := sampler.Evaluate(t.Backend, t.Group, m, n, o.Seed)
		if err != nil {
			return err
		}
		summary.ESS, summary.Proposals = stats.Number(ess), n
	}
	summary.Parameters = len(m.Weights)
	t.record.ModelDigest = digest
	return t.inFolder(t.saveRecord)
}

func ended(x *graph.Outcome) string {
	switch {
	case x.Reached:
		return result.Reached
	case x.Stalled:
		return result.Stalled
	}
	return result.OutOfSteps
}

// notes tells of a training that ended otherwise than planned, where that is no fault.
func (t *training) notes() (all []string) {
	r := t.record.Train
	short := fmt.Sprintf("after %s steps at an ESS of %s, short of its default target of %g",
		table.Count(r.Steps), result.Number("%.4g", r.ESS), r.TargetESS)
	if t.Train.DefaultTarget && r.Ended == result.Stalled {
		all = append(all, "the training stalled "+short+", and keeps its best map")
	}
	if t.Train.DefaultTarget && r.Ended == result.OutOfSteps {
		all = append(all, "the training reached its limit "+short+", and keeps its best map")
	}
	if r.KeptStart {
		all = append(all, "the training did not improve on the weights that it started from, so those are kept")
	}
	return all
}

// warnings tells of a target that the user set and the map missed. It tells of a low ESS only
// where no chain follows, since a chain has its own warning for that.
func (t *training) warnings() (all []string) {
	const lowESS = 0.1
	r := t.record.Train
	ess := result.Number("%.3g", r.ESS)
	if r.Ended == result.Stalled && !t.Train.DefaultTarget {
		all = append(all, fmt.Sprintf("the target ESS of %g was not reached: progress ended after %s steps, "+
			"when the training stalled, and the best map, which is kept, has %s; "+
			"raise --hidden, --neighbors or --batch", r.TargetESS, table.Count(r.Steps), ess))
	} else if r.Ended == result.OutOfSteps && !t.Train.DefaultTarget {
		all = append(all, fmt.Sprintf("the target ESS of %g was not reached within %s steps, "+
			"and the best map, which is kept, has %s; raise --steps", r.TargetESS, table.Count(r.Steps), ess))
	}
	if t.Sample == nil && !(r.ESS >= lowESS) {
		all = append(all, fmt.Sprintf("low ESS: the map's ESS is %s, so a chain would reject most of its proposals; "+
			"raise --steps, or start with --init from a model at a nearby coupling or at half the size",
			result.Number("%.2g", r.ESS)))
	}
	return all
}
