package stages

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"trimap/internal/config"
	"trimap/internal/rundir"
)

// latestRun returns the newest folder under runs/ that a job with these settings
// made, or else the newest that it extends, or "". It lets --resume work without --out.
func (j *Job) latestRun() string {
	for _, fits := range []func(string) bool{j.Made, j.Extends} {
		for _, dir := range slices.Backward(rundir.Made(j.Command)) {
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

// Extends is Made, but allows this job more samples, or a target that the user has changed.
func (j *Job) Extends(dir string) bool {
	return j.hasSettings(dir, func(saved, own map[string]string) bool {
		if samples, err := strconv.Atoi(saved["samples"]); err == nil && j.Sample != nil &&
			samples < j.Sample.Options.Samples {
			saved["samples"] = own["samples"]
		}
		if j.Train != nil && !j.Train.DefaultTarget && saved["target-ess"] != "" &&
			saved["target-ess"] != own["target-ess"] {
			for _, key := range []string{"target-ess", "steps", "min-steps"} {
				saved[key], own[key] = "", ""
			}
		}
		return maps.Equal(saved, own)
	})
}

func (j *Job) hasSettings(dir string, fit func(saved, own map[string]string) bool) bool {
	return slices.ContainsFunc([]string{SettingsFile, settingsOf(j.Command)}, func(name string) bool {
		saved, err := os.ReadFile(filepath.Join(dir, name))
		return err == nil && fit(deciding(saved), deciding(j.Settings)) && j.sameInput(dir, string(saved))
	})
}

// sameInput reports whether a folder's run started from this job's model. Settings of
// the first release name that by its path, and have no copy beside them.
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

// deciding returns, by key, the values in a saved settings file that a resume must keep.
// Of those that name a model it keeps the key.
func deciding(settings []byte) map[string]string {
	free := []string{"threads", "device", "checkpoint-every", "retries"}
	values := map[string]string{}
	for line := range strings.Lines(string(settings)) {
		key, value, _ := strings.Cut(line, "=")
		key, value = config.Name(key), strings.TrimSpace(value)
		switch {
		case key == "model" || key == "init":
			values[key] = ""
		case key == "taper" && value == "false": // which format 1 leaves unsaid
		case !strings.HasPrefix(line, "#") && !slices.Contains(free, key):
			values[key] = value
		}
	}
	return values
}
