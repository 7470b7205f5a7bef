//go:build trimapcuda

package cuda

import (
	"cmp"
	"slices"

	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// routes are the tables of the kernel collect, which sends each row of an array
// to a site of a field, in a fixed order and without atomics.
type routes struct {
	targets, sources []int32
	starts           []int
	device           struct{ targets, starts, sources kernels.Buffer }
}

// route is a range of targets.
type route struct{ first, count int }

// add makes a route that sends row i to sites[i].
func (r *routes) add(sites []int32) route {
	first, base := len(r.targets), len(r.sources)
	for row := range sites {
		r.sources = append(r.sources, int32(row))
	}
	rows := r.sources[base:]
	slices.SortFunc(rows, func(a, b int32) int { return cmp.Or(cmp.Compare(sites[a], sites[b]), cmp.Compare(a, b)) })
	for i, row := range rows {
		if i == 0 || sites[row] != sites[rows[i-1]] {
			r.targets, r.starts = append(r.targets, sites[row]), append(r.starts, base+i)
		}
	}
	return route{first, len(r.targets) - first}
}

// upload follows the last add.
func (r *routes) upload(w *workspace) {
	r.device.targets, r.device.sources = gpu.Entries(w, r.targets), gpu.Entries(w, r.sources)
	r.device.starts = gpu.Entries(w, append(r.starts, len(r.sources)))
	r.targets, r.sources, r.starts = nil, nil, nil
}

// The ways in which collect treats its targets.
const (
	overwrite  arg = 0
	accumulate arg = 1
)

// collect sends the rows of x [rows, parts, batch] along a route into field.
func (r *routes) collect(w *workspace, field arg, x *buffer, along route, parts int, mode arg) {
	if along.count > 0 {
		targets, starts := w.At(r.device.targets, along.first), w.At(r.device.starts, along.first)
		w.Each("collect", along.count*w.batch, field, ptr(x), targets, starts,
			ptr(r.device.sources), gpu.Int(along.count), gpu.Int(parts), gpu.Int(w.batch), mode)
	}
}
