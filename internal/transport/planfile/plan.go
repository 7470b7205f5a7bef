// Package planfile owns how a map's plan and weights lie in a stored file. The
// plan is stored whole, so that no change to the code that builds plans can
// alter a stored map, and it is checked whole when read, so that no file can
// send a kernel out of bounds. docs/formats.md describes the tensors.
package planfile

import (
	"fmt"

	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
)

const planKey = "plan"

// The types of plan.
const (
	rectified  = "rectified"
	coupling   = "coupling"
	multiscale = "multiscale"
)

// header holds a plan's scalars.
type header struct {
	Type      string `json:"type"`
	Field     bool   `json:"field,omitempty"`
	Couplings int    `json:"couplings,omitempty"`
	Layers    int    `json:"layers,omitempty"`
	Hidden    int    `json:"hidden,omitempty"`
	Root      *int32 `json:"root,omitempty"`
	Pairs     int    `json:"pairs,omitempty"`
	Terms     int    `json:"terms,omitempty"`
	Squares   bool   `json:"squares,omitempty"`
	Uneven    bool   `json:"uneven,omitempty"`
	Flipped   bool   `json:"flipped,omitempty"`
	Table     bool   `json:"table,omitempty"`
	// Cuts are those of a gauge field's plan.
	Cuts []cutHeader `json:"cuts,omitempty"`
}

// Version is the lowest format version that holds a plan.
func Version(plan kernels.Plan) int {
	if p, ok := plan.(*kernels.Multiscale); ok && (hasSquares(p) || hasFlips(p) || p.Uneven || p.Pairs == 0) {
		return 2
	}
	return 1
}

// PutPlan stores a plan that passes Validate.
func PutPlan(f *store.File, plan kernels.Plan) error {
	var h header
	switch p := plan.(type) {
	case *kernels.Rectified:
		h = header{Type: rectified, Field: p.Field, Layers: p.Layers, Hidden: p.Hidden}
		putLists(f, "plan.context", p.Context)
		putLists(f, "plan.waves", p.Waves)
		store.Put(f, "plan.quadrature.nodes", p.Nodes)
		store.Put(f, "plan.quadrature.weights", p.Weights)
	case *kernels.Coupling:
		h = header{Type: coupling, Couplings: p.Couplings, Layers: p.Layers, Hidden: p.Hidden}
	case *kernels.Multiscale:
		h = putMultiscale(f, p)
	default:
		return fmt.Errorf("unknown plan %T", plan)
	}
	return f.SetJSON(planKey, h)
}

// GetPlan reads and validates the plan of a map on the lattice l.
func GetPlan(f *store.File, l lattice.Lattice) (plan kernels.Plan, err error) {
	var h header
	if err := f.JSON(planKey, &h); err != nil {
		return nil, err
	}
	switch h.Type {
	case rectified:
		plan, err = getRectified(f, h)
	case coupling:
		plan = &kernels.Coupling{Lattice: l, Couplings: h.Couplings, Layers: h.Layers, Hidden: h.Hidden}
	case multiscale:
		plan, err = getMultiscale(f, h, l)
	default:
		err = fmt.Errorf("the plan has the unknown type %q", h.Type)
	}
	if err != nil {
		return nil, err
	}
	return plan, Validate(plan, l)
}

func getRectified(f *store.File, h header) (p *kernels.Rectified, err error) {
	p = &kernels.Rectified{Field: h.Field, Layers: h.Layers, Hidden: h.Hidden}
	if p.Context, err = getLists(f, "plan.context"); err != nil {
		return nil, err
	}
	if p.Waves, err = getLists(f, "plan.waves"); err != nil {
		return nil, err
	}
	if p.Nodes, err = getCopy[float64](f, "plan.quadrature.nodes", store.Any); err != nil {
		return nil, err
	}
	p.Weights, err = getCopy[float64](f, "plan.quadrature.weights", len(p.Nodes))
	return p, err
}

// getCopy reads a tensor into memory of its own, so that a plan does not keep
// the whole file alive.
func getCopy[T store.Element](f *store.File, name string, shape ...int) ([]T, error) {
	x, err := store.Get[T](f, name, shape...)
	return append([]T(nil), x...), err
}

// putLists stores lists of sites end to end: list i is sites[start[i]:start[i+1]].
func putLists(f *store.File, name string, lists [][]int32) {
	var sites []int32
	start := make([]int64, 1, len(lists)+1)
	for _, list := range lists {
		sites = append(sites, list...)
		start = append(start, int64(len(sites)))
	}
	store.Put(f, name+".sites", sites)
	store.Put(f, name+".start", start)
}

func getLists(f *store.File, name string) ([][]int32, error) {
	sites, err := getCopy[int32](f, name+".sites", store.Any)
	if err != nil {
		return nil, err
	}
	start, err := store.Get[int64](f, name+".start", store.Any)
	if err != nil {
		return nil, err
	}
	bad := fmt.Errorf("tensor %q does not rise from 0 to %d", name+".start", len(sites))
	if len(start) == 0 || start[0] != 0 || start[len(start)-1] != int64(len(sites)) {
		return nil, bad
	}
	lists := make([][]int32, len(start)-1)
	for i := range lists {
		from, to := start[i], start[i+1]
		if to < from || to > int64(len(sites)) {
			return nil, bad
		}
		lists[i] = sites[from:to:to]
	}
	return lists, nil
}
