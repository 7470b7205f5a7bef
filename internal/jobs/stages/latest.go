package stages

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"trimap/internal/jobs/settings"
	"trimap/internal/rundir"
)

// Newest returns the newest of a command's folders under runs/ that passes the first test, or else the
// newest that passes the next, or "". It lets --resume work without --out.
func Newest(command string, tests ...func(dir string) bool) string {
	for _, fits := range tests {
		for _, dir := range slices.Backward(rundir.Made(command)) {
			if fits(dir) {
				return dir
			}
		}
	}
	return ""
}

// Made reports whether a job with these settings made a folder.
func (j *Job) Made(dir string) bool {
	return j.hasSettings(dir, maps.Equal)
}

// Extends is Job.Made, but allows the job more samples, or a target that the user has changed.
func Extends(j *Job, dir string) bool {
	return j.hasSettings(dir, func(saved, own map[string]string) bool {
		samples, err := strconv.Atoi(saved["samples"])
		if err == nil && j.Sample != nil && samples < j.Sample.Options.Samples {
			saved["samples"] = own["samples"]
		}
		otherTarget := saved["target-ess"] != "" && saved["target-ess"] != own["target-ess"]
		if otherTarget && j.Train != nil && !j.Train.DefaultTarget {
			for _, key := range []string{"target-ess", "steps", "min-steps"} {
				saved[key], own[key] = "", ""
			}
		}
		return maps.Equal(saved, own)
	})
}

func (j *Job) hasSettings(dir string, fit func(saved, own map[string]string) bool) bool {
	return slices.ContainsFunc([]string{SettingsFile, SettingsOf(j.Command)}, func(name string) bool {
		saved, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return false
		}
		return fit(settings.Deciding(saved), settings.Deciding(j.Settings)) && j.sameInput(dir, string(saved))
	})
}

// sameInput reports whether a folder's run started from this job's model. Settings of
// format 1 may name that by its path, with no copy beside them.
func (j *Job) sameInput(dir, saved string) bool {
	path, name := j.InputName()
	if path == "" {
		return true
	}
	if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
		absolute, _ := filepath.Abs(path)
		return strings.Contains(saved, "'"+absolute+"'") || strings.Contains(saved, `"`+absolute+`"`)
	}
	_, err := os.Stat(path) // a resumed training can do without its start
	return err != nil || sameModel(path, filepath.Join(dir, name))
}
