// Package machine owns what trimap knows of the machine that it runs on: the
// processor, and how much memory this process may use, under a container's or a
// scheduler's limit too.
package machine

import (
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// procField returns what follows a label and its colon in a file of /proc.
func procField(path, label string) string {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == label {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Processor names the processor, or is empty.
func Processor() string { return procField("/proc/cpuinfo", "model name") }

// PeakMemory is the most bytes that this process has had resident.
func PeakMemory() int64 {
	// On Linux getrusage would include the peak of the process that started this one.
	var kB int64
	if _, err := fmt.Sscan(procField("/proc/self/status", "VmHWM"), &kB); err == nil {
		return kB << 10
	}
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // cannot fail with these arguments
	if runtime.GOOS == "darwin" {
		return usage.Maxrss
	}
	return usage.Maxrss << 10
}

// FreeDisk returns the bytes that a folder's disk can still take. It is false
// where the file system does not say, as some network and virtual ones do not.
func FreeDisk(dir string) (int64, bool) {
	var s unix.Statfs_t
	if err := unix.Statfs(dir, &s); err != nil || s.Blocks == 0 {
		return 0, false
	}
	return int64(min(float64(s.Bavail)*float64(s.Bsize), 1<<62)), true
}
