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
	if ranks > 1 {
		task += fmt.Sprintf(" on %d ranks of one machine", ranks)
	}
	need := int64(min((programBytes+bytes)*float64(max(ranks, 1)), 1<<62))
	if have := Available(); need > have {
		return fault.Input("%s needs about %s of memory, and %s is available: %s", task, Bytes(need), Bytes(have), advice)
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

// linuxAvailable reads /proc and /sys under root.
func linuxAvailable(root fs.FS) int64 {
	least := int64(unlimited)
	if kB, ok := field(root, "proc/meminfo", "MemAvailable:"); ok {
		least = kB << 10
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(parts) < 3 {
			continue
		}
		mount, file := "sys/fs/cgroup", "memory.max"
		if strings.Contains(parts[1], "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if parts[1] != "" {
			continue
		}
		// Slurm puts the limit on the job, some levels above the task.
		for group := path.Clean("/" + parts[2]); ; group = path.Dir(group) {
			if limit, ok := field(root, path.Join(mount, group, file), ""); ok {
				least = min(least, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	// ulimit -v counts the address space that the Go runtime has reserved.
	if limit, ok := field(root, "proc/self/limits", "Max address space"); ok {
		size, _ := field(root, "proc/self/status", "VmSize:")
		resident, _ := field(root, "proc/self/status", "VmRSS:")
		least = min(least, max(0, limit-(size-resident)<<10))
	}
	return least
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
