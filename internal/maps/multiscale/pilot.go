package multiscale

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/mcmc"
)

// The pilot keeps about pilotValues values of the field, in a bounded number of
// configurations.
const (
	pilotValues              = 1 << 19
	fewestSweeps, mostSweeps = 16, 2048
)

// pilot holds the configurations of a short cluster chain. It only chooses the
// starting weights: a path gradient hardly moves mass between wells, so the map
// has to start in the right phase.
type pilot struct {
	*Theory
	fields [][]float32
	size   float64 // √⟨φ²⟩
	random *rand.Rand
}

func runPilot(t lattice.Theory, seed uint64, random *rand.Rand) (*pilot, error) {
	p := &pilot{Theory: TheoryOf(t), random: random}
	sweeps := min(max(pilotValues/p.Sites(), fewestSweeps), mostSweeps)
	chain, err := mcmc.New(t, mcmc.Options{Method: theories.Declare(t).Reference, Seed: seed, Pilot: true})
	if err != nil {
		return nil, err
	}
	for step := range sweeps/4 + sweeps {
		chain.Advance(step)
		if step < sweeps/4 {
			continue
		}
		field := make([]float32, p.Sites())
		for site := range field {
			phi := chain.At(site, 0)
			field[site] = float32(phi)
			p.size += phi * phi / float64(sweeps*len(field))
		}
		p.fields = append(p.fields, field)
	}
	p.size = math.Sqrt(p.size)
	return p, nil
}

// view is how a network sees the field: its stencil, and whether the constant follows. A site
// that is tied to one time gives it, and time is otherwise −1.
type view struct {
	stencil
	constant bool
	time     int
}

func (v view) inputs() int {
	if v.constant {
		return len(v.stencil) + 1
	}
	return len(v.stencil)
}

// draws are some random places in the pilot's fields.
type draws struct {
	values, around []float64 // φ, and the sum of its neighbours
	context        *mat.Dense
}

// draw leaves some spare columns of the context for the caller.
func (p *pilot) draw(v view, n, spare int) draws {
	d := draws{make([]float64, n), make([]float64, n), mat.NewDense(n, v.inputs()+spare, nil)}
	for i := range n {
		field, site := p.fields[i%len(p.fields)], p.random.IntN(len(p.fields[0]))
		slice := len(field) / p.Duration()
		if v.time >= 0 {
			site = site%slice + v.time*slice
		}
		at := func(offset lattice.Vector) float64 {
			return p.Bond(site, offset) * float64(field[p.Shift(site, offset)])
		}
		d.values[i] = float64(field[site])
		for k, offset := range v.stencil {
			d.context.Set(i, k, at(offset))
		}
		if v.constant && !p.Sign {
			d.context.Set(i, len(v.stencil), p.size)
		}
		for mu := 0; spare > 1 && mu < p.Dim; mu++ {
			var up, down lattice.Vector
			up[mu], down[mu] = 1, -1
			d.around[i] += at(up) + at(down)
		}
	}
	return d
}

// fit is the prediction slopes·c + amplitude·feature(direction·c), in which the constant input
// counts as the size of the field.
type fit struct {
	slopes, direction []float64
	amplitude         float64
	width             float64   // of what is left
	further           []float64 // the coefficients of any further columns
}

// regress fits a site's mean to its stencil by least squares. direction is the
// best purely linear prediction, scaled to at most unit size. The saturating
// feature of it is what the broken phase needs: there a site takes its sign from
// the context, and little of the context's fluctuations. The fit leaves out
// what the step in the tail adds.
func (p *pilot) regress(v view, feature func(float64) float64, step tail) fit {
	mean := func(n int) fit {
		d := p.draw(v, n, 1)
		return p.leastSquares(d, v.inputs(), d.values, feature, step)
	}
	n := 1024 + 32*len(v.stencil)
	f := mean(n)
	// In a deep well training moves the slopes slowly, so they must start right.
	if depth := p.size / f.width; depth > 12 && math.Abs(f.amplitude) > p.size/2 {
		f = mean(n * int(min(depth/4, 48)))
	}
	return f
}

