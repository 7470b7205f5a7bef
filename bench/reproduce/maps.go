package reproduce

import (
	"fmt"
	"strings"

	"trimap/graph"
	"trimap/model"
	"trimap/ordering"
)

// variant is a map under the name that a figure gives it.
type variant struct {
	label string
	spec  model.Spec
}

// name is the same in every experiment.
func (v variant) name() string {
	if v.spec.Map != model.Paper {
		return v.spec.Map
	}
	return strings.Join([]string{v.spec.Ordering, v.spec.Neighbors}, "-")
}

var (
	orderingNames = []string{ordering.Lexicographic, ordering.Checkerboard, ordering.MaxMin}
	orderNames    = []string{"first order", "second order", "third order"}
)

func (r *run) defaultMap(label, name string) variant {
	spec, _ := model.DefaultSpec(name, r.Theory) // Validate has checked the theory
	return variant{label, spec}
}

func (r *run) paperMap(label, name, neighbors string) variant {
	v := r.defaultMap(label, model.Paper)
	v.spec.Ordering, v.spec.Neighbors = name, neighbors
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
	return []variant{
		r.paperMap("dense lexicographic", ordering.Lexicographic, "dense"),
		r.defaultMap("RealNVP", model.RealNVP),
		r.paperMap("max-min, first order", ordering.MaxMin, "1"),
		r.paperMap("max-min, second order", ordering.MaxMin, "2"),
		r.paperMap("max-min, exact", ordering.MaxMin, "exact"),
		r.defaultMap("multiscale", model.Multiscale),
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
		s.Options.Steps, s.Options.Batch, s.Proposals = min(s.Options.Steps, 600), min(s.Options.Batch, 128), 5000
		if v.spec.Map != model.Multiscale {
			s.Options.LR *= 3
		}
	}
	if r.Steps != 0 {
		s.Options.Steps = r.Steps
	}
	return &training{settings: s, dir: r.path(fmt.Sprintf("trainings/%s-seed%d", v.name(), seed))}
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
