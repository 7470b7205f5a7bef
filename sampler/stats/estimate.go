// Package stats owns the statistics of Markov chains and importance weights:
// the Γ-method, the bootstrap, effective sample sizes and Pareto tails.
//
// A number that is not known is NaN in Go and null in JSON.
package stats

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
)

// Number is a float64 that is null in JSON when it is not finite.
type Number float64

// Known reports whether n is finite.
func (n Number) Known() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// MarshalJSON writes a number or null.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON reads null as NaN.
func (n *Number) UnmarshalJSON(data []byte) error {
	*n = Number(math.NaN())
	return json.Unmarshal(data, (*float64)(n))
}

// Value is a mean of independent samples and its standard error.
type Value struct {
	Mean  Number `json:"mean"`
	Error Number `json:"error"`
	// Statistical is Error before any allowance for a tail that the samples have not reached.
	Statistical Number `json:"statistical,omitzero"`
}

// String is the physicists' notation.
func (v Value) String() string { return Format(float64(v.Mean), float64(v.Error)) }

// Estimate is a mean over a Markov chain. Error includes autocorrelation, and
// TauInt is 0.5 for independent samples.
type Estimate struct {
	Mean        Number `json:"mean"`
	Error       Number `json:"error"`
	TauInt      Number `json:"tau_int"`
	TauIntError Number `json:"tau_int_error"`
	// Statistical is as in Value.
	Statistical Number `json:"statistical,omitzero"`
}

// String is the physicists' notation.
func (e Estimate) String() string { return Format(float64(e.Mean), float64(e.Error)) }

// Format writes a mean with its error in units of the last digits, as in
// 0.7427(8), 173.444(12), 25.5(1.7) and 1.234(5)e-07. An error keeps two digits
// when its first is below 3. An unknown error is (?), an unknown mean n/a. A mean
// that a large error would round to 0 keeps its digits, as in 0.31 ± 1e+06.
func Format(mean, err float64) string {
	switch {
	case !Number(mean).Known():
		return "n/a"
	case !Number(err).Known() || err < 0:
		return fmt.Sprintf("%.6g(?)", mean)
	case err > 0 && math.Abs(mean)+err < 1e-299: // Here float64 ends.
		return "0 to within 1e-299"
	case err <= 1e-16*math.Abs(mean) || err < 1e-307:
		return fmt.Sprintf("%.15g(0)", mean)
	case err >= 10 && err > 2*math.Abs(mean):
		return fmt.Sprintf("%.2g ± %.2g", mean, err)
	}
	suffix := ""
	if size := max(math.Abs(mean), err); size < 1e-4 || size >= 1e9 || err >= 1e4 {
		exponent := int(math.Floor(math.Log10(size)))
		mean, err = mean/math.Pow10(exponent), err/math.Pow10(exponent)
		suffix = fmt.Sprintf("e%+03d", exponent)
	}
	last := int(math.Floor(math.Log10(err))) // the power of ten of the last digit shown
	if err/math.Pow10(last) < 2.95 {
		last--
	}
	unit := math.Pow10(last)
	digits := math.Round(err / unit)
	decimals := max(-last, 0)
	// Adding zero turns −0 into 0.
	shown := strconv.FormatFloat(math.Round(mean/unit)*unit+0, 'f', decimals, 64)
	if last >= 0 || (last == -1 && digits >= 10) {
		return fmt.Sprintf("%s(%.*f)%s", shown, decimals, digits*unit, suffix)
	}
	return fmt.Sprintf("%s(%.0f)%s", shown, digits, suffix)
}
