package realfield

import (
	"encoding/json"
	"fmt"
	"strings"
)

// MaxDegree is the highest power of φ in a polynomial potential.
const MaxDegree = 8

// Coefficients are c₁, c₂, … of the potential c₁φ + c₂φ² + …
type Coefficients [MaxDegree]float64

// NewCoefficients takes them from a list.
func NewCoefficients(list []float64) (c Coefficients, err error) {
	if len(list) > len(c) {
		return c, fmt.Errorf("has %d numbers, and the highest power is φ⁸", len(list))
	}
	copy(c[:], list)
	return c, nil
}

// List returns them up to the last that is not 0.
func (c Coefficients) List() []float64 {
	n := len(c)
	for n > 1 && c[n-1] == 0 {
		n--
	}
	return c[:n]
}

// String writes them as the flag takes them.
func (c Coefficients) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(c.List()), "[]"), " ", ",")
}

// MarshalJSON writes the List.
func (c Coefficients) MarshalJSON() ([]byte, error) { return json.Marshal(c.List()) }

// UnmarshalJSON refuses a list that is too long, which an array would cut short.
func (c *Coefficients) UnmarshalJSON(data []byte) (err error) {
	var list []float64
	if err = json.Unmarshal(data, &list); err == nil {
		*c, err = NewCoefficients(list)
	}
	return err
}
