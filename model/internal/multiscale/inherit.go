package multiscale

import (
	"slices"

	"trimap/kernels"
	"trimap/lattice"
)

// Map is a plan on its lattice, with its weights.
type Map struct {
	Lattice lattice.Lattice
	Plan    *kernels.Multiscale
	Weights []float32
}

// Inherit copies into dst every network that src has for the same stencil, and
// returns how many. src was built with the given number of neighbours. dst may
// have more of them and wider layers: what it has in addition starts with no
// effect on the outputs.
//
// On a lattice of twice the size, the coarse levels are the smaller lattice spread out.
// A stencil that src does not have then takes the network of the one at half its
// distances, whose conditional is much alike. The other networks keep their weights.
func Inherit(dst, src Map, neighbors int) (copied int) {
	if dst.Plan.Terms != src.Plan.Terms {
		return 0
	}
	doubled := dst.Lattice.Size == 2*src.Lattice.Size
	if (dst.Lattice == src.Lattice || doubled) && dst.Plan.Pairs == src.Plan.Pairs {
		copy(dst.Weights, src.Weights[:3*src.Plan.Pairs])
	}
	type source struct {
		net  int
		rows []int
	}
	sources := map[string]source{}
	for net, s := range stencils(src.Lattice, src.Plan) {
		key, rows := identify(src.Lattice, s, neighbors)
		sources[key] = source{net, rows}
	}
	dstLayouts, srcLayouts := dst.Plan.Layouts(), src.Plan.Layouts()
	for net, s := range stencils(dst.Lattice, dst.Plan) {
		key, rows := identify(dst.Lattice, s, neighbors)
		from, ok := sources[key]
		if half, whole := s.halved(); !ok && doubled && whole {
			key, rows = identify(src.Lattice, half, neighbors)
			from, ok = sources[key]
		}
		if mine, theirs := dst.Plan.Nets[net], src.Plan.Nets[from.net]; !ok || mine.Layers != theirs.Layers || mine.Hidden < theirs.Hidden {
			continue
		}
		// block copies matrix b into the first columns of a, and zeroes their other rows.
		block := func(a, b kernels.Linear, to, from []int) {
			for row := range a.In {
				clear(dst.Weights[a.Offset+row*a.Out:][:b.Out])
			}
			for i := range b.In {
				toRow, fromRow := i, i
				if to != nil {
					toRow, fromRow = to[i], from[i]
				}
				copy(dst.Weights[a.Offset+toRow*a.Out:][:b.Out], src.Weights[b.Offset+fromRow*b.Out:])
			}
		}
		a, b := dstLayouts[net], srcLayouts[from.net]
		block(a.Skip, b.Skip, rows, from.rows)
		block(a.Layers[0].Odd, b.Layers[0].Odd, rows, from.rows)
		for l, layer := range b.Layers {
			if l > 0 {
				block(a.Layers[l].Odd, layer.Odd, nil, nil)
				block(kernels.Linear(a.Layers[l].Even), kernels.Linear(layer.Even), nil, nil)
			}
			copy(dst.Weights[a.Layers[l].Even.Bias():], src.Weights[layer.Even.Bias():layer.Even.End()])
		}
		copied++
	}
	return copied
}

// identify names the k nearest offsets of a stencil up to symmetry, and gives
// the row of the first layer that reads each, in canonical order.
func identify(l lattice.Lattice, s stencil, k int) (key string, rows []int) {
	shape := shapeOf(l, s, k)
	for _, d := range shape.offsets {
		rows = append(rows, slices.Index(s, d))
	}
	return shape.canonical.key(), rows
}
