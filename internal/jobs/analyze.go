package jobs

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"trimap/internal/fault"
	"trimap/internal/jobs/stages"
	"trimap/internal/progress"
	"trimap/internal/rundir"
	"trimap/sampler"
)

// Analyze recomputes the result of the chain in a folder, or merges the chains of several. It runs on one rank.
//
// Without --out, a report that cannot be written is no reason to withhold the result, since the chain may lie in
// someone else's folder. Analyze then returns both the result and the error.
func Analyze(r Request, dirs []string) (res *stages.Result, dir string, err error) {
	a, dirs, err := r.read(dirs)
	if err != nil {
		return nil, "", err
	}
	res = a.Result()
	res.Seconds = time.Since(r.Began).Seconds()
	if r.NoFolder {
		return res, "", nil
	}
	if r.IsSet("out") {
		dir, err = r.saveAnalysis(a, r.String("out"))
		if err != nil {
			return nil, "", err
		}
		return res, dir, nil
	}
	_, missing := os.Lstat(filepath.Join(dirs[0], stages.ReportFile))
	if len(dirs) == 1 && (missing != nil || r.Bool("force")) {
		dir = dirs[0]
	}
	dir, err = r.saveAnalysis(a, dir)
	if err != nil {
		return res, "", fmt.Errorf("no report was written: %w", err)
	}
	return res, dir, nil
}

// read analyses the chains that the paths name, and returns their folders.
func (r Request) read(paths []string) (a *stages.Analysis, dirs []string, err error) {
	dirs = slices.Clone(paths)
	for i, path := range paths {
		if info, err := os.Stat(path); err != nil || info.IsDir() {
			continue
		}
		if !strings.EqualFold(filepath.Base(path), sampler.ChainFile) {
			return nil, nil, fault.Input("%s is a file: name the folder that run or sample wrote, "+
				"which holds %s and %s", path, sampler.ChainFile, sampler.RecordFile)
		}
		dirs[i] = filepath.Dir(path)
	}
	progress.Announce(r.Log, "reading and analysing %s", strings.Join(dirs, ", "))
	if len(dirs) == 1 {
		a, err = stages.Analyze(dirs[0], Version())
		return a, dirs, err
	}
	out := r.String("out")
	if _, err := os.Stat(filepath.Join(out, sampler.RecordFile)); out != "" && err == nil {
		return nil, nil, fault.Flag("out", out,
			"holds a chain of its own, whose result a merged one must not replace: choose a new folder")
	}
	a, err = stages.Merge(dirs, Version())
	return a, dirs, err
}

// saveAnalysis writes into dir, or into a new folder under runs/. A run's own result.json is replaced only in --out.
func (r Request) saveAnalysis(a *stages.Analysis, dir string) (string, error) {
	f, err := rundir.Open(dir, "analyze")
	if err != nil {
		return "", err
	}
	defer f.Close()
	if r.IsSet("out") && !r.Bool("force") {
		if err := f.Vacant(stages.ResultFile, stages.ReportFile); err != nil {
			return "", err
		}
	}
	progress.Announce(r.Log, "writing %s", stages.ReportFile)
	err = a.SaveReport(f.Dir)
	a.Result().Seconds = time.Since(r.Began).Seconds()
	if err == nil && (r.IsSet("out") || !f.Has(stages.ResultFile)) {
		err = a.SaveResult(f.Dir)
	}
	return f.Dir, err
}
