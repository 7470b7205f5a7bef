package multiscale

import (
	"os"
	"strconv"
)

func Knob(name string, x float64) float64 {
	if v, err := strconv.ParseFloat(os.Getenv(name), 64); err == nil {
		return v
	}
	return x
}
