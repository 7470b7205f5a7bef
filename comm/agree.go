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
	var text []byte
	var input float64
	if err != nil {
		text = []byte(err.Error())
		if fault.IsInput(err) {
			input = 1
		}
	}
	states := make([]float64, 2*g.Size()) // [ranks, (length of the message, bad input)]
	if err := g.Gather64(states, []float64{float64(len(text)), input}); err != nil {
		return err
	}
	at := slices.IndexFunc(states, func(x float64) bool { return x != 0 })
	if at < 0 {
		return nil
	}
	// Only rank 0 can broadcast, so the message travels as a sum with zeros.
	culprit, codes := at/2, make([]float64, int(states[at]))
	if culprit == g.Rank() {
		for i, b := range text {
			codes[i] = float64(b)
		}
	}
	if err := g.Sum64(codes); err != nil {
		return err
	}
	if culprit != g.Rank() {
		text = text[:0]
		for _, code := range codes {
			text = append(text, byte(code))
		}
		if err = errors.New(string(text)); states[at+1] != 0 {
			err = fault.Input("%w", err)
		}
	}
	if culprit != 0 {
		err = fmt.Errorf("rank %d: %w", culprit, err)
	}
	return err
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
