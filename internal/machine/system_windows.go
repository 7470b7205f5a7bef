package machine

import (
	"path/filepath"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

// Package windows has no wrappers for these two calls.
var (
	kernel32             = windows.NewLazySystemDLL("kernel32.dll")
	globalMemoryStatusEx = kernel32.NewProc("GlobalMemoryStatusEx")
	getProcessMemoryInfo = kernel32.NewProc("K32GetProcessMemoryInfo")
)

// memoryStatus is MEMORYSTATUSEX.
type memoryStatus struct {
	length, _       uint32
	_, freePhysical uint64
	_, freeCommit   uint64
	_               [3]uint64
}

// memoryCounters is PROCESS_MEMORY_COUNTERS.
type memoryCounters struct {
	length, _                  uint32
	peakWorkingSet, workingSet uintptr
	_                          [6]uintptr
}

func ownMemory() memoryCounters {
	c := memoryCounters{length: uint32(unsafe.Sizeof(memoryCounters{}))}
	process := uintptr(windows.CurrentProcess())
	// A failure leaves zeros.
	_, _, _ = getProcessMemoryInfo.Call(process, uintptr(unsafe.Pointer(&c)), uintptr(c.length))
	return c
}

// available heeds the commit limit too, since Windows refuses an allocation beyond it.
func available() room {
	s := memoryStatus{length: uint32(unsafe.Sizeof(memoryStatus{}))}
	if ok, _, _ := globalMemoryStatusEx.Call(uintptr(unsafe.Pointer(&s))); ok == 0 {
		return room{unlimited, unlimited}
	}
	return room{int64(min(s.freePhysical, s.freeCommit)) + int64(ownMemory().workingSet), unlimited}
}

func processorName() string {
	const firstProcessor = `HARDWARE\DESCRIPTION\System\CentralProcessor\0`
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, firstProcessor, registry.QUERY_VALUE)
	if err != nil {
		return ""
	}
	defer key.Close()
	name, _, _ := key.GetStringValue("ProcessorNameString")
	return strings.TrimSpace(name)
}

// PeakMemory is the most bytes that this process has had resident.
func PeakMemory() int64 { return int64(ownMemory().peakWorkingSet) }

// CPUTime is the time that all threads of this process have spent running.
func CPUTime() time.Duration {
	const tick = 100 * time.Nanosecond
	var created, ended, kernel, user windows.Filetime
	_ = windows.GetProcessTimes(windows.CurrentProcess(), &created, &ended, &kernel, &user) // a failure leaves zeros
	ticks := func(t windows.Filetime) int64 { return int64(t.HighDateTime)<<32 | int64(t.LowDateTime) }
	return time.Duration(ticks(kernel)+ticks(user)) * tick
}

// FreeDisk returns the bytes that a folder's disk can still take. It is false
// where the file system does not say, as some network and virtual ones do not.
func FreeDisk(dir string) (int64, bool) {
	// The name of a network share must end in a backslash.
	name, err := windows.UTF16PtrFromString(filepath.Clean(dir) + `\`)
	if err != nil {
		return 0, false
	}
	var free, total uint64
	if err := windows.GetDiskFreeSpaceEx(name, &free, &total, nil); err != nil || total == 0 {
		return 0, false
	}
	return int64(min(free, 1<<62)), true
}
