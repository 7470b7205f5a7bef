package multiscale

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/simd"
	"trimap/internal/transport"
	"trimap/kernels"
)

// farthest bounds the z that a density solves for. The generator never draws past
// 6.7, so a site that would need more is out of the map's reach in any case.
const farthest = 16

// density evaluates log q on configurations that the map did not propose. It
// serves the check that the map covers the target, and runs on the host.
type density struct {
	plan    *kernels.Multiscale
	weights []float32
	simd.Variant
	layouts                    []kernels.NetLayout
	context, squares, positive []float32
	odd, even                  [2][]float32
	target, z, value, slope    []float32
	bins                       *simd.Bins // with a Table
}

func newDensity(m *transport.Model) *density {
	p := m.Plan.(*kernels.Multiscale)
	d := &density{plan: p, weights: m.Weights, Variant: simd.Variants()[0], layouts: p.Layouts()}
	_, rows := p.Outputs()
	for _, n := range p.Nets {
		rows = max(rows, n.In+1, n.Hidden)
	}
	if t := p.Table; t != nil {
		d.bins = simd.NewBins(d.Variant, t.Knots, t.Base, t.Basis, t.Floor)
	}
	layers := []*[]float32{&d.context, &d.squares, &d.positive, &d.odd[0], &d.odd[1], &d.even[0], &d.even[1]}
	for _, x := range layers {
		*x = simd.Floats(rows * simd.Lanes)
	}
	for _, x := range []*[]float32{&d.target, &d.z, &d.value, &d.slope} {
		*x = simd.Floats(simd.Lanes)
	}
	return d
}

// logQ returns log q of 16 configurations, phi [sites, 16].
func (d *density) logQ(phi []float32) []float64 {
	var logQ simd.Totals
	if d.plan.Pairs > 0 {
		for lane := range simd.Lanes {
			logQ[lane] = d.root(float64(phi[int(d.plan.Root)*simd.Lanes+lane]))
		}
	}
	for _, wave := range d.plan.Waves {
		n := d.plan.Nets[wave.Net]
		for i, site := range wave.Sites {
			d.gather(phi, wave.Part(i, i+1, n.In))
			copy(d.target, phi[int(site)*simd.Lanes:])
			odd, even := d.network(d.layouts[wave.Net])
			if d.bins != nil {
				d.bins.Set(odd, even, simd.Lanes, simd.Lanes)
				d.bins.LogDensity(d.value, d.target, n.Floor)
				d.Sum(&logQ, d.value, simd.Lanes, 1)
				continue
			}
			d.Positive(d.positive[:len(even)], even)
			d.invert(odd)
			d.Log(d.slope, d.slope)
			for lane, z := range d.z {
				logQ[lane] += logNormal(float64(z)) - float64(d.slope[lane])
			}
		}
	}
	return logQ[:]
}

// gather sets the inputs of a wave's one site.
func (d *density) gather(phi []float32, w kernels.Wave) {
	row := func(i int) []float32 { return d.context[i*simd.Lanes:][:simd.Lanes] }
	if len(w.Context) > 0 {
		d.Gather(d.context, simd.Lanes, phi, w.Context)
	}
	for i, flipped := range w.Flipped {
		if flipped {
			d.Scale(row(i), -1, row(i))
		}
	}
	constant := row(len(w.Context))
	clear(constant)
	if d.plan.Uneven {
		for lane := range constant {
			constant[lane] = 1
		}
	}
}

func logNormal(x float64) float64 { return -x*x/2 - math.Log(math.Sqrt2*math.SqrtPi) }

// root is the log density of the first site.
func (d *density) root(phi float64) float64 {
	pairs := d.plan.Pairs
	logits := make([]float64, pairs)
	terms := make([]float64, 0, 2*pairs)
	for i := range logits {
		logits[i] = float64(d.weights[i])
		mean, logWidth := float64(d.weights[pairs+i]), float64(d.weights[2*pairs+i])
		for _, x := range [2]float64{phi - mean, phi + mean} {
			terms = append(terms, logits[i]-logWidth+logNormal(x*math.Exp(-logWidth)))
		}
	}
	return floats.LogSumExp(terms) - floats.LogSumExp(logits) - math.Ln2
}

// network returns the outputs.
func (d *density) network(net kernels.NetLayout) (odd, even []float32) {
	shape := func(in, out int) *simd.Shape {
		return &simd.Shape{M: out, N: simd.Lanes, K: in, LdC: simd.Lanes, RowA: 1, StepA: out, LdB: simd.Lanes}
	}
	odd, even = d.context, d.squares[:net.Layers[0].Even.In*simd.Lanes]
	if len(even) > 0 {
		d.Mul(even, odd, odd)
	}
	for l, layer := range net.Layers {
		alpha, beta := d.odd[l%2][:layer.Odd.Out*simd.Lanes], d.even[l%2][:layer.Even.Out*simd.Lanes]
		d.Gemm(alpha, nil, d.weights[layer.Odd.Offset:], odd, shape(layer.Odd.In, layer.Odd.Out))
		bias := d.weights[layer.Even.Bias():]
		d.GemmBias(beta, bias, d.weights[layer.Even.Offset:], even, shape(layer.Even.In, layer.Even.Out))
		odd, even = alpha, beta
		if l < len(net.Layers)-1 {
			d.Mirror(odd, even)
		}
	}
	d.Gemm(odd, odd, d.weights[net.Skip.Offset:], d.context, shape(net.Skip.In, net.Skip.Out))
	return odd, even
}

// invert bisects for the z whose component is d.target, and leaves the slope
// there. 20 halvings place z to 2e-5, which is ample for a diagnostic.
func (d *density) invert(odd []float32) {
	row := func(x []float32, i int) []float32 { return x[i*simd.Lanes:] }
	clear(d.z)
	for step := float32(farthest) / 2; step > farthest*0x1p-21; step /= 2 {
		copy(d.value, odd)
		copy(d.slope, d.positive)
		d.MulAdd(d.value, d.slope, d.z)
		for i := 1; i <= d.plan.Terms; i++ {
			d.AddTerm(d.value, d.slope, row(d.positive, i), row(d.positive, d.plan.Terms+i), row(odd, i), d.z)
		}
		d.Bisect(d.z, d.value, d.target, step)
	}
}
