package files

import (
	"errors"
	"io/fs"
	"os"

	"trimap/internal/fault"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
)

// Found is where a chain goes on from.
type Found struct {
	// Accumulator holds the stored rows and the record. It is nil if the folder has no chain.
	Accumulator *accumulator.Accumulator `json:"-"`
	// Finished is set if nothing is left to draw.
	Finished bool
	// State is the point to go on from. If Redraw is set there is none, and the chain
	// starts from its first step, with the chains and the tuning of its record.
	State  *State
	Redraw bool
}

// Resume opens the chain in the folder, and extends it if more samples are wanted.
func (f *Folder) Resume(want record.Request) (Found, error) {
	st, unfinished, err := f.loadState(StateFile)
	if err != nil {
		return Found{}, f.damaged(err)
	}
	if exists(f.path(ChainFile)) {
		finished, err := loadRecord(f.Dir)
		if err != nil {
			return Found{}, err
		}
		// A state with more samples is that of an extension under way.
		if st == nil || unfinished.Samples <= finished.Samples {
			return f.resumeFinished(finished, want)
		}
	}
	if st == nil {
		return Found{}, nil
	}
	if err := want.Resumes(unfinished.Request, f.Dir); err != nil {
		return Found{}, err
	}
	if want.Samples > unfinished.Samples {
		return f.extendUnfinished(st, unfinished, want)
	}
	f.Announce("reading the samples drawn so far")
	if f.spool, err = openSpool(f.Dir, unfinished, st.Tag, false); err != nil {
		return Found{}, f.damaged(err)
	}
	a, err := f.spool.replay(st)
	if err != nil {
		return Found{}, f.damaged(err)
	}
	f.landmarks = st.Landmarks
	return Found{Accumulator: a, State: st}, nil
}

func (f *Folder) resumeFinished(r *record.Record, want record.Request) (Found, error) {
	if err := want.Resumes(r.Request, f.Dir); err != nil {
		return Found{}, err
	}
	if err := f.tidy(); err != nil {
		return Found{}, err
	}
	if want.Samples > r.Samples {
		return f.extendFinished(r, want)
	}
	f.Announce("reading " + ChainFile)
	a, err := Read(f.Dir)
	return Found{Accumulator: a, Finished: true}, err
}

// loadState returns a nil state if there is no such file.
func (f *Folder) loadState(name string) (*State, *record.Record, error) {
	data, err := os.ReadFile(f.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	return parseState(data)
}

func (f *Folder) damaged(cause error) error {
	return fault.Input("cannot resume from %s: %w; delete that file to draw the chain afresh",
		f.path(StateFile), cause)
}
