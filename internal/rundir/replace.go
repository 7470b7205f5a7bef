package rundir

import (
	"os"
	"path/filepath"
	"slices"
)

// asideName is the subfolder in which earlier results wait while a run that
// overwrites them is under way. The folder itself then never mixes two runs,
// and a run that fails has destroyed nothing.
const asideName = ".replaced"

// SetAside moves those of the named files that exist out of the way, in order.
func (f *Folder) SetAside(names ...string) error {
	for _, name := range names {
		if !f.Has(name) {
			continue
		}
		if err := os.MkdirAll(f.Path(asideName), 0o777); err != nil {
			return f.unwritable(err)
		}
		if err := os.Rename(f.Path(name), f.aside(name)); err != nil {
			return f.unwritable(err)
		}
		f.moved = append(f.moved, name)
	}
	return nil
}

func (f *Folder) aside(name string) string { return filepath.Join(f.Dir, asideName, name) }

// AsidePath is the folder into which SetAside moves files.
func (f *Folder) AsidePath() string { return f.Path(asideName) }

// Aside returns the folder that holds what SetAside moved, or "" if it moved nothing.
func (f *Folder) Aside() string {
	if len(f.moved) == 0 {
		return ""
	}
	return f.AsidePath()
}

// Restore undoes SetAside.
func (f *Folder) Restore() error {
	for i, name := range slices.Backward(f.moved) {
		if err := os.Rename(f.aside(name), f.Path(name)); err != nil {
			return err
		}
		f.moved = f.moved[:i]
	}
	_ = os.Remove(f.Path(asideName)) // fails unless it is empty
	return nil
}

// Discard deletes the named files that this or an earlier process set aside.
// What it cannot delete does no harm.
func (f *Folder) Discard(names ...string) {
	for _, name := range names {
		_ = os.Remove(f.aside(name))
	}
	_ = os.Remove(f.Path(asideName))
	f.moved = nil
}
