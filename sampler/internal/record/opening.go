package record

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// OpeningRows is the most samples in an Opening.
const OpeningRows = 16

// Opening holds the main measurements [samples][columns] with which the first chain begins. It tells a
// chain from every other by its content, where a checksum would not survive a spreadsheet's rounding.
type Opening [][]float64

// Matches reports whether two openings are of one chain: whether most of the columns that vary go up
// and down together.
func (o Opening) Matches(other Opening) bool {
	const (
		// Independent chains differ by more than their spread, and rounded copies by far less.
		tolerance = 0.05
		// Fewer samples could lie so close by chance, and must be equal.
		fewestRows = 8
	)
	rows := min(len(o), len(other))
	if rows == 0 {
		return false
	}
	var varying, alike int
	equal := true
	for i := range min(len(o[0]), len(other[0])) {
		a, b := o.column(i, rows), other.column(i, rows)
		equal = equal && floats.Equal(a, b)
		if floats.Min(a) == floats.Max(a) {
			continue
		}
		varying++
		if floats.Distance(a, b, 2) < tolerance*math.Sqrt(float64(rows))*stat.StdDev(a, nil) {
			alike++
		}
	}
	return equal || rows >= fewestRows && 2*alike > varying
}

func (o Opening) column(i, rows int) (values []float64) {
	for _, row := range o[:rows] {
		values = append(values, row[i])
	}
	return values
}
