package simd

import (
	"math"
	"slices"
)

// BinWidth is the most columns that Bins takes at once.
const BinWidth = 64

// Bins computes with the densities of a kernels.Table, one in each column. It serves one goroutine.
type Bins struct {
	Variant
	knots, base, basis, floor []float32
	below                     []float32 // the floor's sum up to each knot
	shapes, width             int
	// A base of several rows has them here, each followed by its rise to the next, and padded to whole groups.
	rows, mixed []float32

	y, logits, sums []float32 // [2·shapes, width], and twice [knots, width]
	top, total      []float32
	// These describe the bin that each column has chosen.
	bin                                          [BinWidth]int
	low, high, size, lifted, share, mean, height []float32
}

// NewBins takes the fields of a table. If base has several rows, Mix must come before each Set.
func NewBins(v Variant, knots, base, basis, floor []float32) *Bins {
	n := len(knots)
	b := &Bins{Variant: v, knots: knots, base: base, basis: basis, floor: floor, shapes: len(basis) / n / 2}
	b.below = make([]float32, n)
	sum := 0.0
	for k, x := range floor {
		sum += float64(x)
		b.below[k+1] = float32(sum)
	}
	b.y, b.logits, b.sums = Floats(2*b.shapes*BinWidth), Floats(Round(n)*BinWidth), Floats(n*BinWidth)
	rows, pitch := len(base)/n, Round(n)
	if rows > 1 {
		b.rows, b.mixed = Floats(2*rows*pitch), Floats(BinWidth*pitch)
		for i, x := range base {
			at := 2*(i/n)*pitch + i%n
			if i+n < len(base) {
				b.rows[at], b.rows[at+pitch] = x, base[i+n]-x
			}
		}
	}
	for _, row := range []*[]float32{
		&b.top, &b.total, &b.low, &b.high, &b.size, &b.lifted, &b.share, &b.mean, &b.height,
	} {
		*row = Floats(BinWidth)
	}
	return b
}

func (b *Bins) row(x []float32, k int) []float32 { return x[k*b.width:][:b.width] }

// Mix gives each column the base that lies at/step rows from the middle one.
func (b *Bins) Mix(at []float32, step float32) {
	pitch, last := Round(len(b.knots)), len(b.base)/len(b.knots)-1
	if last == 0 {
		return
	}
	for i := range at {
		place := at[i]/step + float32(last)/2
		if !(place > 0) {
			place = 0
		} else if place > float32(last) {
			place = float32(last)
		}
		row := min(int(place), last-1)
		b.Axpy(b.mixed[i*pitch:][:pitch], place-float32(row), b.rows[(2*row+1)*pitch:], b.rows[2*row*pitch:])
	}
}

// Set takes the networks' outputs for width columns, whose rows lie stride apart.
func (b *Bins) Set(odd, even []float32, stride, width int) {
	b.width = width
	for i := range b.shapes {
		copy(b.row(b.y, i), odd[i*stride:])
		copy(b.row(b.y, b.shapes+i), even[i*stride:])
	}
	n := len(b.knots)
	shape := &Shape{M: n, N: width, K: 2 * b.shapes, LdC: width, RowA: 2 * b.shapes, StepA: 1, LdB: width}
	if b.rows == nil {
		b.GemmBias(b.logits, b.base, b.basis, b.y, shape)
	} else {
		b.Transpose(b.logits, b.mixed, width, Round(n))
		b.Gemm(b.logits, b.logits, b.basis, b.y, shape)
	}
	// Fold the rows in half until one is left.
	for from := b.logits; n > 1; from = b.sums {
		half := (n + 1) / 2
		b.Max(b.sums[:half*width], from, from[(n-half)*width:])
		n = half
	}
	copy(b.top, b.row(b.sums, 0))
}

// accumulate sets sums to the mass below each knot.
func (b *Bins) accumulate() {
	clear(b.row(b.sums, 0))
	w := b.width
	for k := range b.floor {
		b.AddBin(b.sums[(k+1)*w:][:w], b.sums[k*w:], b.logits[k*w:], b.logits[(k+1)*w:], b.top, b.knots[k+1]-b.knots[k])
	}
	copy(b.total, b.row(b.sums, len(b.floor)))
}

// choose notes a column's bin.
func (b *Bins) choose(column, k int, epsilon float32) {
	b.bin[column] = k
	b.low[column], b.high[column] = b.logits[k*b.width+column], b.logits[(k+1)*b.width+column]
	b.size[column] = b.knots[k+1] - b.knots[k]
	b.lifted[column] = epsilon * b.total[column] * b.floor[k]
}

// density sets log q̃ and log q̃ − log q at the heights in the chosen bins.
func (b *Bins) density(logQ, lift []float32, epsilon float32) {
	b.Scale(b.total[:b.width], 1+epsilon, b.total)
	offset := float32(math.Log1p(float64(epsilon)))
	b.BinDensity(logQ[:b.width], lift, b.low, b.high, b.top, b.size, b.lifted, offset, b.total, b.height, b.mean)
}

