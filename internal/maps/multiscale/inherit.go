package multiscale

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"trimap/kernels"
)

// Map is a plan for its theory, with its weights.
type Map struct {
	*Theory
	Plan    *kernels.Multiscale
	Weights []float32
	// Rates are the factors on the weights' learning rates, or nil.
	Rates []float32
}

// cooling is the factor on the learning rates of a family that has nothing new to learn.
const cooling = 0.6

// Inherit starts each family of dst from one of src, and returns the number of networks that
// it copied. dst may have more neighbours and wider layers: what it has in addition starts
// with no effect on the outputs.
//
// The fine levels of a larger lattice are the same as those of src. Its coarse levels are
// the smaller lattice spread out, and start from the next finer level, whose conditionals
// are much alike. If src has rates, those of the fine levels go on from them, lowered.
func Inherit(dst, src Map) (copied int) {
	if dst.Plan.Terms != src.Plan.Terms {
		return 0
	}
	if (dst.Size == src.Size || dst.Size == 2*src.Size) && dst.Plan.Pairs == src.Plan.Pairs && dst.Antiperiodic == src.Antiperiodic {
		copy(dst.Weights, src.Weights[:3*src.Plan.Pairs])
	}
	var rebase *mat.Dense
	if dst.Plan.Table != nil {
		rebase = projection(dst.Plan.Table, src.Plan.Table)
	}
	sources, mine, theirs := families(src.Theory, src.Plan), dst.Plan.Layouts(), src.Plan.Layouts()
	losesPeak := peakTest(dst, src)
	for _, f := range families(dst.Theory, dst.Plan) {
		// The first site picks the phase, which the new pilot knows better.
		if dst.Plan.Nets[f.members[0].net].In == 0 && dst.Action != src.Action {
			continue
		}
		var parents []member
		least, level := 0, 0
		for _, g := range sources {
			spread := g.level == f.level-1 && dst.Sites() > src.Sites()
			if g.level != f.level && !spread || g.corner != f.corner || g.seam != f.seam || g.layers != f.layers || g.hidden > f.hidden {
				continue
			}
			// The coarser of two families comes first, and wins a tie.
			if nearest, misfit := f.match(g); parents == nil || misfit < least {
				parents, least, level = nearest, misfit, g.level
			}
		}
		copied += len(parents)
		if parents != nil && losesPeak(f.members[0].net, parents[0].net) {
			continue
		}
		for i, parent := range parents {
			to, from := mine[f.members[i].net], theirs[parent.net]
			dst.adopt(to, src.Weights, from, f.members[i].rowsFor(parent))
			if rebase != nil {
				dst.rebase(to, rebase)
			}
			if src.Rates != nil && level == f.level && min(src.Size, src.Duration())>>level >= 32 {
				factor := cooling * src.Rates[paceOf(from)] / dst.Rates[paceOf(to)]
				for j := to.Layers[0].Odd.Offset; j < to.Skip.End(); j++ {
					dst.Rates[j] *= factor
				}
			}
		}
	}
	return copied
}

// peakTest returns a test of whether a fresh network of dst has two peaks where its parent in src has
// one. It then keeps its own start, unless src is a map of the very same theory.
func peakTest(dst, src Map) func(net, parent int) bool {
	// A second peak at least doubles the spread, so this lies halfway between having one and not.
	const narrower = 0.75
	if dst.Plan.Pairs == 0 || dst.Action == src.Action {
		return func(_, _ int) bool { return false }
	}
	mayVote, fresh, trained := firstNets(dst.Theory, dst.Plan), NewDensity(dst), NewDensity(src)
	return func(net, parent int) bool {
		return mayVote[net] && trained.undecidedSpread(parent) < narrower*fresh.undecidedSpread(net)
	}
}

// paceOf locates a weight whose rate is its network's pace alone.
func paceOf(net kernels.NetLayout) int { return net.Layers[len(net.Layers)-1].Even.Bias() }

// match finds for each member the one of g that reads the most alike spots, and counts the
// spots that only one of a pair reads.
func (f family) match(g family) (nearest []member, misfit int) {
	for _, m := range f.members {
		reads := map[spot]bool{}
		for _, s := range m.rows {
			reads[s] = true
		}
		var best member
		least := 0
		for i, other := range g.members {
			n := len(m.rows) + len(other.rows)
			for _, s := range other.rows {
				if reads[s] {
					n -= 2
				}
			}
			if i == 0 || n < least {
				best, least = other, n
			}
		}
		nearest, misfit = append(nearest, best), misfit+least
	}
	return nearest, misfit
}

// rowsFor gives each row of a parent the row that looks nearest to it. No weight is dropped,
// so a field that is the same everywhere gets the same answer.
func (m member) rowsFor(parent member) (rows []int) {
	for _, s := range parent.rows {
		if s == constant {
			rows = append(rows, slices.Index(m.rows, constant))
			continue
		}
		distance := func(x spot) int {
			if x == constant {
				return math.MaxInt
			}
			for mu := range x.offset {
				x.offset[mu] -= s.offset[mu]
			}
			return 2*x.offset.Norm2() + min((x.twin-s.twin)*(x.twin-s.twin), 1)
		}
		rows = append(rows, slices.Index(m.rows, slices.MinFunc(m.rows, func(a, b spot) int { return cmp.Compare(distance(a), distance(b)) })))
	}
	return rows
}

// adopt copies a network, whose first layer's row i goes to rows[i], or nowhere if that is −1.
func (m Map) adopt(to kernels.NetLayout, weights []float32, from kernels.NetLayout, rows []int) {
	// block copies matrix b into the first columns of a, and zeroes their other rows.
	block := func(a, b kernels.Linear, rows []int) {
		for row := range a.In {
			clear(m.Weights[a.Offset+row*a.Out:][:b.Out])
		}
		for i := 0; i < b.In && a.In > 0; i++ {
			row := i
			if rows != nil {
				row = min(rows[i], a.In-1)
			}
			for j := 0; row >= 0 && j < b.Out; j++ {
				m.Weights[a.Offset+row*a.Out+j] += weights[b.Offset+i*b.Out+j]
			}
		}
	}
	block(to.Skip, from.Skip, rows)
	for l, layer := range from.Layers {
		block(to.Layers[l].Odd, layer.Odd, rows)
		block(kernels.Linear(to.Layers[l].Even), kernels.Linear(layer.Even), rows)
		copy(m.Weights[to.Layers[l].Even.Bias():], weights[layer.Even.Bias():layer.Even.End()])
		rows = nil
	}
}

// rebase takes a network's outputs to another table's functions. Each parity keeps to itself.
func (m Map) rebase(net kernels.NetLayout, projection *mat.Dense) {
	out := net.Layers[len(net.Layers)-1]
	for i, block := range []kernels.Linear{out.Odd, net.Skip, withBias(out.Even)} {
		first := i / 2 * kernels.Shapes
		for row := range slices.Chunk(m.Weights[block.Offset:block.End()], kernels.Shapes) {
			old := slices.Clone(row)
			for j := range row {
				row[j] = 0
				for k, y := range old {
					row[j] += float32(projection.At(first+j, first+k)) * y
				}
			}
		}
	}
}
