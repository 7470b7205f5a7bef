package reproduce

import (
	"fmt"

	"trimap/graph"
	"trimap/internal/rundir"
	"trimap/model"
	"trimap/ordering"
)

// variant is one of the maps that the experiments train.
type variant struct {
	// label is what a figure calls it. name is the same in every experiment, and names its files.
	label, name string
	spec        model.Spec
	// added is set for a map that the paper does not have.
	added bool
}

var (
	orderingNames = []string{ordering.Lexicographic, ordering.Checkerboard, ordering.MaxMin}
	orderNames    = []string{"first order", "second order", "third order"}
)

func (r *run) defaultMap(label, name string) variant {
	spec, _ := model.DefaultSpec(name, r.Theory) // Validate has checked the theory
	return variant{label: label, name: name, spec: spec}
}

func (r *run) paperMap(label, order, neighbors string) variant {
	v := r.defaultMap(label, model.Paper)
	v.name = order + "-" + neighbors
	v.spec.Ordering, v.spec.Neighbors = order, neighbors
	if r.Quick {
		v.spec.Layers, v.spec.Hidden, v.spec.Quadrature = 2, 16, 7
	}
	return v
}

func (r *run) orderingMaps() (maps []variant) {
	for _, name := range orderingNames {
		for i, label := range orderNames {
			maps = append(maps, r.paperMap(label, name, fmt.Sprint(i+1)))
		}
	}
	return maps
}

func (r *run) architectureMaps() []variant {
	ours := r.defaultMap("multiscale", model.Multiscale)
	ours.added = true
	return []variant{
		r.paperMap("dense lexicographic", ordering.Lexicographic, "dense"),
		r.defaultMap("RealNVP", model.RealNVP),
		r.paperMap("max-min, first order", ordering.MaxMin, "1"),
		r.paperMap("max-min, second order", ordering.MaxMin, "2"),
		r.paperMap("max-min, exact", ordering.MaxMin, "exact"),
		ours,
	}
}

func (r *run) errorMaps() []variant {
	return []variant{r.paperMap("max-min, third order", ordering.MaxMin, "3")}
}

// training returns the job of training a map from a seed, with nothing done yet.
func (r *run) training(v variant, seed uint64) *training {
	s := settings{Theory: r.Theory, Spec: v.spec, Options: graph.DefaultOptions(r.Theory, v.spec), Proposals: 50000}
	s.Options.Seed = seed
	if r.Quick {
		s.Options.Steps = min(s.Options.Steps, 600)
		s.Options.Batch = min(s.Options.Batch, 128)
		s.Proposals = 5000
		if !v.added { // The paper's learning rates are meant for many more steps.
			s.Options.LR *= 3
		}
	}
	if r.Steps != 0 {
		s.Options.Steps = r.Steps
	}
	dir := r.folder.Path(fmt.Sprintf("trainings/%s-seed%d", v.name, seed))
	return &training{settings: s, Folder: rundir.Folder{Dir: dir}}
}

// finished returns the finished trainings of a map, in the order of their seeds.
func (r *run) finished(v variant) (done []*training, err error) {
	for seed := range uint64(r.Seeds) {
		t := r.training(v, r.Seed+seed)
		if err := t.load(); err != nil {
			return nil, err
		}
		if t.finished() {
			done = append(done, t)
		}
	}
	return done, nil
}
