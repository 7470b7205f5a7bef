package rundir

import (
	"encoding/json"
	"os"
	"regexp"

	"trimap/internal/store"
)

var partialName = regexp.MustCompile(`^(chain|configs\.npy|proposals\.npy)(\.\d+)?\.partial$`)

// IsPartial reports whether a name is that of a file in which an unfinished chain keeps its samples.
func IsPartial(name string) bool { return partialName.MatchString(name) }

// ClockFile holds the time that a command has taken so far, in all its processes.
const ClockFile = ".elapsed.json"

type elapsed struct {
	Format  int     `json:"format"`
	Seconds float64 `json:"seconds"`
}

// ReadClock returns the seconds in a ClockFile. A command can do without one, so a damaged file counts as none.
func ReadClock(path string) (seconds float64, found bool) {
	var saved elapsed
	found = ReadJSON(path, &saved)
	return saved.Seconds, found
}

// ReadJSON reports whether a file could be read into v. It serves the files that a command can do without.
func ReadJSON(path string, v any) bool {
	data, err := os.ReadFile(path)
	return err == nil && json.Unmarshal(data, v) == nil
}

// SaveClock writes a ClockFile.
func SaveClock(path string, seconds float64) error {
	return store.SaveJSON(path, elapsed{Format: 1, Seconds: seconds})
}
