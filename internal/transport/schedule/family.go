package schedule

import (
	"cmp"
	"math"
	"slices"

	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/lattice"
)

// Families groups the networks of one level whose sites have the same corner of their cell. Their stencils
// differ only in which sites of that same kind are past.
func (s Schedule) Families(p *kernels.Multiscale) []waves.Family {
	// A level with more cells than this along every axis hardly feels that the extents differ.
	const fewCells = 4
	rank := parities(s.Dim)
	return waves.Families(p, func(first kernels.Wave) (waves.Class, []waves.Spot) {
		site := first.Sites[0]
		stencil := s.StencilOf(first)
		level, seam := Level(s.Lattice, site), s.Seam(site, stencil)
		// A family only learns together, so it may span the axes wherever a site cannot tell them apart.
		roomy := min(s.Size, s.Duration())>>level > fewCells
		free := freedom{reversesTime: seam == 0, rotatesTime: s.Rotations || seam == 0 && roomy}

		// The odd corners come last, and are all alike: each lies between even ones.
		corner := cornerOf(s.Coords(int(site)), level)
		class := waves.Class{Level: level, Corner: min(rank[corner], 1<<(s.Dim-1)), Seam: seam >> level}
		if !free.rotatesTime {
			alongTime := corner >> (s.Dim - 1)
			class.Corner += (1 + alongTime) << s.Dim
		}
		if seam > 0 {
			class.Seam = 1 + (seam-1)>>level
		}
		spots := s.spots(stencil, level, free)
		if p.Inputs(p.Nets[first.Net]) > len(spots) {
			spots = append(spots, waves.Constant)
		}
		return class, spots
	})
}

// spots gives a stencil's offsets in its canonical frame, in units of the level's spacing. At a seam they
// are rounded, and those that round alike are twins.
func (s Schedule) spots(stencil Stencil, level int, f freedom) []waves.Spot {
	shape := shapeOf(s.Lattice, stencil, len(stencil), f)
	spots := make([]waves.Spot, len(stencil))
	twins := map[lattice.Vector]int{}
	for i, d := range shape.canonical {
		for mu, x := range d {
			d[mu] = int(math.Round(math.Ldexp(float64(x), -level)))
		}
		spots[slices.Index(stencil, shape.offsets[i])] = waves.Spot{Offset: d, Twin: twins[d]}
		twins[d]++
	}
	return spots
}

// Heirs finds parents among the networks of a trained plan, which has the schedule from. It returns one list
// for each family of p that has any. p may have more neighbours and wider layers.
//
// The fine levels of a larger lattice are the same as those of a smaller one. Its coarse levels are the
// smaller lattice spread out, and start from the next finer level, whose conditionals are much alike.
func (s Schedule) Heirs(p *kernels.Multiscale, from Schedule, trained *kernels.Multiscale) (all [][]waves.Heir) {
	// A level with so many cells along every axis no longer feels the size of the lattice.
	const settledCells = 32
	sources := from.Families(trained)
	for _, f := range s.Families(p) {
		var parents []waves.Member
		least, level := 0, 0
		for _, g := range sources {
			spread := g.Level == f.Level-1 && s.Sites() > from.Sites()
			alike := g.Corner == f.Corner && g.Seam == f.Seam && g.Layers == f.Layers && g.Hidden <= f.Hidden
			if !alike || g.Level != f.Level && !spread {
				continue
			}
			// The coarser of two families comes first, and wins a tie.
			if nearest, misfit := match(f, g); parents == nil || misfit < least {
				parents, least, level = nearest, misfit, g.Level
			}
		}
		if parents == nil {
			continue
		}
		settled := level == f.Level && min(from.Size, from.Duration())>>level >= settledCells
		heirs := make([]waves.Heir, len(parents))
		for i, m := range f.Members {
			heirs[i] = waves.Heir{Net: m.Net, Parent: parents[i].Net, Rows: rowsFor(m, parents[i]), Settled: settled}
		}
		all = append(all, heirs)
	}
	return all
}

// match finds for each member of f the one of g whose spots are the most alike, and counts the
// spots that only one of a pair reads.
func match(f, g waves.Family) (nearest []waves.Member, misfit int) {
	for _, m := range f.Members {
		reads := map[waves.Spot]bool{}
		for _, s := range m.Spots {
			reads[s] = true
		}
		var best waves.Member
		least := math.MaxInt
		for _, other := range g.Members {
			n := len(m.Spots) + len(other.Spots)
			for _, s := range other.Spots {
				if reads[s] {
					n -= 2
				}
			}
			if n < least {
				best, least = other, n
			}
		}
		nearest = append(nearest, best)
		misfit += least
	}
	return nearest, misfit
}

// rowsFor gives each input of a parent the input of m that looks nearest to it. No weight is dropped,
// so a field that is the same everywhere gets the same answer.
func rowsFor(m, parent waves.Member) (rows []int) {
	for _, s := range parent.Spots {
		if s != waves.Constant {
			nearer := func(a, b waves.Spot) int { return cmp.Compare(distance(a, s), distance(b, s)) }
			s = slices.MinFunc(m.Spots, nearer)
		}
		rows = append(rows, slices.Index(m.Spots, s))
	}
	return rows
}

// distance ranks the spots by their offset from a target, and then by whether they are the same twin.
func distance(s, target waves.Spot) int {
	if s == waves.Constant {
		return math.MaxInt
	}
	for mu := range s.Offset {
		s.Offset[mu] -= target.Offset[mu]
	}
	if s.Twin != target.Twin {
		return 2*s.Offset.Norm2() + 1
	}
	return 2 * s.Offset.Norm2()
}
