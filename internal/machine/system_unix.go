//go:build unix

package machine

import (
	"time"

	"golang.org/x/sys/unix"
)

func usage() (u unix.Rusage) {
	_ = unix.Getrusage(unix.RUSAGE_SELF, &u) // cannot fail with these arguments
	return u
}

// CPUTime is the time that all threads of this process have spent running.
func CPUTime() time.Duration {
	u := usage()
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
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
