package machine

import (
	"os"
	"runtime"
)

func available() room {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return linuxAvailable(os.DirFS("/"), int64(stats.HeapSys), runtime.GOMAXPROCS(0))
}

func processorName() string {
	text, _ := os.ReadFile("/proc/cpuinfo")
	return nameInCPUInfo(string(text))
}

// PeakMemory is the most bytes that this process has had resident.
func PeakMemory() int64 {
	// getrusage would include the peak of the process that started this one.
	if kB, ok := field(os.DirFS("/"), "proc/self/status", "VmHWM:"); ok {
		return kB << 10
	}
	return usage().Maxrss << 10
}
