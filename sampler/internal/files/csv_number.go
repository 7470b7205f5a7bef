package files

import (
	"math"
	"strconv"
)

// A column of 32 bits has the digits of a float32, and the range of a float64. A value beyond the range
// of float32 is written with all the digits of its float64.

func bits(single bool) int {
	if single {
		return 32
	}
	return 64
}

// bitsFor is the precision that a value of a column with so many bits is written and read with.
func bitsFor(value float64, bits int) int {
	if size := math.Abs(value); size < 0x1p-126 || size > math.MaxFloat32 {
		return 64
	}
	return bits
}

// appendNumber writes the shortest digits that read back as the same number.
func appendNumber(text []byte, value float64, bits int) []byte {
	return strconv.AppendFloat(text, value, 'g', -1, bitsFor(value, bits))
}

func parseNumber(text string, bits int) (float64, error) {
	value, err := strconv.ParseFloat(text, bits)
	if bitsFor(value, bits) != bits {
		return strconv.ParseFloat(text, 64)
	}
	return value, err
}
