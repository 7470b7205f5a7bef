package machine

import (
	"strings"
	"testing"
	"testing/fstest"

	"trimap/internal/fault"
)

func TestTheTightestLimitWins(t *testing.T) {
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"machine": {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, 8000 << 10},
		"cgroup v2, on a parent": {map[string]string{
			"proc/self/cgroup":                        "0::/slurm/job/task\n",
			"sys/fs/cgroup/slurm/job/task/memory.max": "max\n",
			"sys/fs/cgroup/slurm/job/memory.max":      "5000\n",
		}, 5000},
		"cgroup v1, in a container": {map[string]string{
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/docker/abc\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n",
		}, 7000},
		"ulimit -v": {map[string]string{
			"proc/self/limits": "Max address space         4096000              unlimited            bytes\n",
			"proc/self/status": "VmSize:\t 3000 kB\nVmRSS:\t 100 kB\n",
		}, 1100 << 10},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal: 9000 kB\nMemAvailable:   8000 kB\n")}}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := linuxAvailable(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestCheck(t *testing.T) {
	if err := CheckMemory("a little", 1<<20, 1, ""); err != nil {
		t.Error(err)
	}
	if err := CheckMemory("training", 25e14, 1, "lower --size"); !fault.IsInput(err) || !strings.Contains(err.Error(), "2.5 PB") {
		t.Errorf("got %v", err)
	}
}
