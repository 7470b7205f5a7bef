package stats

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// windowFactor is Wolff's S, the assumed ratio of the slowest time to τ_int.
	windowFactor = 2
	// directLags is where plain sums for Γ(t) become slower than an FFT.
	directLags = 1024
	// disagreement is the p-value below which chains count as inconsistent.
	disagreement = 1e-3
)

// Autocorrelation is a normalised autocorrelation function. Rho[i] is at a lag
// of i·Step samples, and the sum for τ_int stopped at Rho[Window].
type Autocorrelation struct {
	Step, Window int
	Rho          []float64
}

// Gamma estimates the mean of one or more independent chains by the Γ-method
// with automatic windowing (Wolff, 2004). Error and TauInt are unknown for a
// constant chain and for fewer than four samples.
//
// Deviations are taken from the mean of all chains, so that a chain stuck away
// from the others adds to the error. Where the chains' means scatter by more
// than the windowed sum allows, the scatter sets the error.
func Gamma(chains ...[]float64) (Estimate, Autocorrelation) {
	var n, mean float64
	longest := 0
	constant := true
	var deltas [][]float64
	for _, c := range chains {
		if len(c) > 0 {
			deltas = append(deltas, slices.Clone(c))
			n += float64(len(c))
			mean += floats.Sum(c)
			longest = max(longest, len(c))
			constant = constant && floats.Min(c) == deltas[0][0] && floats.Max(c) == deltas[0][0]
		}
	}
	mean /= n
	if n < 4 || constant || !Number(mean).Known() {
		nan := Number(math.NaN())
		e := Estimate{Mean: Number(mean), Error: nan, Statistical: nan, TauInt: nan, TauIntError: nan}
		return e, Autocorrelation{Step: 1}
	}
	for _, d := range deltas {
		floats.AddConst(-mean, d)
	}
	unit := rescale(deltas)
	g := &autocovariance{deltas: deltas, longest: longest}
	tau, window, closed := g.integrate(n)
	tauError := 2 * tau * math.Sqrt(math.Abs(float64(window)+0.5-tau)/n)
	// Subtracting the sample's own mean lowers every Γ(t) by the variance of the mean.
	tau *= (1 + float64(2*window+1)/n) / (1 + 1/n)
	variance := 2 * tau * g.at(0) * (1 + 1/n) / n

	if dof := float64(len(deltas) - 1); dof > 0 {
		scatter := 0.0
		for _, d := range deltas {
			scatter += math.Pow(floats.Sum(d), 2) / float64(len(d)) / (dof * n)
		}
		inconsistent := distuv.ChiSquared{K: dof}.Survival(dof*scatter/variance) < disagreement
		if inconsistent || (!closed && scatter > variance) {
			tau *= scatter / variance
			tauError = tau * math.Sqrt(2/dof)
			variance = scatter
		}
	}

	acf := Autocorrelation{Step: 1, Window: window}
	for t := range min(max(2*window, 8)+1, max(longest/2, 1)) {
		acf.Rho = append(acf.Rho, g.at(t)/g.at(0))
	}
	err := Number(unit * math.Sqrt(variance))
	e := Estimate{Mean: Number(mean), Error: err, Statistical: err, TauInt: Number(tau), TauIntError: Number(tauError)}
	return e, acf
}

// rescale brings the largest deviation near 1, and returns their new unit. The squares of a
// correlator's tail would otherwise underflow. The unit is a power of two, so that no digit changes.
func rescale(deltas [][]float64) (unit float64) {
	const leastExponent = -1000
	largest := 0.0
	for _, d := range deltas {
		largest = max(largest, floats.Norm(d, math.Inf(1)))
	}
	_, exponent := math.Frexp(largest)
	unit = math.Ldexp(1, max(exponent, leastExponent))
	for _, d := range deltas {
		floats.Scale(1/unit, d)
	}
	return unit
}

// autocovariance computes Γ(t) on demand.
type autocovariance struct {
	deltas  [][]float64
	longest int
	gamma   []float64
}

// integrate sums ρ up to the first window W at which the truncation error
// exp(−W/τ) falls below the statistical one, τ/√(Wn). closed is false if the
// chains end before that.
func (g *autocovariance) integrate(n float64) (tau float64, window int, closed bool) {
	sum := 0.5
	for window = 1; window < g.longest/2; window++ {
		sum += g.at(window) / g.at(0)
		if sum <= 0.5 {
			return 0.5, window, true
		}
		w := float64(window)
		slowest := windowFactor / math.Log((2*sum+1)/(2*sum-1))
		if math.Exp(-w/slowest) < slowest/math.Sqrt(w*n) {
			return sum, window, true
		}
	}
	return sum, window - 1, false
}

func (g *autocovariance) at(t int) float64 {
	for len(g.gamma) <= t {
		lag := len(g.gamma)
		if lag == directLags {
			g.transform()
			break
		}
		sum := 0.0
		for _, d := range g.deltas {
			if lag < len(d) {
				sum += floats.Dot(d[:len(d)-lag], d[lag:])
			}
		}
		g.gamma = append(g.gamma, sum/g.pairs(lag))
	}
	return g.gamma[t]
}

func (g *autocovariance) pairs(lag int) (n float64) {
	for _, d := range g.deltas {
		n += float64(max(len(d)-lag, 0))
	}
	return n
}

// transform fills all lags up to half the longest chain by Wiener-Khinchin.
func (g *autocovariance) transform() {
	lags := g.longest/2 + 1
	size := 1 << bits.Len(uint(g.longest+lags))
	fft := fourier.NewFFT(size)
	padded := make([]float64, size)
	modes, power := make([]complex128, size/2+1), make([]complex128, size/2+1)
	for _, d := range g.deltas {
		clear(padded[copy(padded, d):])
		for i, c := range fft.Coefficients(modes, padded) {
			power[i] += complex(real(c)*real(c)+imag(c)*imag(c), 0)
		}
	}
	sums := fft.Sequence(padded, power)
	for lag := len(g.gamma); lag < lags; lag++ {
		g.gamma = append(g.gamma, sums[lag]/float64(size)/g.pairs(lag))
	}
}
