package record

import (
	"encoding/json"

	"trimap/sampler/stats"
)

// Allowance holds a shift for the mean of each primary.
type Allowance []stats.Number

// storedScale is a matter of the file's format alone: chain.json holds twice each shift.
const storedScale = 2

func (a Allowance) scaled(factor stats.Number) (shifts []stats.Number) {
	for _, shift := range a {
		shifts = append(shifts, factor*shift)
	}
	return shifts
}

// MarshalJSON writes the stored form.
func (a Allowance) MarshalJSON() ([]byte, error) { return json.Marshal(a.scaled(storedScale)) }

// UnmarshalJSON reads the stored form.
func (a *Allowance) UnmarshalJSON(data []byte) error {
	var stored []stats.Number
	err := json.Unmarshal(data, &stored)
	*a = Allowance(stored).scaled(1.0 / storedScale)
	return err
}
