package comm

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"trimap/internal/fault"
)

// Agree returns nil if err is nil on every rank, and otherwise, on every rank,
// the error of the first rank that has one.
func Agree(g Group, err error) error {
	if g.Size() == 1 {
		return err
	}
	// An error travels as its text, after one letter that says how package fault has marked it.
	const input, deviceFull, other = "i", "d", "o"
	text := ""
	switch {
	case fault.IsInput(err):
		text = input + err.Error()
	case fault.IsDeviceFull(err):
		text = deviceFull + err.Error()
	case err != nil:
		text = other + err.Error()
	}
	texts, failure := Collect(g, text)
	culprit := slices.IndexFunc(texts, func(text string) bool { return text != "" })
	if failure != nil || culprit < 0 {
		return failure
	}
	if culprit != g.Rank() {
		err = errors.New(texts[culprit][1:])
		switch texts[culprit][:1] {
		case input:
			err = fault.Input("%w", err)
		case deviceFull:
			err = fault.DeviceFull(err)
		}
	}
	if culprit != 0 {
		err = fmt.Errorf("rank %d: %w", culprit, err)
	}
	return err
}

// Collect returns, on every rank, each rank's short text.
func Collect(g Group, text string) ([]string, error) {
	texts := make([]string, g.Size())
	lengths := make([]float64, g.Size())
	if err := g.Gather64(lengths, []float64{float64(len(text))}); err != nil || slices.Max(lengths) == 0 {
		return texts, err
	}
	// A Group gathers only float64, so each byte travels as one.
	longest := int(slices.Max(lengths))
	mine, all := make([]float64, longest), make([]float64, longest*g.Size())
	for i, b := range []byte(text) {
		mine[i] = float64(b)
	}
	if err := g.Gather64(all, mine); err != nil {
		return texts, err
	}
	for rank, n := range lengths {
		var bytes []byte
		for _, code := range all[rank*longest:][:int(n)] {
			bytes = append(bytes, byte(code))
		}
		texts[rank] = string(bytes)
	}
	return texts, nil
}

// Any tells every rank, for each question, whether any rank answered yes.
func Any(g Group, answers ...bool) ([]bool, error) {
	if g.Size() == 1 {
		return answers, nil
	}
	votes := make([]float64, len(answers))
	for i, yes := range answers {
		if yes {
			votes[i] = 1
		}
	}
	err := g.Sum64(votes)
	carried := make([]bool, len(votes))
	for i, n := range votes {
		carried[i] = n > 0
	}
	return carried, err
}

// Share copies rank 0's *v to the other ranks, through its JSON.
func Share(g Group, v any) error {
	if g.Size() == 1 {
		return nil
	}
	data, err := json.Marshal(v)
	if err == nil {
		data, err = g.Broadcast(data)
	}
	if err != nil || g.Rank() == 0 {
		return err
	}
	return json.Unmarshal(data, v)
}