// negative is −1 if x is negative, and otherwise 0. The searches use it as a mask,
// because the processor would mispredict a branch.
func negative(x float32) int { return int(int32(math.Float32bits(x)) >> 31) }

// Draw sets φ to the quantile of q̃ at Φ(z), with log ∂φ/∂z and log q̃ − log q.
func (b *Bins) Draw(phi, logSlope, lift, z []float32, epsilon float32) {
	w, bins, sums, below := b.width, len(b.floor), b.sums, b.below
	b.accumulate()
	target, floor, at := b.share[:w], b.lifted[:w], b.bin[:w]
	b.Probability(target, z)
	for i, total := range b.total[:w] {
		floor[i], at[i] = epsilon*total, 0
		target[i] = min(target[i], 1-0x1p-23) * (total + floor[i]*below[bins])
	}
	// All columns take each step of their bisection together, so that none waits for memory.
	for n := bins; n > 1; n -= n / 2 {
		for i, k := range at {
			next := k + n/2
			at[i] = next - n/2&negative(target[i]-(sums[next*w+i]+floor[i]*below[next]))
		}
	}
	for i, k := range at {
		from, to := sums[k*w+i]+floor[i]*below[k], sums[(k+1)*w+i]+floor[i]*below[k+1]
		b.choose(i, k, epsilon)
		rises := float32(negative(b.low[i]-b.high[i]) & 1)
		target[i] = min(rises+(1-2*rises)*(target[i]-from)/(to-from+1e-37), 1)
	}
	b.BinMean(b.mean[:w], b.high, b.low)
	b.BinQuantile(b.share[:w], b.height, b.high, b.low, b.mean)
	for i, k := range at {
		rises := negative(b.low[i]-b.high[i]) & 1
		phi[i] = b.knots[k+rises] + float32(1-2*rises)*b.share[i]*b.size[i]
	}
	b.density(logSlope, lift, epsilon)
	b.LogSlope(logSlope[:w], z)
}

// locate chooses the bins that hold φ, or else the outermost, and sets share to φ's place in each.
func (b *Bins) locate(phi []float32, epsilon float32) {
	at := b.bin[:b.width]
	clear(at)
	for n := len(b.floor); n > 1; n -= n / 2 {
		for i, k := range at {
			at[i] = k + n/2&^negative(phi[i]-b.knots[k+n/2])
		}
	}
	for i, k := range at {
		b.choose(i, k, epsilon)
		b.share[i] = (phi[i] - b.knots[k]) / b.size[i]
	}
}

// LogDensity sets logQ to log q̃(φ).
func (b *Bins) LogDensity(logQ, phi []float32, epsilon float32) {
	b.accumulate()
	b.locate(phi, epsilon)
	b.BinMean(b.mean[:b.width], b.high, b.low)
	copy(b.height, slices.Repeat([]float32{1}, b.width))
	b.density(logQ, b.y, epsilon)
	for i, t := range b.share[:b.width] {
		rise := b.high[i] - b.low[i]
		if t >= 0 && t <= 1 {
			logQ[i] += rise*t - max(rise, 0)
		} else {
			logQ[i] = float32(math.Inf(-1))
		}
	}
}

// Score sets the gradient of factor · log q(φ) in the outputs, as rows width apart.
func (b *Bins) Score(odd, even, phi, factors []float32) {
	w, n, slopes := b.width, len(b.knots), b.sums
	clear(b.total)
	clear(b.row(slopes, 0))
	for k := range b.floor {
		low, high := k*w, (k+1)*w
		size := b.knots[k+1] - b.knots[k]
		b.BinSlopes(b.total[:w], slopes[low:], slopes[high:], b.logits[low:], b.logits[high:], b.top, size)
	}
	b.locate(phi, 0)
	for i, k := range b.bin[:w] {
		t := b.share[i] + seriesGap(b.high[i]-b.low[i])
		slopes[k*w+i] -= b.total[i] * (1 - t)
		slopes[(k+1)*w+i] -= b.total[i] * t
		b.total[i] = -factors[i] / b.total[i]
	}
	b.Gemm(b.y, nil, b.basis, slopes, &Shape{M: 2 * b.shapes, N: w, K: n, LdC: w, RowA: 1, StepA: 2 * b.shapes, LdB: w})
	for i := range b.shapes {
		b.Mul(b.row(odd, i), b.row(b.y, i), b.total)
		b.Mul(b.row(even, i), b.row(b.y, b.shapes+i), b.total)
	}
}

// seriesGap is the derivative in a bin's rise of the logarithm of its mass over its density's
// integral. The series makes it of fifth order.
func seriesGap(rise float32) float32 {
	r := float64(rise)
	if s := r * r; s < 4 {
		return float32(r * s * s * (-1.0/53760 + s/1.3e6))
	}
	return float32((r/12+r*r*r/480)/(1+r*r/24+r*r*r*r/1920) - (0.5/math.Tanh(r/2) - 1/r))
}
