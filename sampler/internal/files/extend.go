package files

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
)

// A row's place in a spool depends on the length of the chain. An extension therefore
// copies the stored samples into a spool under other names, and takes effect when the
// state that names that spool is written. Until then it has changed nothing, and the
// files of a finished chain stay as they are until the longer one is complete.

// extendUnfinished moves an unfinished chain into a longer spool.
func (f *Folder) extendUnfinished(st *State, r *record.Record, want record.Request) (Found, error) {
	longer, err := f.lengthen(r, want)
	if err != nil {
		return Found{}, err
	}
	f.landmarks = st.Landmarks
	if st.Steps > r.CommonSteps() {
		return f.redrawUnfinished(st, r, want)
	}
	a, err := f.carryOver(st, r, longer, partsOf(r, st.Tag))
	if store.DiskFull(err) {
		return Found{}, f.explain(err)
	} else if err != nil {
		return Found{}, f.damaged(err)
	}
	return f.commit(st, a)
}

// extendFinished rebuilds the spool from the results. If they are not, to the bit,
// what the chain's last state counted, the chain is drawn again.
func (f *Folder) extendFinished(r *record.Record, want record.Request) (Found, error) {
	st, ended, err := f.loadState(EndFile)
	if err != nil || st == nil || ended.Request.Differences(r.Request, "") != "" || st.Steps != r.CommonSteps() {
		return f.redrawFinished(r, want, "it has no "+EndFile+" to go on from")
	}
	longer, err := f.lengthen(ended, want)
	if err != nil {
		return Found{}, err
	}
	a, err := f.carryOver(st, r, longer, partsOf(r, "")[1:])
	if store.DiskFull(err) {
		return Found{}, f.explain(err)
	} else if err != nil {
		return f.redrawFinished(r, want, "its files do not give back every bit of its samples")
	}
	return f.commit(st, a)
}

// lengthen returns the record with the samples that are wanted, if the disk has room for them.
func (f *Folder) lengthen(r *record.Record, want record.Request) (*record.Record, error) {
	f.Announce(fmt.Sprintf("extending the chain from %d to %d samples", r.Samples, want.Samples))
	longer := *r
	longer.Samples = want.Samples
	return &longer, f.Fits(&longer)
}

func (f *Folder) openLonger(r *record.Record) (err error) {
	f.spool, err = openSpool(f.Dir, r, fmt.Sprint(".", r.Samples), true)
	return err
}

// carryOver fills a longer spool with what a state covers, by copying the given parts. If the rows
// are not among those, they come from chain.csv. It leaves nothing behind if it fails.
func (f *Folder) carryOver(st *State, r, longer *record.Record, parts []*part) (*accumulator.Accumulator, error) {
	if err := f.openLonger(longer); err != nil {
		return nil, err
	}
	var err error
	for _, p := range parts {
		err = errors.Join(err, f.copyPart(p, r, max(st.Steps-r.BurnIn, 0)))
	}
	if err == nil && len(parts) < len(f.spool.parts) {
		err = f.spoolText(st, r)
	}
	var a *accumulator.Accumulator
	if err == nil {
		a, err = f.spool.replay(st)
	}
	if err != nil {
		f.spool.close()
		for _, p := range f.spool.parts {
			_ = f.remove(p.partial) // the first error is the one to report
		}
	}
	return a, err
}

// copyPart copies the first count samples of each chain from a shorter chain's file into the spool.
func (f *Folder) copyPart(from *part, shorter *record.Record, count int) (err error) {
	name := from.partial
	if from.name != "" && !exists(f.path(name)) {
		name = from.name
	}
	if from.file, err = os.Open(f.path(name)); err != nil {
		return err
	}
	defer func() { _ = from.file.Close() }()
	to := f.spool.parts[slices.IndexFunc(f.spool.parts, func(p *part) bool { return p.kind == from.kind })]
	block := make([]byte, blockBytes)
	for chain := range shorter.Chains {
		oldFirst, _ := shorter.Span(chain)
		newFirst, _ := f.spool.record.Span(chain)
		place := io.NewOffsetWriter(to.file, to.offset(newFirst))
		if _, err := io.CopyBuffer(place, from.section(oldFirst, count), block); err != nil {
			return err
		}
	}
	return nil
}

