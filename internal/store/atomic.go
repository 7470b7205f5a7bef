// Package store owns how trimap's files reach the disk and come back: atomic
// replacement, and safetensors files that carry a kind, a format version and a
// checksum.
package store

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// WriteFile replaces path by what write produces. Whatever happens, to the
// process or to the disk, path holds either its old content or all of the new.
// The writer is buffered.
func WriteFile(path string, write func(io.Writer) error) error {
	if err := replace(path, write); err != nil {
		return WriteError(path, err)
	}
	return nil
}

// WriteBytes is WriteFile for content that is already in memory.
func WriteBytes(path string, data []byte) error {
	return WriteFile(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

func replace(path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	prefix := "." + filepath.Base(path) + ".tmp-"
	removeLeftovers(dir, prefix)
	temp := filepath.Join(dir, prefix+rand.Text()[:8])
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer os.Remove(temp)
	defer f.Close()
	w := bufio.NewWriterSize(f, 1<<16)
	if err := write(w); err != nil {
		return err
	}
	// Network file systems report a full disk as late as Sync or Close.
	for _, finish := range []func() error{w.Flush, f.Sync, f.Close} {
		if err := finish(); err != nil {
			return err
		}
	}
	return moveOver(temp, path)
}

// removeLeftovers deletes the temporary files of writers that were killed.
func removeLeftovers(dir, prefix string) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), prefix) {
			_ = os.Remove(filepath.Join(dir, e.Name()))
		}
	}
}

// DiskFull reports whether a write failed for lack of room.
func DiskFull(err error) bool {
	return slices.ContainsFunc(diskFullErrors, func(full error) bool { return errors.Is(err, full) })
}

// WriteError explains a failed write. It names the file that the user knows,
// not the temporary one.
func WriteError(path string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	if DiskFull(err) {
		const full = "cannot write %s: %w; the disk is full or a quota is reached, and earlier files are unchanged"
		return fmt.Errorf(full, path, err)
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
