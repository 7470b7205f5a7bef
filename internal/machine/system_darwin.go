package machine

import "golang.org/x/sys/unix"

func available() room {
	size, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return room{unlimited, unlimited}
	}
	return room{int64(size), unlimited}
}

func processorName() string {
	name, _ := unix.Sysctl("machdep.cpu.brand_string")
	return name
}

// PeakMemory is the most bytes that this process has had resident.
func PeakMemory() int64 { return usage().Maxrss }
