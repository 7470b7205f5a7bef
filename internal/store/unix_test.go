//go:build unix

package store

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"trimap/internal/fault"
	"trimap/internal/testkit"
)

func TestAPipeIsRefusedUnopened(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	testkit.Check(t, syscall.Mkfifo(pipe, 0o666))
	_, err := Load(pipe, testFormat)
	wantRefusal(t, err, "not a regular file")
}

// A limit on file size makes the kernel refuse a write as a full disk does.
func TestFullDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	testkit.Check(t, writeBytes(path, []byte("old")))
	var limit syscall.Rlimit
	testkit.Check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	for _, size := range []int{2000, 1 << 20} { // fails in the last flush, and in the write
		testkit.Check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1000, Max: limit.Max}))
		err := writeBytes(path, make([]byte, size))
		testkit.Check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
		if err == nil || fault.IsInput(err) ||
			!strings.Contains(err.Error(), "disk is full") || !strings.Contains(err.Error(), path+":") {
			t.Errorf("got %v", err)
		}
		wantOnly(t, path, "old")
	}
}
