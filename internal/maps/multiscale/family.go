package multiscale

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"trimap/kernels"
	"trimap/lattice"
)

// family is the networks of one level whose sites have the same place in their cell. Their
// stencils differ only in which sites of that same kind are past, so they have nearly the
// same function to learn.
type family struct {
	kind
	members []member
}

type kind struct{ level, corner, seam, layers, hidden int }

// member is a network, and where each row of its first layer looks.
type member struct {
	net  int
	rows []spot
}

// spot is an offset in its stencil's canonical frame, in units of the level's spacing. At a
// seam it is rounded, and twin counts the earlier ones that round alike.
type spot struct {
	offset lattice.Vector
	twin   int
}

// constant is the spot of the input that follows a context.
var constant = spot{twin: -1}

// levelOf counts from the finest level, 0. The root has none.
func levelOf(l lattice.Lattice, site int32) int {
	x := l.Coords(int(site))
	return bits.TrailingZeros(uint(x[0] | x[1] | x[2] | x[3]))
}

func families(t *Theory, p *kernels.Multiscale) (all []family) {
	l := t.Lattice
	rank, seen, offsets := parities(l.Dim), make([]bool, len(p.Nets)), stencils(l, p)
	for _, wave := range p.Waves {
		if len(wave.Sites) == 0 || seen[wave.Net] {
			continue
		}
		seen[wave.Net] = true
		k := kind{level: levelOf(l, wave.Sites[0]), layers: p.Nets[wave.Net].Layers, hidden: p.Nets[wave.Net].Hidden}
		for mu, x := range l.Coords(int(wave.Sites[0])) {
			k.corner |= x >> k.level & 1 << mu
		}
		// A family only learns together, so it may span the axes wherever a site cannot tell them apart.
		seam := seamOf(t, wave.Sites[0], offsets[wave.Net])
		free := freedom{reversesTime: seam == 0, rotatesTime: t.Rotations || seam == 0 && min(l.Size, l.Duration())>>k.level > 4}
		k.seam = seam >> k.level
		if seam > 0 {
			k.seam = 1 + (seam-1)>>k.level
		}
		// The odd corners come last, and are all alike: each lies between even ones.
		alongTime := k.corner >> (l.Dim - 1)
		if free.rotatesTime {
			k.corner = min(rank[k.corner], 1<<(l.Dim-1))
		} else {
			k.corner = min(rank[k.corner], 1<<(l.Dim-1)) + (1+alongTime)<<l.Dim
		}
		i := slices.IndexFunc(all, func(f family) bool { return f.kind == k })
		if i < 0 {
			i, all = len(all), append(all, family{kind: k})
		}
		rows := spots(l, offsets[wave.Net], k.level, free)
		if p.Inputs(p.Nets[wave.Net]) > len(rows) {
			rows = append(rows, constant)
		}
		all[i].members = append(all[i].members, member{wave.Net, rows})
	}
	return all
}

func spots(l lattice.Lattice, s stencil, level int, f freedom) []spot {
	shape, rows, twins := shapeOf(l, s, len(s), f), make([]spot, len(s)), map[lattice.Vector]int{}
	for i, d := range shape.canonical {
		for mu, x := range d {
			d[mu] = int(math.Round(math.Ldexp(float64(x), -level)))
		}
		rows[slices.Index(s, shape.offsets[i])] = spot{d, twins[d]}
		twins[d]++
	}
	return rows
}

// tie makes one matrix of a first layer in all members, with a row for each of the spots
// that most of them read. blocks gives a member's, whose rows are its leading spots and
// perhaps a bias.
func (f family) tie(bias int, blocks func(net int) (first, second kernels.Linear)) kernels.Matrix {
	readers, all := map[spot]int{}, []spot(nil)
	for _, m := range f.members {
		first, _ := blocks(m.net)
		for _, s := range m.rows[:first.In-bias] {
			readers[s]++
			if readers[s] == 1 {
				all = append(all, s)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b spot) int { return cmp.Compare(readers[b], readers[a]) })
	if len(f.members) > 1 {
		all = all[:min(len(all), kernels.MaxBasis-bias)]
	}
	matrix := kernels.Matrix{Rows: len(all) + bias}
	for _, m := range f.members {
		first, second := blocks(m.net)
		rows := slices.Repeat([]int{len(all)}, first.In)
		for i, s := range m.rows[:first.In-bias] {
			rows[i] = slices.Index(all, s)
		}
		matrix.AddCopy(first, second, rows)
	}
	return matrix
}

func withBias(d kernels.Dense) kernels.Linear {
	return kernels.Linear{Offset: d.Offset, In: d.In + 1, Out: d.Out}
}

// Matrices lists the weights for SOAP. With tied set, a shared matrix is one layer of a
// whole family, and own has the first layer of each member once more, since that must make
// up for the sites that the member lacks. Otherwise every network is a family of its own.
func Matrices(t *Theory, p *kernels.Multiscale, tied bool) (shared, own []kernels.Matrix) {
	var none kernels.Linear
	layouts, root := p.Layouts(), kernels.Matrix{Rows: 1}
	if p.Pairs > 0 {
		root.AddCopy(kernels.Linear{In: 1, Out: 3 * p.Pairs}, none, nil)
		shared = append(shared, root)
	}
	firstLayer := func(f family) []kernels.Matrix {
		return []kernels.Matrix{
			f.tie(0, func(net int) (_, _ kernels.Linear) { return layouts[net].Layers[0].Odd, layouts[net].Skip }),
			f.tie(1, func(net int) (_, _ kernels.Linear) { return withBias(layouts[net].Layers[0].Even), none }),
		}
	}
	add := func(f family) {
		shared = append(shared, firstLayer(f)...)
		for layer := 1; layer <= f.layers; layer++ {
			odd, even := kernels.Matrix{Rows: f.hidden}, kernels.Matrix{Rows: f.hidden + 1}
			for _, m := range f.members {
				odd.AddCopy(layouts[m.net].Layers[layer].Odd, none, nil)
				even.AddCopy(withBias(layouts[m.net].Layers[layer].Even), none, nil)
			}
			shared = append(shared, odd, even)
		}
	}
	for _, f := range families(t, p) {
		if tied {
			add(f)
		}
		for i := range f.members {
			one := (family{f.kind, f.members[i : i+1]})
			if !tied {
				add(one)
			} else if len(f.members) > 1 {
				own = append(own, firstLayer(one)...)
			}
		}
	}
	return shared, own
}
