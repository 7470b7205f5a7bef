package rundir

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// asideName is the subfolder in which earlier results wait while a run that
// overwrites them is under way. The folder itself then never mixes two runs,
// and a run that fails has destroyed nothing.
//
// A later attempt must not overwrite what an earlier one has left there, so it
// takes a subfolder of its own: 2, 3 and so on.
const asideName = ".replaced"

// moved is a file that SetAside has moved. Both paths are within the folder.
type moved struct{ from, to string }

// SetAside moves those of the named files that exist out of the way, in order.
// A name may lead through subfolders, and those that it leaves empty go too.
func (f *Folder) SetAside(names ...string) error {
	place := f.freePlace(names)
	for _, name := range names {
		if !f.Has(name) {
			continue
		}
		file := moved{from: name, to: filepath.Join(place, name)}
		if err := f.move(file.from, file.to); err != nil {
			return f.unwritable(err)
		}
		f.moved = append(f.moved, file)
	}
	return nil
}

// freePlace returns the first subfolder for files set aside that holds none of the names.
func (f *Folder) freePlace(names []string) string {
	place := asideName
	taken := func(name string) bool { return f.Has(filepath.Join(place, name)) }
	for attempt := 2; slices.ContainsFunc(names, taken); attempt++ {
		place = filepath.Join(asideName, strconv.Itoa(attempt))
	}
	return place
}

func (f *Folder) move(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(f.Path(to)), 0o777); err != nil {
		return err
	}
	if err := os.Rename(f.Path(from), f.Path(to)); err != nil {
		return err
	}
	f.removeEmptyParents(from)
	return nil
}

func (f *Folder) removeEmptyParents(name string) {
	for dir := filepath.Dir(name); dir != "."; dir = filepath.Dir(dir) {
		// A link to a folder is the user's, and Remove would take it even if the folder is full.
		if info, err := os.Lstat(f.Path(dir)); err == nil && info.IsDir() {
			_ = os.Remove(f.Path(dir)) // fails unless it is empty
		}
	}
}

// Asides lists the folders in which this or an earlier process has set files aside, the oldest first.
func (f *Folder) Asides() (dirs []string) {
	for _, place := range f.places() {
		dirs = append(dirs, f.Path(place))
	}
	return dirs
}

// places is Asides as paths within the folder.
func (f *Folder) places() []string {
	entries, err := os.ReadDir(f.Path(asideName))
	if err != nil {
		return nil
	}
	places := []string{asideName}
	for _, entry := range entries {
		if _, err := strconv.Atoi(entry.Name()); err == nil && entry.IsDir() {
			places = append(places, filepath.Join(asideName, entry.Name()))
		}
	}
	return places
}

// Aside returns the folder under which lies what SetAside moved, or "" if it moved nothing.
func (f *Folder) Aside() string {
	if len(f.moved) == 0 {
		return ""
	}
	return f.Path(asideName)
}

// Restore undoes SetAside.
func (f *Folder) Restore() error {
	for i, file := range slices.Backward(f.moved) {
		if err := f.move(file.to, file.from); err != nil {
			return err
		}
		f.moved = f.moved[:i]
	}
	return nil
}

// Discard deletes the named files that this or an earlier process set aside.
// What it cannot delete does no harm.
func (f *Folder) Discard(names ...string) {
	for _, place := range f.places() {
		for _, name := range names {
			file := filepath.Join(place, name)
			_ = os.Remove(f.Path(file))
			f.removeEmptyParents(file)
		}
	}
	f.moved = nil
}
