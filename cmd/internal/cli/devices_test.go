package cli

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestDevicesWithoutCUDA(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	devices := func(flags ...string) (status int, output string) {
		var text strings.Builder
		status = Main(append([]string{"trimap", "devices"}, flags...), Env{Stdout: &text, Stderr: &text})
		return status, text.String()
	}
	var r deviceReport
	status, output := devices("--json")
	err := json.Unmarshal([]byte(output), &r)
	onlyCPU := strings.HasPrefix(r.CPU.Device, "cpu/") && len(r.GPUs) == 0
	if err != nil || status != 0 || !onlyCPU || !strings.Contains(r.Unavailable, "make cuda") {
		t.Errorf("status %d, %v:\n%s", status, err, output)
	}
	for _, c := range []struct {
		flags  string
		status int
		want   string
	}{
		{"", 0, "unavailable: no trimap-cuda"},
		{"--check --device cuda", 1, "--device cuda: no trimap-cuda"},
		{"--check --device gpu", 2, "must be auto, cpu, cuda or cuda:N"},
		{"--device cpu", 2, "does not apply without --check"},
	} {
		status, output := devices(strings.Fields(c.flags)...)
		if status != c.status || !strings.Contains(output, c.want) {
			t.Errorf("%q: status %d:\n%s", c.flags, status, output)
		}
	}
}
