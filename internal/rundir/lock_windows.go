package rundir

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// tryLock asks the kernel for a lock that lasts until the file is closed. No one else can read what is
// locked, so it takes one byte far beyond the holder's name.
func tryLock(file *os.File) error {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, &windows.Overlapped{Offset: 1 << 30})
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return errHeld
	}
	return err
}
