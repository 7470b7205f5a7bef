package run

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"trimap/internal/config"
	"trimap/internal/rundir"
)

// latestRun returns the newest folder under runs/ that a job with these
// settings made, or "". It lets --resume work without --out.
func (j *Job) latestRun() string {
	for _, dir := range slices.Backward(rundir.Made(j.Command)) {
		if j.Made(dir) {
			return dir
		}
	}
	return ""
}

// Made reports whether a job with these settings made a folder.
func (j *Job) Made(dir string) bool {
	return slices.ContainsFunc([]string{SettingsFile, settingsOf(j.Command)}, func(name string) bool {
		saved, err := os.ReadFile(filepath.Join(dir, name))
		return err == nil && slices.Equal(deciding(saved), deciding(j.Settings)) && j.sameInput(dir, string(saved))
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

// deciding returns the lines of a saved settings file that a resume must keep. Of
// those that name a model it keeps the key.
func deciding(settings []byte) (lines []string) {
	for line := range strings.Lines(string(settings)) {
		key, _, _ := strings.Cut(line, "=")
		switch key = config.Name(key); {
		case key == "model" || key == "init":
			lines = append(lines, key)
		case strings.TrimSpace(line) == "taper = false": // which format 1 leaves unsaid
		case !strings.HasPrefix(line, "#") && !slices.Contains([]string{"threads", "device", "checkpoint-every"}, key):
			lines = append(lines, line)
		}
	}
	return lines
}
