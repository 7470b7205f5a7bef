package job

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"trimap/internal/config"
	"trimap/internal/report"
	"trimap/internal/result"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/sampler"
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
	return writeJSON(j.path(ResultFile), res)
}

// findTraining returns the training in dir if it made the model with this
// digest. A report can do without it.
func findTraining(dir, digest string) *report.Training {
	r, err := loadRecord(filepath.Join(dir, RecordFile))
	if err != nil || digest == "" || r.ModelDigest != digest {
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

// Analysis is a stored chain, measured again.
type Analysis struct{ page report.Run }

// Analyze recomputes the result of the chain in dir, which it only reads.
func Analyze(dir, version string) (*Analysis, error) {
	chain, err := sampler.Analyze(dir)
	if err != nil {
		return nil, err
	}
	res := result.New(version, chain.Theory)
	res.AddSample(chain)

	// The rest of the folder only adds context to the report.
	res.ModelDigest = sampledDigest(dir)
	page := report.Run{Result: res, Training: findTraining(dir, res.ModelDigest)}
	for _, name := range []string{settingsOf("sample"), settingsOf("run"), SettingsFile} {
		path := filepath.Join(dir, name)
		if by := config.SavedBy(path); page.Settings == "" && (by == "run" || by == "sample") {
			settings, _ := os.ReadFile(path)
			page.Settings = string(settings)
		}
	}
	return &Analysis{page}, nil
}

// Result is what the analysis measured.
func (a *Analysis) Result() *result.Result { return a.page.Result }

// SaveReport writes report.html into a folder.
func (a *Analysis) SaveReport(f *rundir.Folder) error {
	return store.WriteFile(f.Path(ReportFile), a.page.Write)
}

// SaveResult writes result.json into a folder.
func (a *Analysis) SaveResult(f *rundir.Folder) error {
	return writeJSON(f.Path(ResultFile), a.page.Result)
}
