package machine

import "golang.org/x/sys/unix"

func available() room {
	size, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return room{unlimited, unlimited}
	}
	return room{int64(size), unlimited}
}
