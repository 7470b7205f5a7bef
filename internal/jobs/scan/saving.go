package scan

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"time"

	"trimap/internal/fault"
	"trimap/internal/rundir"
	"trimap/internal/store"
)

// pace says when work is next to be saved: so often that a job with a short slot
// gets on even if it is killed, and so seldom that saving costs little.
type pace struct{ next time.Time }

const (
	shortestInterval = time.Second
	// workPerSave is the time of work from one save to the next, over the time of a save.
	workPerSave = 30
)

func newPace() *pace { return &pace{next: time.Now().Add(shortestInterval)} }

func (p *pace) due() bool { return time.Now().After(p.next) }

// save runs a save, and sets the time of the next.
func (p *pace) save(save func() error) error {
	began := time.Now()
	err := save()
	p.next = time.Now().Add(max(shortestInterval, workPerSave*time.Since(began)))
	return err
}

// settingsKey holds Scan.Deciding in a file of saved work. The folder's settings file cannot vouch for
// that work, since a user may edit it.
const settingsKey = "settings"

// save writes a file under a name within the scan's folder, if it has one.
func (s *Scan) save(name string, f *store.File) error {
	if s.Dir == "" {
		return nil
	}
	if err := f.SetJSON(settingsKey, s.Deciding); err != nil {
		return err
	}
	return f.Save(filepath.Join(s.Dir, name))
}

// loadSaved gives read the file that save wrote, if there is one.
func (s *Scan) loadSaved(name string, format store.Format, read func(*store.File) error) error {
	if s.Dir == "" {
		return nil
	}
	path := filepath.Join(s.Dir, name)
	f, err := store.Load(path, format)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		var saved map[string]string
		// A file need not have the key.
		if f.JSON(settingsKey, &saved) == nil && !maps.Equal(saved, s.Deciding) {
			return fault.Input("cannot resume in %s: %s; repeat the first settings, or add --force to start afresh",
				s.Dir, differences(saved, s.Deciding))
		}
		err = read(f)
	}
	if err != nil {
		return fault.Input("%w; if you delete %s, --resume does its part of the work again", err, path)
	}
	return nil
}

// clock counts the time of a scan over all its resumes. It saves that as it
// runs, so that a process that is killed is counted too.
type clock struct {
	path    string
	began   time.Time
	earlier float64
	stop    chan struct{}
}

// startClock continues the count in a file, for a command that began at some time.
func startClock(path string, began time.Time) *clock {
	c := &clock{path: path, began: began, stop: make(chan struct{})}
	c.earlier, _ = rundir.ReadClock(path)
	go func() {
		p := newPace()
		for {
			select {
			case <-c.stop:
				return
			case <-time.After(time.Until(p.next)):
				_ = p.save(c.save) // the scan's own files report a disk that fails
			}
		}
	}()
	return c
}

func (c *clock) seconds() float64 { return c.earlier + time.Since(c.began).Seconds() }

func (c *clock) save() error {
	return rundir.SaveClock(c.path, c.seconds())
}

// close saves the count for the last time.
func (c *clock) close() {
	c.stop <- struct{}{}
	_ = c.save() // no result depends on it
}
