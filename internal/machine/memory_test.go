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
		"cgroup v2, in use and throttled": {map[string]string{
			"proc/self/cgroup":                 "0::/job\n",
			"proc/self/status":                 "RssAnon:\t 1 kB\n",
			"sys/fs/cgroup/job/memory.max":     "900000\n",
			"sys/fs/cgroup/job/memory.high":    "500000\n",
			"sys/fs/cgroup/job/memory.current": "401024\n",
			"sys/fs/cgroup/job/memory.stat":    "anon 301024\ninactive_file 60000\nactive_file 40000\n",
		}, 200000},
		"cgroup v1, in use": {map[string]string{
			"proc/self/cgroup":                           "4:memory:/\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n",
			"sys/fs/cgroup/memory/memory.usage_in_bytes": "3000\n",
			"sys/fs/cgroup/memory/memory.stat":           "inactive_file 1\ntotal_inactive_file 1000\n",
		}, 5000},
		"ulimit -v": {map[string]string{
			"proc/self/limits": "Max address space         73302016              unlimited            bytes\n",
			"proc/self/status": "VmSize:\t 3000 kB\n",
		}, 825 << 10},
		"ulimit -v, with threads yet to come from the C library": {map[string]string{
			"proc/self/limits": "Max address space         375291904              unlimited            bytes\n",
			"proc/self/status": "VmSize:\t 3000 kB\nThreads:\t4\n",
			"proc/self/maps":   "7f00-7f10 r-xp 00000000 08:01 5 /usr/lib/libc.so.6\n",
		}, 825 << 10},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal: 9000 kB\nMemAvailable:   8000 kB\n")}}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := linuxAvailable(root, 100<<10, 2); min(got.node, got.process) != c.want {
			t.Errorf("%s: got %v, want %d", name, got, c.want)
		}
	}
}

func TestRanksShareTheNodeAndNotTheAddressSpace(t *testing.T) {
	r := room{node: 10e9, process: 2e9}
	if err := r.check("training", 1e9, 8, ""); err != nil {
		t.Error(err)
	}
	for words, err := range map[string]error{
		"ulimit -v":   r.check("training", 3e9, 2, ""),
		"on 16 ranks": r.check("training", 1e9, 16, ""),
	} {
		if !fault.IsInput(err) || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func TestCheck(t *testing.T) {
	if err := CheckMemory("a little", 1<<20, 1, ""); err != nil {
		t.Error(err)
	}
	err := CheckMemory("training", 25e14, 1, "lower --size")
	if !fault.IsInput(err) || !strings.Contains(err.Error(), "2.75 PB") {
		t.Errorf("got %v", err)
	}
}

func TestTheRefusalNamesTheGreatestNeed(t *testing.T) {
	r := room{node: 1e9, process: unlimited}
	first := Greatest(r.check("a", 2e9, 1, ""), nil, r.check("b", 9e9, 1, ""))
	err := Greatest(r.check("c", 3e9, 1, ""), first, r.check("d", 4e9, 1, ""))
	if !fault.IsInput(err) || !strings.HasPrefix(err.Error(), "b needs") || Greatest(nil, nil) != nil {
		t.Errorf("got %v", err)
	}
}
