package sampler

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
	"trimap/internal/memory"
	"trimap/internal/store"
)

// folder is a chain's files, on rank 0. Their order makes a kill harmless at any
// moment: rows reach the disk before the state that counts them, chain.csv is the
// last result to appear, and the state is removed only after that.
type folder struct {
	dir   string
	spool *spool // nil until the chain starts
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, name) }

// load opens an unfinished chain. It returns a nil state if there is none.
func (f *folder) load(want request) (*state, *tally, error) {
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
	if err := want.resumes(r.request, f.dir); err != nil {
		return nil, nil, err
	}
	if f.spool, err = openSpool(f.dir, r, false); err != nil {
		return nil, nil, f.damaged(err)
	}
	t := newTally(r)
	if err := f.spool.replay(st, t); err != nil {
		return nil, nil, f.damaged(err)
	}
	return st, t, nil
}

func (f *folder) damaged(cause error) error {
	return fault.Input("cannot resume from %s: %w; delete that file to draw the chain afresh", f.path(StateFile), cause)
}

// finished returns the result of a complete chain, or nil if there is none.
func (f *folder) finished(want request) (*Result, error) {
	if !exists(f.path(ChainFile)) {
		return nil, nil
	}
	r, err := loadRecord(f.dir)
	if err != nil {
		return nil, err
	}
	if err := want.resumes(r.request, f.dir); err != nil {
		return nil, err
	}
	result, err := Analyze(f.dir)
	if err != nil {
		return nil, err
	}
	return result, f.remove(StateFile, rowsPartial)
}

// fits refuses a chain that the disk has no room for, before any work is done.
func (f *folder) fits(r *record) error {
	l := r.Theory.Lattice()
	each := 8*int64(rowLen(l)) + csvBytes(r)
	if r.SaveConfigs {
		each += 4 * int64(l.Sites())
	}
	var disk syscall.Statfs_t
	if err := syscall.Statfs(f.dir, &disk); err != nil {
		return fmt.Errorf("cannot write the chain to %s: %w", f.dir, err)
	}
	// Some network and virtual file systems report no size at all.
	if need, free := each*int64(r.Samples), float64(disk.Bavail)*float64(disk.Bsize); disk.Blocks > 0 && float64(need) > free {
		return fmt.Errorf("the chain needs up to %s in %s, but the disk has %s free: make room, choose another --out, or store fewer samples (%w)",
			memory.Format(need), f.dir, memory.Format(int64(free)), syscall.ENOSPC)
	}
	return nil
}

// start replaces an earlier chain by an empty one.
func (f *folder) start(r *record) (err error) {
	if err := f.remove(ChainFile, StateFile, RecordFile, ConfigsFile, configsPartial); err != nil {
		return err
	}
	f.spool, err = openSpool(f.dir, r, true)
	return f.explain(err)
}

func (f *folder) remove(names ...string) error {
	for _, name := range names {
		if err := os.Remove(f.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return f.explain(err)
		}
	}
	return nil
}

func (f *folder) save(steps int, engine []float64) error {
	r, err := json.Marshal(f.spool.record)
	if err != nil {
		return err
	}
	data, err := (&state{Record: r, Steps: steps, Checksums: f.spool.checksums, Engine: appendFloats(nil, engine)}).encode()
	if err != nil {
		return err
	}
	if err := f.spool.sync(); err != nil {
		return f.explain(err)
	}
	return f.write(StateFile, data)
}

func (f *folder) write(name string, data []byte) error {
	return store.WriteFile(f.path(name), func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// finish turns the spool of a complete chain, whose state is saved, into results.
func (f *folder) finish(ctx context.Context, threads int) error {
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
func (f *folder) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG):
		return fmt.Errorf("the disk is full or a quota is reached: make room in %s, then repeat the command with --resume (%w)", f.dir, err)
	default:
		return fmt.Errorf("cannot write the chain to %s: %w", f.dir, err)
	}
}
