package theory

// Critical is what a scan needs to know of a theory's critical point, to tell how far from it the
// Crossings of finite lattices lie.
//
// At the critical point a quantity that crosses still differs from its limit, by a term in L^(−ω). Its
// slope grows as L^(1/ν). So a crossing nears the critical point as L^(−p), with p = 1/ν + ω.
type Critical struct {
	// Power is the p that a scan extrapolates with, and SlowPower the least that its error allows for.
	// They are 0 if the exponents are not known. A scan then bounds the drift, and does not extrapolate.
	Power, SlowPower float64
	// Correction bounds the share by which ξ/L at the critical point differs from its limit, times L.
	// A theory with Crossings must give it.
	Correction float64
	// Cumulant names the one of the Crossings that turns negative where two phases coexist, or is "".
	Cumulant string
}
