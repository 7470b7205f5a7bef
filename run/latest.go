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
	want := deciding(j.Settings)
	for _, dir := range slices.Backward(rundir.Made(j.Command)) {
		if saved, err := os.ReadFile(filepath.Join(dir, SettingsFile)); err == nil && slices.Equal(deciding(saved), want) {
			return dir
		}
	}
	return ""
}

// deciding returns the lines of a saved settings file that a resume must keep.
func deciding(settings []byte) []string {
	return slices.DeleteFunc(strings.Split(string(settings), "\n"), func(line string) bool {
		key, _, _ := strings.Cut(line, "=")
		return strings.HasPrefix(line, "#") || slices.Contains([]string{"threads", "device", "checkpoint-every"}, config.Name(key))
	})
}
