package stages

import (
	"path/filepath"

	"trimap/internal/jobs/stages/internal/report"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/progress"
	"trimap/internal/rundir"
	"trimap/internal/store"
)

// publish writes the last files. result.json is the very last, so that a script
// may take it as the sign of a finished run.
func (j *Job) publish(res *result.Result) error {
	if j.start.resumes() {
		if err := j.saveSettings(); err != nil {
			return err
		}
	}
	if j.Sample == nil {
		if digest := sampledDigest(j.Dir()); digest != "" && digest != res.ModelDigest {
			j.note("the chain in %s and its %s come from another model; sample --force replaces them",
				j.Dir(), ResultFile)
		}
		return j.publishTraining(res)
	}
	trainedIn := j.Dir()
	if j.Sample.ModelPath != "" {
		trainedIn = filepath.Dir(modelFile(j.Sample.ModelPath))
	}
	progress.Announce(j.Log, "writing %s", ReportFile)
	page := report.Run{Result: res, Settings: string(j.Settings), Training: findTraining(trainedIn, res.ModelDigest)}
	if err := store.WriteFile(j.path(ReportFile), page.Write); err != nil {
		return err
	}
	res.Seconds = j.totalSeconds(res)
	if err := store.SaveJSON(j.path(ResultFile), res); err != nil {
		return err
	}
	return j.folder.Remove(rundir.ClockFile)
}

// publishTraining keeps the time of a job that has no result.json.
func (j *Job) publishTraining(res *result.Result) error {
	if !j.clock.running {
		return nil
	}
	j.record.Seconds = res.Seconds
	if err := j.saveRecord(); err != nil {
		return err
	}
	return j.folder.Remove(rundir.ClockFile)
}

// findTraining returns the training in dir if it made the model with this
// digest. A report can do without it.
func findTraining(dir, digest string) *report.Training {
	r := recordOf(dir, digest)
	if r == nil {
		return nil
	}
	curves, _ := readCurves(filepath.Join(dir, HistoryFile), r.Train.Steps)
	return &report.Training{Summary: r.Train, Map: r.Map.String(), Curves: curves}
}

// sampledDigest identifies the model behind the result in dir, or is "".
func sampledDigest(dir string) string {
	var earlier struct {
		ModelDigest string `json:"model_digest"`
	}
	if !rundir.ReadJSON(filepath.Join(dir, ResultFile), &earlier) {
		return ""
	}
	return earlier.ModelDigest
}
