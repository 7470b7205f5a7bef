// Package rundir owns the folder that a command writes into: its name, the lock
// that keeps a second run out, and the checks that it can take the results.
package rundir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"trimap/internal/fault"
	"trimap/internal/store"
)

const defaultParent = "runs"

// Folder is a folder that this process has claimed.
type Folder struct {
	Dir     string
	unlock  func()   // nil unless the lock is held
	created []string // the folders that Open made, innermost first
	moved   []moved  // by SetAside
}

// Open creates dir if need be and locks it. With dir empty it makes a new
// folder under runs/, named after the time and the label.
func Open(dir, label string) (*Folder, error) {
	f := &Folder{Dir: dir}
	var err error
	if dir == "" {
		parents := missing(defaultParent)
		f.Dir, err = fresh(label)
		f.created = append([]string{f.Dir}, parents...)
	} else {
		f.created = missing(dir)
		err = os.MkdirAll(dir, 0o777)
	}
	if err != nil {
		return nil, f.unwritable(err)
	}
	if err := f.acquire(); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// missing lists dir and its parents, as far as they do not exist.
func missing(dir string) (dirs []string) {
	for dir = filepath.Clean(dir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		dirs = append(dirs, dir)
	}
	return dirs
}

// Made lists the folders that Open has named for a label, oldest first.
func Made(label string) []string {
	dirs, _ := filepath.Glob(freshName("????????-??????", label) + "*") // the pattern is valid
	stamp := len(freshName("20060102-150405", label))
	slices.SortStableFunc(dirs, func(a, b string) int { // -10 follows -9
		return cmp.Or(strings.Compare(a[:stamp], b[:stamp]), cmp.Compare(len(a), len(b)))
	})
	return dirs
}

func freshName(stamp, label string) string {
	return filepath.Join(defaultParent, stamp+"-"+strings.ReplaceAll(label, " ", "-"))
}

func fresh(label string) (string, error) {
	base := freshName(time.Now().Format("20060102-150405"), label)
	dir := base
	for n := 2; ; n++ {
		if err := os.MkdirAll(defaultParent, 0o777); err != nil {
			return dir, err
		}
		if err := os.Mkdir(dir, 0o777); !errors.Is(err, fs.ErrExist) {
			return dir, err
		}
		dir = fmt.Sprintf("%s-%d", base, n)
	}
}

func (f *Folder) unwritable(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	if store.DiskFull(err) {
		return fmt.Errorf("cannot write in %s: %w; free some space, or choose another folder with --out", f.Dir, err)
	}
	return fault.Flag("out", f.Dir, "must be a folder that can be written: %v", err)
}

// Path returns the path of a file in the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.Dir, name) }

// Has reports whether the folder holds the named file.
func (f *Folder) Has(name string) bool {
	_, err := os.Lstat(f.Path(name))
	return err == nil
}

// Vacant refuses a folder that holds any of the named files.
func (f *Folder) Vacant(names ...string) error {
	for _, name := range names {
		if f.Has(name) {
			const taken = "already holds %s; choose another folder, or add --force to overwrite it"
			return fault.Flag("out", f.Dir, taken, name)
		}
	}
	return nil
}

// Remove deletes those of the named files that exist.
func (f *Folder) Remove(names ...string) error {
	for _, name := range names {
		if err := os.Remove(f.Path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// Close releases the lock, and removes the folders that Open made if nothing
// was written.
func (f *Folder) Close() {
	if f.unlock != nil {
		f.unlock()
		f.unlock = nil
	}
	for _, dir := range f.created {
		_ = syscall.Rmdir(dir) // fails unless it is empty
	}
}
