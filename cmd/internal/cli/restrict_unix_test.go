//go:build unix

package cli

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"syscall"

	"trimap/internal/testkit"
)

// restrict applies the limits that a test has set for its child.
func restrict() {
	if size, err := strconv.ParseUint(os.Getenv(fileSizeLimit), 10, 64); err == nil {
		testkit.OK(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: size, Max: size}))
	}
	if spare, err := strconv.ParseUint(os.Getenv(spareAddresses), 10, 64); err == nil {
		// This leaves the heap some free room, so that it need not grow on the way to a refusal.
		runtime.KeepAlive(make([]byte, 4<<20))
		debug.FreeOSMemory()
		var pages uint64
		testkit.Must(fmt.Sscan(string(testkit.Must(os.ReadFile("/proc/self/statm"))), &pages))
		limitAddresses(pages*uint64(os.Getpagesize()) + spare)
	}
	if os.Getenv(asNobody) != "" && os.Geteuid() == 0 {
		testkit.OK(syscall.Setuid(65534))
	}
}

// limitAddresses is ulimit -v, in bytes.
func limitAddresses(bytes uint64) (undo func()) {
	var limit syscall.Rlimit
	testkit.OK(syscall.Getrlimit(syscall.RLIMIT_AS, &limit))
	testkit.OK(syscall.Setrlimit(syscall.RLIMIT_AS, &syscall.Rlimit{Cur: bytes, Max: limit.Max}))
	return func() { testkit.OK(syscall.Setrlimit(syscall.RLIMIT_AS, &limit)) }
}
