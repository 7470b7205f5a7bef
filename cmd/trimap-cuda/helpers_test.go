//go:build trimapcuda

package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"trimap/internal/testkit"
)

// outcome is how a command ended.
type outcome struct {
	status         int
	stdout, stderr string
}

// execute runs a line such as "STANDIN_DEVICES=2 trimap devices" with the
// binaries that `make test-ptx` has built. The extra arguments may hold spaces.
func execute(t *testing.T, line string, extra ...string) outcome {
	t.Helper()
	binaries := os.Getenv("TRIMAP_TEST_BINARIES")
	if binaries == "" {
		t.Fatal("run these tests with `make test-ptx`")
	}
	words, env := strings.Fields(line), os.Environ()
	for strings.Contains(words[0], "=") {
		words, env = words[1:], append(env, words[0])
	}
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), filepath.Join(binaries, words[0]), append(words[1:], extra...)...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = t.TempDir(), env, &stdout, &stderr
	err := cmd.Run()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// decode reads the JSON of a command that must have succeeded.
func decode[T any](t *testing.T, o outcome) (v T) {
	t.Helper()
	if o.status != 0 || strings.Contains(o.stderr, "stand-in driver:") {
		t.Fatalf("exit status %d\n%s%s", o.status, o.stdout, o.stderr)
	}
	if err := json.Unmarshal([]byte(o.stdout), &v); err != nil {
		t.Fatalf("%v in\n%s", err, o.stdout)
	}
	return v
}

// counters are the stand-in's, which it writes as a context ends.
type counters map[string]int

func readCounters(path string) (c counters) {
	testkit.OK(json.Unmarshal(testkit.Must(os.ReadFile(path)), &c))
	return c
}

func (c counters) checkNothingLeaks(t *testing.T) {
	t.Helper()
	if c["allocations"] == 0 || c["allocations"] != c["frees"] || c["leaks"] != 0 || c["refusals"] != 0 {
		t.Errorf("the driver counted %v", c)
	}
}
