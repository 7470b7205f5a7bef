//go:build unix

package store

import (
	"os"
	"path/filepath"
	"syscall"
)

var diskFullErrors = []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}

// OpenMovable is os.OpenFile for a file that is renamed or removed while it is open.
func OpenMovable(path string, flags int) (*os.File, error) { return os.OpenFile(path, flags, 0o666) }

// moveOver renames a file over another, and makes that durable where the file system can sync a folder.
func moveOver(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(to)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}
