// Package files owns a chain on disk: the spool and the state of an unfinished
// one, and chain.csv, chain.json and the arrays of a finished one.
package files

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"trimap/internal/machine"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/sampler/internal/record"
)

// The files of a chain. Package sampler documents them.
const (
	ChainFile     = "chain.csv"
	RecordFile    = "chain.json"
	ConfigsFile   = "configs.npy"
	ProposalsFile = "proposals.npy"
	StateFile     = "chain.state"
	EndFile       = "chain.end"
)

// partialSuffix ends the names of a spool's files, and rundir.IsPartial knows all of those.
const partialSuffix = ".partial"

// Folder is a chain's files, on rank 0. Their order makes a kill harmless at any
// moment: rows reach the disk before the state that counts them, chain.csv is the
// last result to appear, and the state becomes EndFile only after that.
type Folder struct {
	Dir string
	// Announce is told of each stage that may take long.
	Announce func(stage string)

	spool     *spool     // nil until the chain starts
	landmarks []Landmark // of a chain that is drawn again
}

func (f *Folder) path(name string) string { return filepath.Join(f.Dir, name) }

// Bytes is the most room that a chain takes on disk, as rows and as text at once.
func Bytes(r *record.Record) int64 {
	each := csvBytes(r)
	for _, p := range partsOf(r, "") {
		each += p.size
	}
	return each * int64(r.Samples)
}

// Fits refuses a chain that the disk has no room for, before any work is done.
func (f *Folder) Fits(r *record.Record) error {
	if _, err := os.Stat(f.Dir); err != nil {
		return f.explain(err)
	}
	if free, known := machine.FreeDisk(f.Dir); known && Bytes(r) > free {
		return fmt.Errorf("the chain needs up to %s in %s, but the disk has %s free: "+
			"make room, choose another --out, or store fewer samples (%w)",
			machine.Bytes(Bytes(r)), f.Dir, machine.Bytes(free), syscall.ENOSPC)
	}
	return nil
}

// Write stores a chain's next rows, the first of which is its sample number at.
func (f *Folder) Write(chain, at int, rows []float64) error {
	if err := f.spool.write(rowData, chain, at, rows); err != nil {
		return f.explain(err)
	}
	return f.explain(f.spool.write(configData, chain, at, rows))
}

// WriteProposals stores the configurations in weighted rows while they are still those
// of the proposals, if the record asks for that.
func (f *Folder) WriteProposals(at int, rows []float64) error {
	return f.explain(f.spool.write(proposalData, 0, at, rows))
}

// Close closes the files of an unfinished chain.
func (f *Folder) Close() {
	if f.spool != nil {
		f.spool.close()
	}
}

// Start replaces an earlier chain by an empty one.
func (f *Folder) Start(r *record.Record) error {
	names := []string{ChainFile, StateFile, EndFile, RecordFile, ConfigsFile}
	// Unless a chain saves proposals, a file of that name is the user's own.
	earlier, err := loadRecord(f.Dir)
	if r.SaveProposals || err == nil && earlier.SaveProposals {
		names = append(names, ProposalsFile)
	}
	if err := f.remove(names...); err != nil {
		return err
	}
	if err := f.removePartials(partsOf(r, "")); err != nil {
		return err
	}
	f.spool, err = openSpool(f.Dir, r, "", true)
	return f.explain(err)
}

// removePartials deletes the files of every spool, but for the given ones.
func (f *Folder) removePartials(kept []*part) error {
	entries, err := os.ReadDir(f.Dir)
	if err != nil {
		return f.explain(err)
	}
	var names []string
	for _, entry := range entries {
		isKept := slices.ContainsFunc(kept, func(p *part) bool { return p.partial == entry.Name() })
		if rundir.IsPartial(entry.Name()) && !isKept {
			names = append(names, entry.Name())
		}
	}
	return f.remove(names...)
}

// tidy leaves only what a finished chain keeps.
func (f *Folder) tidy() error {
	if err := os.Rename(f.path(StateFile), f.path(EndFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return f.explain(err)
	}
	return f.removePartials(nil)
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
	st := &State{
		Record: r, Steps: steps, Checksums: f.spool.checksums, Engine: store.Bytes(engine),
		Tag: f.spool.tag, Landmarks: f.landmarks,
	}
	if f.spool.record.HasProposals() && steps > f.spool.record.BurnIn {
		row, err := f.spool.row(0, 0)
		if err != nil {
			return f.explain(err)
		}
		st.FirstRow = store.Bytes(row)
	}
	data, err := st.encode(f.spool.record.Format)
	if err != nil {
		return err
	}
	if err := f.spool.sync(); err != nil {
		return f.explain(err)
	}
	return store.WriteBytes(f.path(StateFile), data)
}

// Finish turns the spool of a complete chain, whose state is saved, into results.
func (f *Folder) Finish(ctx context.Context, threads int) error {
	f.Announce("writing " + ChainFile)
	// The rows of the last step may follow the last state.
	if err := cmp.Or(f.spool.sync(), f.checkLandmarks()); err != nil {
		return f.explain(err)
	}
	if f.spool.tag != "" { // The file is that of the shorter chain, and must not be read with the new record.
		if err := f.remove(ChainFile); err != nil {
			return err
		}
	}
	data, err := json.Marshal(f.spool.record)
	if err != nil {
		return err
	}
	if err := store.WriteBytes(f.path(RecordFile), append(data, '\n')); err != nil {
		return err
	}
	for _, p := range f.spool.parts[1:] {
		if err := os.Rename(f.path(p.partial), f.path(p.name)); err != nil {
			return f.explain(err)
		}
	}
	err = store.WriteFile(f.path(ChainFile), func(w io.Writer) error { return writeCSV(ctx, w, f.spool, threads) })
	if err != nil {
		return fmt.Errorf("%w; all samples are drawn and safe, so repeat the command with --resume", err)
	}
	return f.tidy()
}

// explain says what a failed write means for the run.
func (f *Folder) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case store.DiskFull(err):
		return fmt.Errorf("the disk is full or a quota is reached: make room in %s, "+
			"then repeat the command with --resume (%w)", f.Dir, err)
	default:
		return fmt.Errorf("cannot write the chain to %s: %w", f.Dir, err)
	}
}
