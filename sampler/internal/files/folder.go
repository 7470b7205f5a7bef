// Package files owns a chain on disk: the spool and the state of an unfinished
// one, and chain.csv, chain.json and configs.npy of a finished one.
package files

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"trimap/internal/fault"
	"trimap/internal/machine"
	"trimap/internal/store"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/tally"
)

// The files of a chain. Package sampler documents them.
const (
	ChainFile   = "chain.csv"
	RecordFile  = "chain.json"
	ConfigsFile = "configs.npy"
	StateFile   = "chain.state"
)

// Folder is a chain's files, on rank 0. Their order makes a kill harmless at any
// moment: rows reach the disk before the state that counts them, chain.csv is the
// last result to appear, and the state is removed only after that.
type Folder struct {
	Dir   string
	spool *spool // nil until the chain starts
}

func (f *Folder) path(name string) string { return filepath.Join(f.Dir, name) }

// Load opens an unfinished chain. It returns a nil state if there is none.
func (f *Folder) Load(want record.Request) (*State, *tally.Tally, error) {
	data, err := os.ReadFile(f.path(StateFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	st, r, err := parseState(data)
	if err != nil {
		return nil, nil, f.damaged(err)
	}
	if err := want.Resumes(r.Request, f.Dir); err != nil {
		return nil, nil, err
	}
	if f.spool, err = openSpool(f.Dir, r, false); err != nil {
		return nil, nil, f.damaged(err)
	}
	t := tally.New(r)
	if err := f.spool.replay(st, t); err != nil {
		return nil, nil, f.damaged(err)
	}
	return st, t, nil
}

func (f *Folder) damaged(cause error) error {
	return fault.Input("cannot resume from %s: %w; delete that file to draw the chain afresh", f.path(StateFile), cause)
}

// Finished returns the tally of a complete chain, or nil if there is none.
func (f *Folder) Finished(want record.Request) (*tally.Tally, error) {
	if !exists(f.path(ChainFile)) {
		return nil, nil
	}
	r, err := loadRecord(f.Dir)
	if err != nil {
		return nil, err
	}
	if err := want.Resumes(r.Request, f.Dir); err != nil {
		return nil, err
	}
	t, err := Read(f.Dir)
	if err != nil {
		return nil, err
	}
	return t, f.remove(StateFile, rowsPartial)
}

// Bytes is the most room that a chain takes on disk, as rows and as text at once.
func Bytes(r *record.Record) int64 {
	each := 8*int64(r.Len()) + csvBytes(r)
	if r.SaveConfigs {
		each += 4 * int64(r.Physics.Variables())
	}
	return each * int64(r.Samples)
}

// Fits refuses a chain that the disk has no room for, before any work is done.
func (f *Folder) Fits(r *record.Record) error {
	if _, err := os.Stat(f.Dir); err != nil {
		return f.explain(err)
	}
	if free, known := machine.FreeDisk(f.Dir); known && Bytes(r) > free {
		return fmt.Errorf("the chain needs up to %s in %s, but the disk has %s free: make room, choose another --out, or store fewer samples (%w)",
			machine.Bytes(Bytes(r)), f.Dir, machine.Bytes(free), syscall.ENOSPC)
	}
	return nil
}

// Write stores a chain's next rows, the first of which is its sample number at.
func (f *Folder) Write(chain, at int, rows []float64) error {
	return f.explain(f.spool.write(chain, at, rows))
}

// Close closes the files of an unfinished chain.
func (f *Folder) Close() {
	if f.spool != nil {
		f.spool.close()
	}
}

// Start replaces an earlier chain by an empty one.
func (f *Folder) Start(r *record.Record) (err error) {
	if err := f.remove(ChainFile, StateFile, RecordFile, ConfigsFile, configsPartial); err != nil {
		return err
	}
	f.spool, err = openSpool(f.Dir, r, true)
	return f.explain(err)
}

func (f *Folder) remove(names ...string) error {
	for _, name := range names {
		if err := os.Remove(f.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return f.explain(err)
		}
	}
	return nil
}

// Save writes a state from which the chain can go on.
func (f *Folder) Save(steps int, engine []float64) error {
	r, err := json.Marshal(f.spool.record)
	if err != nil {
		return err
	}
	data, err := (&State{Record: r, Steps: steps, Checksums: f.spool.checksums, Engine: appendFloats(nil, engine)}).encode(f.spool.record.Format)
	if err != nil {
		return err
	}
	if err := f.spool.sync(); err != nil {
		return f.explain(err)
	}
	return f.write(StateFile, data)
}

func (f *Folder) write(name string, data []byte) error {
	return store.WriteFile(f.path(name), func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Finish turns the spool of a complete chain, whose state is saved, into results.
func (f *Folder) Finish(ctx context.Context, threads int) error {
	data, err := json.Marshal(f.spool.record)
	if err != nil {
		return err
	}
	if err := f.write(RecordFile, append(data, '\n')); err != nil {
		return err
	}
	if f.spool.configs != nil {
		if err := os.Rename(f.path(configsPartial), f.path(ConfigsFile)); err != nil {
			return f.explain(err)
		}
	}
	if err := store.WriteFile(f.path(ChainFile), func(w io.Writer) error { return writeCSV(ctx, w, f.spool, threads) }); err != nil {
		return fmt.Errorf("%w; all samples are drawn and safe, so repeat the command with --resume", err)
	}
	return f.remove(StateFile, rowsPartial)
}

// explain says what a failed write means for the run.
func (f *Folder) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case store.DiskFull(err):
		return fmt.Errorf("the disk is full or a quota is reached: make room in %s, then repeat the command with --resume (%w)", f.Dir, err)
	default:
		return fmt.Errorf("cannot write the chain to %s: %w", f.Dir, err)
	}
}
