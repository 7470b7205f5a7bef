package job

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"trimap/internal/comm"
	"trimap/internal/fault"
)

// Agree returns nil if err is nil on every rank, and otherwise, on every rank,
// the error of the first rank that has one.
func Agree(g comm.Group, err error) error {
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

// onRoot runs f on rank 0 and gives every rank its error.
func (j *Job) onRoot(f func() error) (err error) {
	if j.Group.Rank() == 0 {
		err = f()
	}
	return Agree(j.Group, err)
}

// share copies rank 0's *v to the other ranks.
func (j *Job) share(v any) error {
	if j.Group.Size() == 1 {
		return nil
	}
	data, err := json.Marshal(v)
	if err == nil {
		data, err = j.Group.Broadcast(data)
	}
	if err != nil || j.Group.Rank() == 0 {
		return err
	}
	return json.Unmarshal(data, v)
}

// votes is what a rank wants after a training step.
type votes [3]float64

const (
	voteStop = iota
	voteCheckpoint
	voteFailed
)

func (v *votes) cast(question int, yes bool) {
	if v[question] = 0; yes {
		v[question] = 1
	}
}

// count makes every question that one rank voted for true on all, with a
// single small reduction.
func (v *votes) count(g comm.Group) error { return g.Sum64(v[:]) }

func (v *votes) carried(question int) bool { return v[question] > 0 }
