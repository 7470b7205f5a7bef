package run

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"trimap/internal/store"
	"trimap/run/internal/report"
	"trimap/run/internal/result"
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
			fmt.Fprintf(j.Log, "note: the chain in %s and its %s come from another model; sample --force replaces them\n", j.Dir(), ResultFile)
		}
		return nil
	}
	trainedIn := j.Dir()
	if j.Sample.ModelPath != "" {
		trainedIn = filepath.Dir(j.Sample.ModelPath)
	}
	page := report.Run{Result: res, Settings: string(j.Settings), Training: findTraining(trainedIn, res.ModelDigest)}
	if err := store.WriteFile(j.path(ReportFile), page.Write); err != nil {
		return err
	}
	return store.SaveJSON(j.path(ResultFile), res)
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
	if data, err := os.ReadFile(filepath.Join(dir, ResultFile)); err != nil || json.Unmarshal(data, &earlier) != nil {
		return ""
	}
	return earlier.ModelDigest
}
