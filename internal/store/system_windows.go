package store

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/windows"
)

// No call returns ENOSPC here, but a run that foresees a full disk does.
var diskFullErrors = []error{
	syscall.ENOSPC, windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL,
	windows.ERROR_DISK_QUOTA_EXCEEDED, windows.ERROR_FILE_TOO_LARGE,
}

// OpenMovable is os.OpenFile for a file that is renamed or removed while it is open. Windows forbids
// that unless the file was opened with FILE_SHARE_DELETE, as os.Root opens them.
func OpenMovable(path string, flags int) (*os.File, error) {
	folder, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	return folder.OpenFile(filepath.Base(path), flags, 0o666)
}

// moveOver renames a file over another. That fails while a reader, such as a virus scanner, has
// either open, so it tries for a while.
func moveOver(from, to string) error {
	const tries, pause = 100, 50 * time.Millisecond
	for try := 1; ; try++ {
		err := os.Rename(from, to)
		busy := errors.Is(err, windows.ERROR_ACCESS_DENIED) || errors.Is(err, windows.ERROR_SHARING_VIOLATION)
		if !busy || try == tries {
			return err
		}
		time.Sleep(pause)
	}
}
