package rundir

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"trimap/internal/fault"
	"trimap/internal/store"
)

// lockName is a file whose first line names its holder. The second counts up with
// every pulse, for file systems whose locks do not reach other nodes, such as
// Lustre with localflock.
const lockName = ".lock"

var pulse = time.Second

// missedPulses is how long a holder on another node may be silent and still count as alive.
const missedPulses = 4

var errHeld = errors.New("another process holds the lock")

// acquire takes an advisory lock, which the kernel drops when the process
// dies, so that a killed run leaves nothing to clean up by hand. Writing the
// holder's name also proves that the folder takes data.
func (f *Folder) acquire() error {
	host, _ := os.Hostname()
	for {
		lock, err := store.OpenMovable(f.Path(lockName), os.O_RDWR|os.O_CREATE)
		if err != nil {
			return f.unwritable(err)
		}
		// Any error but errHeld means that the file system has no locks, as some shared ones do not.
		err = tryLock(lock)
		if errors.Is(err, errHeld) || f.pulsing(host, err == nil) {
			_ = lock.Close()
			holder, _, _ := strings.Cut(f.lockText(), "\n")
			const inUse = "is in use by another trimap run%s; wait for it, or choose another folder"
			return fault.Flag("out", f.Dir, inUse, holder)
		}
		held, err := lock.Stat()
		if err != nil {
			_ = lock.Close()
			return f.unwritable(err)
		}
		if named, err := os.Stat(f.Path(lockName)); err == nil && os.SameFile(held, named) {
			return f.hold(lock, fmt.Sprintf(" (process %d on %s)\n", os.Getpid(), host))
		}
		_ = lock.Close() // the last holder removed it after we had opened it
	}
}

func (f *Folder) lockText() string {
	text, err := readUncached(f.Path(lockName))
	if err != nil { // Not every file system can bypass its cache.
		text, _ = os.ReadFile(f.Path(lockName))
	}
	return string(text)
}

// pulsing reports whether the lock file still changes, and so has a live holder. It need not wait to see if
// the file is empty, or if the holder was on this host and the kernel has granted the lock.
func (f *Folder) pulsing(host string, locked bool) bool {
	first := f.lockText()
	if first == "" || locked && strings.Contains(first, " on "+host+")") {
		return false
	}
	for range 4 * missedPulses {
		time.Sleep(pulse / 4)
		if now := f.lockText(); now != first {
			return now != ""
		}
	}
	return false
}

// lockFile is what a holder needs of an os.File.
type lockFile interface {
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
}

// publish writes to the lock and on to its server. A client of a network file system would otherwise
// keep the text in its own cache for half a minute.
func publish(lock lockFile, text string, offset int) error {
	if _, err := lock.WriteAt([]byte(text), int64(offset)); err != nil {
		return err
	}
	_ = lock.Sync() // The run's own files report a disk that fails.
	return nil
}

// hold signs the lock, and keeps up its pulse until unlock.
func (f *Folder) hold(lock lockFile, holder string) error {
	done := make(chan struct{})
	ticker := time.NewTicker(pulse)
	f.unlock = func() {
		done <- struct{}{}
		_ = os.Remove(f.Path(lockName))
		_ = lock.Close()
	}
	err := lock.Truncate(0)
	if err == nil {
		err = publish(lock, holder, 0)
	}
	go func() {
		defer ticker.Stop()
		for count := 1; ; count++ {
			select {
			case <-done:
				return
			case <-ticker.C:
				_ = publish(lock, fmt.Sprintln(count), len(holder))
			}
		}
	}()
	if err != nil {
		return f.unwritable(err)
	}
	return nil
}

// Visible reports whether this process sees the folder that another has claimed
// under the same path. A network file system may take a moment to show it.
func Visible(dir string) bool {
	for try := 0; ; try++ {
		if _, err := os.ReadFile(filepath.Join(dir, lockName)); err == nil || try == 4*missedPulses {
			return err == nil
		}
		time.Sleep(pulse / 4)
	}
}
