package schedule

import (
	"cmp"
	"container/heap"
	"encoding/binary"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"trimap/kernels"
	"trimap/lattice"
)

// Stencil is a list of offsets from a site.
type Stencil []lattice.Vector

func compareOffsets(a, b lattice.Vector) int {
	return cmp.Or(cmp.Compare(a.Norm2(), b.Norm2()), slices.Compare(a[:], b[:]))
}

func (s Stencil) key() string {
	var key []byte
	for _, d := range s {
		for _, x := range d {
			key = binary.AppendVarint(key, int64(x))
		}
	}
	return string(key)
}

// searcher finds the past sites that a site's exact conditional depends on.
type searcher struct {
	lattice.Lattice
	position  []int32 // of each site in the order
	neighbors []int32
	visitor   []int32 // 1 + the site whose search last came by
	frontier  frontier
}

type visit struct{ distance2, site int32 }

// frontier is a heap of the sites that a search has reached, the nearest first.
type frontier []visit

func (f *frontier) Len() int           { return len(*f) }
func (f *frontier) Less(i, j int) bool { return (*f)[i].distance2 < (*f)[j].distance2 }
func (f *frontier) Swap(i, j int)      { (*f)[i], (*f)[j] = (*f)[j], (*f)[i] }

// Push and Pop leave the element to the caller, which spares an allocation.
func (f *frontier) Push(any) {}

func (f *frontier) Pop() any {
	*f = (*f)[:len(*f)-1]
	return nil
}

func newSearcher(l lattice.Lattice, order []int32) *searcher {
	s := &searcher{Lattice: l, neighbors: l.Neighbors()}
	s.position, s.visitor = make([]int32, len(order)), make([]int32, len(order))
	for i, site := range order {
		s.position[site] = int32(i)
	}
	return s
}

// nearest returns the k nearest past sites that site reaches through later
// ones, and any as near as the last. By the Markov property no other past site
// matters: a site whose neighbours are all past gets only those.
func (s *searcher) nearest(site int32, k int) (found Stencil) {
	s.frontier = append(s.frontier[:0], visit{0, site})
	s.visitor[site] = site + 1
	reach := int32(0)
	for len(s.frontier) > 0 && (len(found) < k || s.frontier[0].distance2 <= reach) {
		v := s.frontier[0]
		heap.Pop(&s.frontier)
		if s.position[v.site] < s.position[site] {
			found = append(found, s.Offset(int(site), int(v.site)))
			reach = max(reach, v.distance2)
			continue
		}
		for _, next := range s.neighbors[2*s.Dim*int(v.site):][:2*s.Dim] {
			if s.visitor[next] != site+1 {
				s.visitor[next] = site + 1
				s.frontier = append(s.frontier, visit{int32(s.Offset(int(site), int(next)).Norm2()), next})
				heap.Push(&s.frontier, nil)
			}
		}
	}
	slices.SortFunc(found, compareOffsets)
	return found
}

// shape is a stencil up to the rotations and reflections of the lattice.
type shape struct {
	canonical Stencil  // the same for all stencils of the shape
	offsets   Stencil  // the stencil's own offsets, in the canonical order
	frame     symmetry // takes the one to the other
}

// symmetry is a rotation or reflection of the lattice.
type symmetry struct {
	axes  []int
	flips int
}

func (g symmetry) apply(l lattice.Lattice, d lattice.Vector) (image lattice.Vector) {
	for mu, axis := range g.axes {
		image[mu] = d[axis]
		if g.flips>>mu&1 == 1 && 2*d[axis] != l.Extent(axis) {
			image[mu] = -d[axis]
		}
	}
	return image
}

// freedom says which symmetries count, besides those of space alone.
type freedom struct{ reversesTime, rotatesTime bool }

func (f freedom) frames(dim int) (frames []symmetry) {
	for _, axes := range combin.Permutations(dim, dim) {
		for flips := range 1 << dim {
			if (f.rotatesTime || axes[dim-1] == dim-1) && (f.reversesTime || flips>>(dim-1) == 0) {
				frames = append(frames, symmetry{axes, flips})
			}
		}
	}
	return frames
}

// shapeOf keeps the k nearest offsets, in the frame where their sorted image
// comes first. Each shell of equally distant offsets narrows the choice of frame.
func shapeOf(l lattice.Lattice, s Stencil, k int, f freedom) shape {
	frames := f.frames(l.Dim)
	s = slices.SortedFunc(slices.Values(s), compareOffsets)
	k = min(k, len(s))
	var canonical, image Stencil
	for from, to := 0, 0; from < k; from = to {
		for to < len(s) && s[to].Norm2() == s[from].Norm2() {
			to++
		}
		var best Stencil
		var kept []symmetry
		for _, g := range frames {
			image = image[:0]
			for _, d := range s[from:to] {
				image = append(image, g.apply(l, d))
			}
			slices.SortFunc(image, compareOffsets)
			image = image[:min(to, k)-from]
			switch c := slices.CompareFunc(image, best, compareOffsets); {
			case best == nil || c < 0:
				best = slices.Clone(image)
				kept = append(kept[:0], g)
			case c == 0:
				kept = append(kept, g)
			}
		}
		canonical = append(canonical, best...)
		frames = kept
	}
	frame := frames[0]
	slices.SortFunc(s, func(a, b lattice.Vector) int { return compareOffsets(frame.apply(l, a), frame.apply(l, b)) })
	return shape{canonical, s[:k], frame}
}

// flipped marks the offsets that cross an antiperiodic boundary. One of half the time
// extent leads forwards in the canonical frame, which may be backwards on the lattice.
func (s shape) flipped(l lattice.Lattice, site int32) (flipped []bool) {
	time := l.Dim - 1
	for _, d := range s.offsets {
		if 2*d[time] == l.Duration() && s.frame.flips>>time == 1 {
			d[time] = -d[time]
		}
		flipped = append(flipped, l.Wraps(int(site), d))
	}
	return flipped
}

// enclosed reports whether a stencil is all of a site's neighbours.
func (s Stencil) enclosed(dim int) bool { return len(s) == 2*dim && s[len(s)-1].Norm2() == 1 }

// Seam is 0 for a site that may share its network with those at other times. Without the symmetry of
// translations, the boundary in time is a seam that no shift moves. A site at time t whose stencil reaches
// it gets t + 1, or t − T if that is shorter.
func (s Schedule) Seam(site int32, stencil Stencil) int {
	if s.Translations || stencil.enclosed(s.Dim) {
		return 0
	}
	reach := 0
	for _, d := range stencil {
		reach = max(reach, d[s.Dim-1], -d[s.Dim-1])
	}
	time := s.Coords(int(site))[s.Dim-1]
	switch rest := s.Duration() - time; {
	case reach > 0 && time >= reach && rest > reach:
		return 0
	case time < rest:
		return time + 1
	default:
		return -rest
	}
}

// StencilOf returns the offsets of a wave's contexts, as seen from its first site.
func (s Schedule) StencilOf(w kernels.Wave) (offsets Stencil) {
	for _, near := range w.Context[:len(w.Context)/len(w.Sites)] {
		offsets = append(offsets, s.Offset(int(w.Sites[0]), int(near)))
	}
	return offsets
}
