package multiscale

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/internal/theories"
	"trimap/internal/theory/hmc"
	"trimap/internal/transport/meanfield"
	"trimap/internal/transport/schedule"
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

// pilot holds the configurations of a short reference chain. It only chooses the
// starting weights: a path gradient hardly moves mass between wells, so the map
// has to start in the right phase.
type pilot struct {
	lattice.Action
	even   bool // whether the action is
	fields [][]float32
	size   float64 // √⟨φ²⟩
	random *rand.Rand
}

func runPilot(t lattice.Theory, seed uint64, random *rand.Rand) (*pilot, error) {
	declared := theories.Declare(t)
	p := &pilot{Action: meanfield.ActionOf(t), even: declared.Symmetries.Sign, random: random}
	sweeps := min(max(pilotValues/p.Sites(), fewestSweeps), mostSweeps)
	o := mcmc.Options{Method: declared.Reference, Seed: seed, Pilot: true, Leapfrog: hmc.Steps, BurnIn: sweeps / 4}
	chain, err := mcmc.New(t, o)
	if err != nil {
		return nil, err
	}
	chain.Start(context.Background())
	for step := range o.BurnIn + sweeps {
		chain.Advance(step)
		if step < o.BurnIn {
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

// view is how a network sees the field: its stencil, and whether the constant input follows.
type view struct {
	schedule.Stencil
	constant bool
	// time is that of a site at a seam, whose conditional holds nowhere else. Other sites have anyTime.
	time int
}

const anyTime = -1

func viewOf(s schedule.Schedule, p *kernels.Multiscale, first kernels.Wave) view {
	v := view{Stencil: s.StencilOf(first), time: anyTime}
	v.constant = p.Inputs(p.Nets[first.Net]) > len(v.Stencil)
	if site := first.Sites[0]; s.Seam(site, v.Stencil) != 0 {
		v.time = s.Coords(int(site))[s.Dim-1]
	}
	return v
}

func (v view) inputs() int {
	if v.constant {
		return len(v.Stencil) + 1
	}
	return len(v.Stencil)
}

// manyDraws serve the first sites, and draws is enough to fit any other.
const manyDraws = 4096

func (v view) draws() int { return 1024 + 32*len(v.Stencil) }

// draws are some random places in the pilot's fields.
type draws struct {
	values, around []float64 // φ, and the sum of its neighbours
	context        *mat.Dense
}

// draw leaves some spare columns of the context for the caller.
func (p *pilot) draw(v view, n, spare int) draws {
	d := draws{make([]float64, n), make([]float64, n), mat.NewDense(n, v.inputs()+spare, nil)}
	slice := p.Sites() / p.Duration()
	for i := range n {
		field := p.fields[i%len(p.fields)]
		site := p.random.IntN(len(field))
		if v.time != anyTime {
			site = site%slice + v.time*slice
		}
		at := func(offset lattice.Vector) float64 {
			return p.Bond(site, offset) * float64(field[p.Shift(site, offset)])
		}
		d.values[i] = float64(field[site])
		for k, offset := range v.Stencil {
			d.context.Set(i, k, at(offset))
		}
		if v.constant && !p.even {
			d.context.Set(i, len(v.Stencil), p.size)
		}
		if spare <= 1 {
			continue // Only a table, which asks for more columns, needs the neighbours.
		}
		for mu := range p.Dim {
			var up, down lattice.Vector
			up[mu], down[mu] = 1, -1
			d.around[i] += at(up) + at(down)
		}
	}
	return d
}

// residual subtracts a linear fit from a target, and returns the size of what is left.
func (d draws) residual(target, coefficients []float64) float64 {
	for i := range target {
		target[i] -= floats.Dot(coefficients, d.context.RawRowView(i))
	}
	return rms(target)
}

// leastSquares fits a target, which it destroys, to the draws' columns. The first k are the inputs, it puts
// the feature into the next, and it returns the coefficients of any further ones.
//
// The direction is the best purely linear prediction of φ, scaled to at most unit size. The saturating
// feature of it is what the broken phase needs: there a site takes its sign from the context, and
// little of the context's fluctuations.
func (p *pilot) leastSquares(
	d draws, k int, target []float64, feature func(float64) float64, step tail,
) (c conditional, further []float64) {
	// A prediction under leastPrediction times the size of the field is not scaled up. Where the context and
	// the further columns say the same, furtherRidge gives the weight to the context.
	const leastPrediction, furtherRidge = 0.3, 1e-3
	_, columns := d.context.Dims()
	var gram mat.SymDense
	gram.SymOuterK(1, d.context.T())
	c.direction = solve(&gram, d.context, d.values, k)
	prediction := make([]float64, len(target))
	for i := range prediction {
		prediction[i] = floats.Dot(c.direction, d.context.RawRowView(i)[:k])
	}
	size := max(rms(prediction), leastPrediction*p.size)
	floats.Scale(1/size, c.direction)
	// A field that keeps to one well shows nothing of the feature that a line would not.
	bothSigns := p.even || floats.Min(prediction)*floats.Max(prediction) < 0
	for i, x := range prediction {
		y := feature(x / size)
		target[i] -= step.shift(y)
		if bothSigns {
			d.context.Set(i, k, p.size*y)
		}
	}
	for j := range columns {
		gram.SetSym(j, k, mat.Dot(d.context.ColView(j), d.context.ColView(k)))
	}
	for j := k + 1; j < columns; j++ {
		gram.SetSym(j, j, gram.At(j, j)+furtherRidge*float64(len(target))*p.size*p.size)
	}
	all := solve(&gram, d.context, target, columns)
	c.slopes = all[:k]
	c.amplitude = all[k] * p.size
	c.width = max(d.residual(target, all), 1e-6*p.size)
	return c, all[k+1:]
}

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
