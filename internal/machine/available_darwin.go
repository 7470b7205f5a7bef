package machine

import "golang.org/x/sys/unix"

// Available returns the bytes that this process can use.
func Available() int64 {
	size, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return unlimited
	}
	return int64(size)
}
