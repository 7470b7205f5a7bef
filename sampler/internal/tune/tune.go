// Package tune owns what an IMH chain chooses on pilot proposals before it starts:
// the quadrature, the well and the proposal scale. Each choice goes into the
// chain's record, and is frozen from then on.
package tune

// Proposals is the number behind each choice.
const Proposals = 1024

// Survey visits, on every rank, the rows of the first count pilot proposals at a scale.
type Survey func(scale float64, count int, visit func(row []float64)) error