// spoolText turns the lines of chain.csv that a state covers back into rows of the spool.
func (f *Folder) spoolText(st *State, r *record.Record) error {
	rows := f.spool.parts[rowData]
	out := bufio.NewWriterSize(nil, blockBytes)
	previous := slices.Clone(store.Elements[float64](st.FirstRow))
	taken := make([]int, r.Chains)
	current := -1 // the chain that out writes to
	var failure error
	err := f.visitText(r, func(chain int, row []float64) {
		if taken[chain] == st.Steps-r.BurnIn || failure != nil {
			return
		}
		if chain != current {
			failure = out.Flush()
			first, _ := f.spool.record.Span(chain)
			out.Reset(io.NewOffsetWriter(rows.file, rows.offset(first+taken[chain])))
			current = chain
		}
		if r.HasProposals() && len(previous) == len(row) {
			restoreAuxiliary(r, row, previous)
			copy(previous, row)
		}
		_, _ = out.Write(store.Bytes(row)) // Flush reports a failure
		taken[chain]++
	})
	return errors.Join(err, failure, out.Flush())
}

// restoreAuxiliary fills in the measurements of a sample that chain.csv holds only for
// proposals. They are those of the proposal, or of the row before if that was rejected.
func restoreAuxiliary(r *record.Record, row, previous []float64) {
	source := r.State(previous)
	if row[record.Accepted] == 1 {
		source = r.Proposal(row)
	}
	for i, c := range r.Physics.Columns {
		if c.Auxiliary {
			r.State(row)[i] = source[i]
		}
	}
}

// visitText passes the rows of chain.csv to visit.
func (f *Folder) visitText(r *record.Record, visit func(chain int, row []float64)) error {
	file, err := os.Open(f.path(ChainFile))
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return visitCSV(file, r, visit)
}

// commit makes the longer spool the chain's own.
func (f *Folder) commit(st *State, a *accumulator.Accumulator) (Found, error) {
	if err := f.Save(st.Steps, st.Numbers()); err != nil {
		return Found{}, err
	}
	return Found{Accumulator: a, State: st}, f.removePartials(f.spool.parts)
}

// Landmark is the last stored sample of a chain that is drawn again, by which the new
// chain can be told to be the same.
type Landmark struct {
	Samples int     `json:"samples"` // up to and including it
	Action  float64 `json:"action_density"`
}

func (f *Folder) redrawFinished(r *record.Record, want record.Request, reason string) (Found, error) {
	f.landmarks = make([]Landmark, r.Chains)
	err := f.visitText(r, func(chain int, row []float64) {
		f.landmarks[chain] = Landmark{f.landmarks[chain].Samples + 1, row[record.Measured]}
	})
	if err != nil {
		return Found{}, fault.Input("cannot read %s: %w", f.path(ChainFile), err)
	}
	return f.redraw(r, want, reason)
}

// redrawUnfinished serves a state that lies after the last step, as one from an earlier release may.
// Only the first few chains have kept the rows of that step.
func (f *Folder) redrawUnfinished(st *State, r *record.Record, want record.Request) (Found, error) {
	shorter, err := openSpool(f.Dir, r, st.Tag, false)
	if err != nil {
		return Found{}, f.damaged(err)
	}
	defer shorter.close()
	count := r.Steps() - r.BurnIn
	row, err := shorter.row(0, count-1)
	if err != nil {
		return Found{}, f.damaged(err)
	}
	f.landmarks = []Landmark{{count, row[record.Measured]}}
	return f.redraw(r, want, "its state lies past the last sample of some chains")
}

// redraw starts a longer chain with the number of chains and the tuning of a stored one.
func (f *Folder) redraw(r *record.Record, want record.Request, reason string) (Found, error) {
	f.Announce(fmt.Sprintf("extending the chain to %d samples from its first step, since %s", want.Samples, reason))
	longer := record.New(want, r.Chains)
	longer.Tuned, longer.Notes = r.Tuned, r.Notes
	if err := f.Fits(longer); err != nil {
		return Found{}, err
	}
	if err := f.openLonger(longer); err != nil {
		return Found{}, f.explain(err)
	}
	return Found{Accumulator: accumulator.New(longer), Redraw: true}, nil
}

// checkLandmarks adds a note to a complete chain that was drawn again, and came out differently.
func (f *Folder) checkLandmarks() error {
	const rounding = 1e-4 // by which another processor may change the action, in float32
	for chain, mark := range f.landmarks {
		if mark.Samples == 0 {
			continue
		}
		row, err := f.spool.row(chain, mark.Samples-1)
		if err != nil {
			return err
		}
		if math.Abs(row[record.Measured]-mark.Action) > rounding*(1+math.Abs(mark.Action)) {
			f.spool.record.Notes = append(f.spool.record.Notes, "the chain was drawn again to extend it, and its "+
				"first samples are not the stored ones, as happens with another processor or release; "+
				"they are equally valid")
			return nil
		}
	}
	return nil
}
