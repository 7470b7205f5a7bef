package multiscale

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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
	lattice.Lattice
	fields [][]float32
	size   float64 // √⟨φ²⟩
	random *rand.Rand
}

func runPilot(t lattice.Theory, seed uint64, random *rand.Rand) (*pilot, error) {
	p := &pilot{Lattice: t.Lattice(), random: random}
	sweeps := min(max(pilotValues/p.Sites(), fewestSweeps), mostSweeps)
	chain, err := mcmc.New(t, mcmc.Options{Method: t.Declare().Judge, Seed: seed, Pilot: true})
	if err != nil {
		return nil, err
	}
	for step := range sweeps/4 + sweeps {
		if chain.Advance(step); step < sweeps/4 {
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

// draw returns φ at n random places, and φ at a stencil around each. The last
// column of context is left for the caller.
func (p *pilot) draw(s stencil, n int) (values []float64, context *mat.Dense) {
	values, context = make([]float64, n), mat.NewDense(n, len(s)+1, nil)
	for i := range values {
		field, site := p.fields[i%len(p.fields)], p.random.IntN(len(p.fields[0]))
		values[i] = float64(field[site])
		for k, d := range s {
			context.Set(i, k, float64(field[p.Shift(site, d)]))
		}
	}
	return values, context
}

// fit is the prediction φ ≈ slopes·c + amplitude·feature(direction·c).
type fit struct {
	slopes, direction []float64
	amplitude         float64
	width             float64 // of what is left
}

// regress fits a site's mean to its stencil by least squares. direction is the
// best purely linear prediction, scaled to at most unit size. The saturating
// feature of it is what the broken phase needs: there a site takes its sign from
// the context, and little of the context's fluctuations.
func (p *pilot) regress(s stencil, feature func(float64) float64) fit {
	n := 1024 + 32*len(s)
	f := p.leastSquares(s, feature, n)
	// In a deep well training moves the slopes slowly, so they must start right.
	if depth := p.size / f.width; depth > 12 && math.Abs(f.amplitude) > p.size/2 {
		f = p.leastSquares(s, feature, n*int(min(depth/4, 48)))
	}
	return f
}

func (p *pilot) leastSquares(s stencil, feature func(float64) float64, n int) (f fit) {
	k := len(s)
	values, context := p.draw(s, n)
	var gram mat.SymDense
	gram.SymOuterK(1, context.T())
	f.direction = solve(&gram, context, values, k)
	prediction := make([]float64, len(values))
	for i := range prediction {
		prediction[i] = floats.Dot(f.direction, context.RawRowView(i)[:k])
	}
	size := max(rms(prediction), 0.3*p.size)
	floats.Scale(1/size, f.direction)
	for i, x := range prediction {
		prediction[i] = p.size * feature(x/size)
	}
	context.SetCol(k, prediction)
	for j := range k + 1 {
		gram.SetSym(j, k, mat.Dot(context.ColView(j), context.ColView(k)))
	}
	all := solve(&gram, context, values, k+1)
	for i := range values {
		values[i] -= floats.Dot(all, context.RawRowView(i))
	}
	f.slopes, f.amplitude, f.width = all[:k], all[k]*p.size, max(rms(values), 1e-6*p.size)
	return f
}

func rms(x []float64) float64 { return floats.Norm(x, 2) / math.Sqrt(float64(len(x))) }

// solve is least squares on the first k columns of x, whose Gram matrix is given.
func solve(gram *mat.SymDense, x *mat.Dense, y []float64, k int) []float64 {
	normal, right := mat.NewSymDense(k, nil), mat.NewVecDense(k, nil)
	normal.CopySym(gram)
	for j := range k {
		// A ridge keeps the matrix positive where the whole field moves as one.
		normal.SetSym(j, j, gram.At(j, j)+1e-11*gram.At(0, 0))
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
