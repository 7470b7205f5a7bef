package accumulator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// The effective mass falls towards the lowest one as the heavier states die out, and then drowns
// in noise. A constant is fitted to it, with its covariances, from each possible first t to the
// last t that has a signal. The fits are averaged with the weights exp(−(χ² − 3·points)/2), and
// their scatter joins the error. Those are the weights of the Bayesian predictive information
// criterion (Neil and Sitison, Phys. Rev. D 109, 014510).
const (
	// noisy is the relative error from which an effective mass is left out.
	noisy = 0.2
	// mostPoints bounds the covariance matrix. Beyond it, neighbouring masses are averaged.
	mostPoints = 16
	// termsPerPoint independent terms are wanted for each point, so that the covariances are well known.
	termsPerPoint = 30
	// ridge is the share that is added to each variance, so that the fit does not take the rounding
	// of a stored G(t) for a signal.
	ridge = 1e-4
)

// Mass is the fitted mass. It is NaN if fewer than two effective masses have a signal.
type Mass struct {
	// Noise is the error from the scatter of the samples, Allowance that for an unseen tail, and
	// Systematic that from the choice of the fit.
	Mean, Noise, Allowance, Systematic float64
	// From and To are the first and the last t of G(t) in the likeliest fit.
	From, To int
	// Pole is that fit's, as in series.Outcome.
	Pole series.Tail
}

// Value is the mass with all its errors, or nil.
func (m Mass) Value() *stats.Value {
	statistical := math.Hypot(m.Noise, m.Systematic)
	err := stats.Number(math.Hypot(statistical, m.Allowance))
	if !err.Known() || err <= 0 {
		return nil
	}
	return &stats.Value{Mean: stats.Number(m.Mean), Error: err, Statistical: stats.Number(statistical)}
}

// combined is Σ weights·parts.
func combined(parts []theory.Observable, weights []float64) (o theory.Observable) {
	for _, part := range parts {
		o.Primaries = append(o.Primaries, part.Primaries...)
		o.Pole = o.Pole || part.Pole
	}
	slices.Sort(o.Primaries)
	o.Primaries = slices.Compact(o.Primaries)
	o.F = func(means []float64) (sum float64, gradient []float64) {
		gradient = make([]float64, len(means))
		for i, part := range parts {
			var own []float64
			for _, p := range part.Primaries {
				own = append(own, means[slices.Index(o.Primaries, p)])
			}
			value, slopes := part.F(own)
			for j, p := range part.Primaries {
				gradient[slices.Index(o.Primaries, p)] += weights[i] * slopes[j]
			}
			sum += weights[i] * value
		}
		return sum, gradient
	}
	return o
}

// fitMass takes the effective masses and their estimates.
func (a *Accumulator) fitMass(masses []theory.Observable, estimates []stats.Estimate) Mass {
	last := 0 // counts the masses before the first noisy one
	tau := 0.5
	for _, e := range estimates {
		if !(e.Error < noisy*e.Mean) {
			break
		}
		last++
		if float64(e.TauInt) > tau {
			tau = float64(e.TauInt)
		}
	}
	if last < 2 {
		return Mass{Mean: math.NaN()}
	}
	terms := len(a.Estimator().Terms(masses[0], tau))
	stride := split.CeilDiv(last, min(max(terms/termsPerPoint, 2), mostPoints))
	var points []theory.Observable
	var values, z []float64
	for run := range slices.Chunk(masses[:last], stride) {
		o := combined(run, slices.Repeat([]float64{1 / float64(len(run))}, len(run)))
		// The covariances get the allowance too, or the fit would trust the points that lack their tail.
		e := a.Estimate(o)
		own := a.Estimator().Terms(o, tau)
		floats.Scale(float64(e.Error/e.Statistical), own)
		points = append(points, o)
		values = append(values, float64(e.Mean))
		z = append(z, own...)
	}
	if terms < 2*len(points) {
		return Mass{Mean: math.NaN()}
	}
	var covariance mat.SymDense
	covariance.SymOuterK(1, mat.NewDense(len(points), terms, z))

	var fits []series.Outcome
	var logWeights []float64
	for first := range points {
		weights, chi2 := fitConstant(covariance.SliceSym(first, len(points)), values[first:])
		fits = append(fits, a.Estimate(combined(points[first:], weights)))
		logWeights = append(logWeights, (3*float64(len(weights))-chi2)/2)
	}
	best := floats.MaxIdx(logWeights)
	m := Mass{From: best * stride, To: last, Pole: fits[best].Pole}
	floats.AddConst(-floats.LogSumExp(logWeights), logWeights)
	for i, fit := range fits {
		m.Mean += math.Exp(logWeights[i]) * float64(fit.Mean)
	}
	for i, fit := range fits {
		m.Noise += math.Exp(logWeights[i]) * math.Pow(float64(fit.Statistical), 2)
		m.Allowance += math.Exp(logWeights[i]) * math.Pow(fit.Allowance(), 2)
		m.Systematic += math.Exp(logWeights[i]) * math.Pow(float64(fit.Mean)-m.Mean, 2)
	}
	if n := len(points); best == n-1 { // there is no plateau, and the mass may fall as much again
		m.Systematic += math.Pow(values[n-1]-values[n-2], 2)
	}
	m.Noise, m.Allowance, m.Systematic = math.Sqrt(m.Noise), math.Sqrt(m.Allowance), math.Sqrt(m.Systematic)
	return m
}

// fitConstant returns the weights of the best constant through correlated values, and its χ².
func fitConstant(covariance mat.Symmetric, values []float64) (weights []float64, chi2 float64) {
	n := len(values)
	ridged := mat.NewSymDense(n, nil)
	ridged.CopySym(covariance)
	for i := range n {
		ridged.SetSym(i, i, ridged.At(i, i)*(1+ridge))
	}
	var factor mat.Cholesky
	weights = slices.Repeat([]float64{1}, n)
	if !factor.Factorize(ridged) {
		return weights, math.Inf(1)
	}
	solve := func(x []float64) []float64 {
		y := make([]float64, n)
		_ = factor.SolveVecTo(mat.NewVecDense(n, y), mat.NewVecDense(n, x)) // an error only warns of poor conditioning
		return y
	}
	weights = solve(weights)
	floats.Scale(1/floats.Sum(weights), weights)
	residuals := slices.Clone(values)
	floats.AddConst(-floats.Dot(weights, values), residuals)
	return weights, floats.Dot(residuals, solve(residuals))
}
