package machine

import (
	"fmt"
	"io/fs"
	"math"
	"path"
	"strconv"
	"strings"

	"trimap/internal/fault"
)

// unlimited stands for a limit that is not set or not known.
const unlimited = math.MaxInt64

// programBytes is the program itself, its fonts and the garbage collector's slack.
const programBytes = 40e6

// CheckMemory refuses a task that needs more memory than is available. Each of
// the given number of ranks on this machine needs bytes. The advice names the
// flags that make the task smaller.
func CheckMemory(task string, bytes float64, ranks int, advice string) error {
	return available().check(task, bytes, ranks, advice)
}

// room is the memory that a task may take, in bytes.
type room struct {
	// node is shared by the ranks on this machine, and each has process to itself.
	node, process int64
}

// Available returns the bytes that a lone process can use.
func Available() int64 {
	r := available()
	return min(r.node, r.process)
}

func (r room) check(task string, bytes float64, ranks int, advice string) error {
	need := func(ranks int) int64 { return int64(min((programBytes+bytes)*float64(ranks), 1<<62)) }
	if need(1) > r.process && r.process < r.node {
		return fault.Input("%s needs about %s of memory in each process, and ulimit -v leaves %s available: raise that, or %s", task, Bytes(need(1)), Bytes(r.process), advice)
	}
	if ranks > 1 {
		task += fmt.Sprintf(" on %d ranks of one machine", ranks)
	}
	if all := need(max(ranks, 1)); all > r.node {
		return fault.Input("%s needs about %s of memory, and %s is available: %s", task, Bytes(all), Bytes(r.node), advice)
	}
	return nil
}

// Bytes writes a size in decimal units.
func Bytes(bytes int64) string {
	size, units := float64(bytes), []string{"B", "kB", "MB", "GB", "TB", "PB", "EB"}
	for size >= 999.5 {
		size, units = size/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", size, units[0])
}

// cgroupFiles names the files of one version of cgroups.
type cgroupFiles struct {
	mount, usage, statPrefix string
	limits                   []string
}

var (
	// Past memory.high the kernel does not kill a process, but all but stops it.
	cgroup2 = cgroupFiles{"sys/fs/cgroup", "memory.current", "", []string{"memory.max", "memory.high"}}
	cgroup1 = cgroupFiles{"sys/fs/cgroup/memory", "memory.usage_in_bytes", "total_", []string{"memory.limit_in_bytes"}}
)

// left is what a cgroup's limits leave. The page cache can be reclaimed, and what
// this process holds, own, is part of its need.
func (c cgroupFiles) left(root fs.FS, group string, own int64) int64 {
	file := func(name string) string { return path.Join(c.mount, group, name) }
	used, _ := field(root, file(c.usage), "")
	for _, cache := range []string{"active_file ", "inactive_file "} {
		bytes, _ := field(root, file("memory.stat"), c.statPrefix+cache)
		used -= bytes
	}
	least := int64(unlimited)
	for _, name := range c.limits {
		if limit, ok := field(root, file(name), ""); ok {
			least = min(least, max(limit-max(used-own, 0), 0))
		}
	}
	return least
}

// linuxAvailable reads /proc and /sys under root.
func linuxAvailable(root fs.FS) room {
	r := room{unlimited, unlimited}
	if kB, ok := field(root, "proc/meminfo", "MemAvailable:"); ok {
		r.node = kB << 10
	}
	own, _ := field(root, "proc/self/status", "RssAnon:")
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(parts) < 3 {
			continue
		}
		files := cgroup2
		if strings.Contains(parts[1], "memory") {
			files = cgroup1
		} else if parts[1] != "" {
			continue
		}
		// Slurm puts the limit on the job, some levels above the task.
		for group := path.Clean("/" + parts[2]); ; group = path.Dir(group) {
			if r.node = min(r.node, files.left(root, group, own<<10)); group == "/" {
				break
			}
		}
	}
	// ulimit -v counts the address space that the Go runtime has reserved.
	if limit, ok := field(root, "proc/self/limits", "Max address space"); ok {
		size, _ := field(root, "proc/self/status", "VmSize:")
		resident, _ := field(root, "proc/self/status", "VmRSS:")
		r.process = max(0, limit-(size-resident)<<10)
	}
	return r
}

// field returns the number that follows label at the start of a line.
func field(root fs.FS, name, label string) (int64, bool) {
	data, _ := fs.ReadFile(root, name)
	for line := range strings.Lines(string(data)) {
		rest, ok := strings.CutPrefix(line, label)
		if words := strings.Fields(rest); ok && len(words) > 0 {
			n, err := strconv.ParseInt(words[0], 10, 64)
			return n, err == nil
		}
	}
	return 0, false
}
