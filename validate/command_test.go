package validate

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// command builds trimap, and returns a function that runs one of its commands and reads the JSON into result.
func command(t *testing.T) func(result any, name, flags string) {
	binary := filepath.Join(t.TempDir(), "trimap")
	if out, err := exec.Command("go", "build", "-o", binary, "trimap/cmd/trimap").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return func(result any, name, flags string) {
		dir := t.TempDir()
		defer os.RemoveAll(dir) // Hundreds of runs would fill a disk.
		var log strings.Builder
		cmd := exec.Command(binary, append(strings.Fields(name+" --json --quiet --device cpu "+flags), "--out", dir)...)
		cmd.Stderr = &log
		out, err := cmd.Output()
		if err == nil {
			err = json.Unmarshal(out, result)
		}
		if err != nil {
			t.Errorf("%s %s: %v\n%s", name, flags, err, &log)
		}
	}
}
