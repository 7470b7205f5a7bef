// Package reproduce redoes the experiments of Bryutkin and Marzouk, "Neural
// Triangular Transport Maps" (2025), and writes their data, figures and report.
//
// Each distinct map is trained once for each seed, in a folder of its own under
// trainings/, and the experiments share it. Everything else is quick, and is
// computed afresh from those folders.
package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/rundir"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// Options say what to run and where.
type Options struct {
	Theory lattice.Theory
	// Only names experiments, and Maps the kinds of map to train. Empty means all.
	Only, Maps []string
	// Quick trains small networks briefly.
	Quick bool
	// Steps, unless 0, replaces the number of steps of every training.
	Steps int
	// Seeds trainings of each map start from Seed, Seed + 1, …
	Seed  uint64
	Seeds int
	// ReportOnly uses the finished trainings in Dir and starts no other.
	ReportOnly bool
	// Restart discards the trainings in Dir that this run needs.
	Restart bool

	Dir     string // an existing folder
	Threads int    // for HMC; 0 for all
	Log     io.Writer
}

const (
	maxSeeds   = 100
	reportFile = "report.html"
)

// experiment is one figure of the paper, with the maps that it needs.
type experiment struct {
	name, title string
	maps        func(*run) []variant
	write       func(*run) (*section, error)
}

func noMaps(*run) []variant { return nil }

var experiments = []experiment{
	{"dependencies", "Dependency matrices", noMaps, (*run).dependencies},
	{"fill-in", "Fill-in against lattice size", noMaps, (*run).fillIn},
	{"orderings", "Orderings and neighbourhoods", (*run).orderingMaps, (*run).orderings},
	{"architectures", "Architectures", (*run).architectureMaps, (*run).architectures},
	{"errors", "Statistical errors of IMH and HMC", (*run).errorMaps, (*run).errors},
}

// run is the state of one call of Run.
type run struct {
	Options
	ctx     context.Context
	backend kernels.Backend
	folder  rundir.Folder
}

// Validate refuses unknown names, and settings outside their limits.
func (o Options) Validate() error {
	var names []string
	for _, e := range experiments {
		names = append(names, e.name)
	}
	for _, name := range o.Only {
		if !slices.Contains(names, name) {
			return fault.Flag("only", name, "must be one of %s", strings.Join(names, ", "))
		}
	}
	for _, name := range o.Maps {
		if known := []string{model.Paper, model.RealNVP, model.Multiscale}; !slices.Contains(known, name) {
			return fault.Flag("maps", name, "must be %s", fault.OneOf(known))
		}
	}
	if o.Seeds < 1 || o.Seeds > maxSeeds {
		return fault.Flag("seeds", o.Seeds, "must be from 1 to %d", maxSeeds)
	}
	if err := o.Theory.Validate(); err != nil {
		return err
	}
	r := &run{Options: o}
	for _, v := range r.needed() {
		if err := cmp.Or(v.spec.Validate(o.Theory), r.training(v, o.Seed).Options.Validate()); err != nil {
			return err
		}
	}
	return nil
}

// Results names the files that mark the chosen experiments as done.
func (o Options) Results() (names []string) {
	for _, e := range experiments {
		if o.chose(e) {
			names = append(names, e.name+".csv")
		}
	}
	return names
}

func (o Options) chose(e experiment) bool { return len(o.Only) == 0 || slices.Contains(o.Only, e.name) }

// needed lists each map of the chosen experiments once. The later experiments
// need fewer, so theirs come first and a stopped run has whole figures sooner.
func (r *run) needed() (maps []variant) {
	for _, e := range slices.Backward(experiments) {
		for _, v := range e.maps(r) {
			wanted := r.chose(e) && (len(r.Maps) == 0 || slices.Contains(r.Maps, v.spec.Map))
			if wanted && !slices.ContainsFunc(maps, func(w variant) bool { return w.spec == v.spec }) {
				maps = append(maps, v)
			}
		}
	}
	return maps
}

// Run trains what is missing, one seed of every map before the next seed, and
// writes the results. When ctx is cancelled it saves its work first.
func Run(ctx context.Context, b kernels.Backend, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if o.Log == nil {
		o.Log = io.Discard
	}
	r := &run{o, ctx, b, rundir.Folder{Dir: o.Dir}}
	for _, v := range r.needed() {
		t := r.training(v, o.Seed)
		err := graph.CheckMemory(b, model.Outline(t.Theory, t.Spec), t.Options.Batch, 1)
		if err != nil && !o.ReportOnly {
			return nil, fmt.Errorf("%s: %w", v.name, err)
		}
	}
	var queue []*training
	for seed := range uint64(o.Seeds) {
		for _, v := range r.needed() {
			t := r.training(v, o.Seed+seed)
			if o.Restart && !o.ReportOnly {
				// The curve goes first, since it is what claims the other files.
				if err := t.Remove(curveFile, checkpointFile, modelFile); err != nil {
					return nil, err
				}
			}
			if err := t.load(); err != nil {
				return nil, err
			}
			queue = append(queue, t)
		}
	}
	for i, t := range queue {
		if !o.ReportOnly && !t.finished() {
			label := fmt.Sprintf("[%d/%d] %s", i+1, len(queue), filepath.Base(t.Dir))
			if err := t.complete(ctx, b, o.Log, label); err != nil {
				return nil, err
			}
		}
	}
	return r.report()
}
