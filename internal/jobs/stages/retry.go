package stages

import (
	"fmt"
	"math"
	"strings"

	"trimap/graph"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/table"
	"trimap/internal/theories"
	"trimap/lattice"
)

// retry is a further part of a training, which follows a chain that failed its check.
type retry struct {
	Options graph.Options `json:"options"`
	Note    string        `json:"note"`
}

// furtherTraining says how a training that ended as in r goes on, if that can help. It at
// least doubles the steps, and aims to halve the variance of log w, which is −ln ESS.
func furtherTraining(t lattice.Theory, o graph.Options, r result.Train) (next graph.Options, helps bool) {
	const fewestSteps, highestTarget = 200, 0.9999
	if o.TargetESS == 0 || r.Ended == result.Stalled || theories.Of(t).Training().Solved {
		return o, false
	}
	next = o
	next.TargetESS = min(math.Ceil(1e4*math.Sqrt(max(o.TargetESS, float64(r.ESS))))/1e4, highestTarget)
	more := max(r.Steps, fewestSteps)
	next.MinSteps, next.Steps = r.Steps+more, r.Steps+2*more
	if r.Ended == result.OutOfSteps { // it has already had all the time that a default run should take
		next.Steps = next.MinSteps
	}
	return next, next.Retargets(o) && next.Validate() == nil
}

// allowRetries notes the length of a chain that is about to start. Only a chain of that
// length leads to a retry, since one that is extended has to keep its map.
func (j *Job) allowRetries() error {
	if j.Train == nil || j.Train.Retries == 0 || j.start.Chain {
		return nil
	}
	j.record.CheckedSamples = j.Sample.Options.Samples
	return j.inFolder(j.saveRecord)
}

// retries reports whether the map is to be trained further. It puts that on record, so
// that the job goes on just as one that resumes at this point would.
func (j *Job) retries(res *result.Result) (bool, error) {
	if j.Train == nil || j.Sample == nil || j.start.Trained || res.Sample.MapFaults() == nil {
		return false, nil
	}
	r := j.record
	if len(r.Retries) >= j.Train.Retries || r.CheckedSamples != j.Sample.Options.Samples {
		return false, nil
	}
	next, helps := furtherTraining(j.Theory, r.present(), r.Train)
	if !helps {
		return false, nil
	}
	findings := res.Sample.MapFaults()
	note := fmt.Sprintf("retry %d: the chain failed its check after %s steps of training (%s), "+
		"so the run tried again, with more training towards an ESS of %g and a fresh chain",
		len(r.Retries)+1, table.Count(r.Train.Steps), strings.Join(findings, "; "), next.TargetESS)
	j.note("%s", note)
	r.Retries = append(r.Retries, retry{next, note})
	r.ModelDigest = ""
	r.Train.TargetESS = next.TargetESS
	j.start.Checkpoint = true
	return true, j.inFolder(j.saveRecord)
}

// present holds the options of the training's latest part.
func (r *record) present() graph.Options {
	if n := len(r.Retries); n > 0 {
		return r.Retries[n-1].Options
	}
	return r.Options
}

// noteRetries puts the retries before the notes of the chain that they led to.
func (r *record) noteRetries(res *result.Result) {
	var notes []string
	for _, retry := range r.Retries {
		notes = append(notes, retry.Note)
	}
	res.Sample.Notes = append(notes, res.Sample.Notes...)
}
