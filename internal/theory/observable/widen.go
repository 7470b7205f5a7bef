package observable

import "math"

// A root or a logarithm of a noisy mean has an interval with one long side. The
// stretches are that side at three standard errors, over three linear errors.

// rootStretch takes the relative error of the root.
func rootStretch(r float64) float64 { return (1 - math.Sqrt(max(1-6*r, 0))) / (3 * r) }

// logStretch takes the error of the logarithm. It is NaN once 0 lies within the interval.
func logStretch(e float64) float64 { return -math.Log1p(-3*e) / (3 * e) }

// widened leaves an error alone while the stretch is slight.
func widened(err, stretch float64) float64 {
	const slight = 1.1
	if stretch < slight {
		return err
	}
	return err * stretch
}

// WidenRoot is the Observable.Widen of a square root.
func WidenRoot(root, err float64) float64 { return widened(err, rootStretch(err/root)) }

// WidenLog is the Observable.Widen of a logarithm.
func WidenLog(_, err float64) float64 { return widened(err, logStretch(err)) }