// regressTable fits the g of a table. Its slope at φ is K times the mean sum of the site's
// neighbours, given φ and the context. The context's part of that multiplies the straight line,
// and each other function gets a constant.
func (p *pilot) regressTable(v view, feature func(float64) float64, t *kernels.Table) fit {
	k, n := v.inputs(), 1024+32*len(v.stencil)
	d := p.draw(v, n, 2*kernels.Shapes)
	for i, phi := range d.values {
		bin, _ := slices.BinarySearch(t.Knots[1:len(t.Knots)-1], float32(phi))
		rows := t.Basis[bin*2*kernels.Shapes:]
		for j := 1; j < 2*kernels.Shapes; j++ {
			if j >= kernels.Shapes || !p.Sign {
				d.context.Set(i, k+j, float64(rows[2*kernels.Shapes+j]-rows[j])/float64(rows[2*kernels.Shapes]-rows[0])*p.size)
			}
		}
	}
	f := p.leastSquares(d, k, d.around, feature, tail{})
	last := len(t.Knots) - 1
	unit := p.K * float64(t.Knots[last]-t.Knots[0]) / float64(t.Basis[last*2*kernels.Shapes]-t.Basis[0])
	floats.Scale(unit, f.slopes)
	floats.Scale(unit*p.size, f.further)
	f.amplitude, f.width = unit*f.amplitude, 1
	return f
}

// leastSquares fits a target, which it destroys, to the draws' columns. The first k are the
// inputs, and it puts the feature into the next.
func (p *pilot) leastSquares(d draws, k int, target []float64, feature func(float64) float64, step tail) (f fit) {
	_, columns := d.context.Dims()
	var gram mat.SymDense
	gram.SymOuterK(1, d.context.T())
	f.direction = solve(&gram, d.context, d.values, k)
	prediction := make([]float64, len(target))
	for i := range prediction {
		prediction[i] = floats.Dot(f.direction, d.context.RawRowView(i)[:k])
	}
	size := max(rms(prediction), 0.3*p.size)
	floats.Scale(1/size, f.direction)
	for i, x := range prediction {
		target[i] -= step.shift(feature(x / size))
	}
	// A field that keeps to one well shows nothing of the feature that a line would not.
	if p.Sign || floats.Min(prediction)*floats.Max(prediction) < 0 {
		for i, x := range prediction {
			d.context.Set(i, k, p.size*feature(x/size))
		}
	}
	for j := range columns {
		gram.SetSym(j, k, mat.Dot(d.context.ColView(j), d.context.ColView(k)))
	}
	// Where the context and the further columns say the same, the context is to get the weight.
	for j := k + 1; j < columns; j++ {
		gram.SetSym(j, j, gram.At(j, j)+furtherRidge*float64(len(target))*p.size*p.size)
	}
	all := solve(&gram, d.context, target, columns)
	for i := range target {
		target[i] -= floats.Dot(all, d.context.RawRowView(i))
	}
	f.slopes, f.amplitude, f.further, f.width = all[:k], all[k]*p.size, all[k+1:], max(rms(target), 1e-6*p.size)
	return f
}

const furtherRidge = 1e-3

func rms(x []float64) float64 { return floats.Norm(x, 2) / math.Sqrt(float64(len(x))) }

// solve is least squares on the first k columns of x, whose Gram matrix is given.
func solve(gram *mat.SymDense, x *mat.Dense, y []float64, k int) []float64 {
	normal, right := mat.NewSymDense(k, nil), mat.NewVecDense(k, nil)
	normal.CopySym(gram)
	for j := range k {
		// A ridge keeps the matrix positive where the whole field moves as one.
		normal.SetSym(j, j, gram.At(j, j)+1e-11*gram.At(0, 0)+1e-300)
		right.SetVec(j, mat.Dot(x.ColView(j), mat.NewVecDense(len(y), y)))
	}
	solution := make([]float64, k)
	var factor mat.Cholesky
	if factor.Factorize(normal) {
		// The only error is a warning about the condition number.
		_ = factor.SolveVecTo(mat.NewVecDense(k, solution), right)
	}
	return solution
}
