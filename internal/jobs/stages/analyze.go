package stages

import (
	"os"
	"path/filepath"

	"trimap/internal/config"
	"trimap/internal/jobs/stages/internal/report"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/store"
	"trimap/sampler"
)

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
	for _, name := range []string{SettingsOf("sample"), SettingsOf("run"), SettingsFile} {
		path := filepath.Join(dir, name)
		by := config.SavedBy(path)
		if by != "run" && by != "sample" {
			continue
		}
		text, _ := os.ReadFile(path)
		page.Settings = string(text)
		if r := recordOf(dir, res.ModelDigest); r != nil && by == "run" {
			r.noteRetries(res)
		}
		break
	}
	return &Analysis{page}, nil
}

// Merge is Analyze for the independent chains in several folders, as sampler.Merge joins them.
func Merge(dirs []string, version string) (*Analysis, error) {
	chain, err := sampler.Merge(dirs...)
	if err != nil {
		return nil, err
	}
	res := result.New(version, chain.Theory)
	res.AddSample(chain)
	res.Merged = dirs
	return &Analysis{report.Run{Result: res}}, nil
}

// Result is what the analysis measured.
func (a *Analysis) Result() *Result { return a.page.Result }

// SaveReport writes report.html into a folder.
func (a *Analysis) SaveReport(dir string) error {
	return store.WriteFile(filepath.Join(dir, ReportFile), a.page.Write)
}

// SaveResult writes result.json into a folder.
func (a *Analysis) SaveResult(dir string) error {
	return store.SaveJSON(filepath.Join(dir, ResultFile), a.page.Result)
}
