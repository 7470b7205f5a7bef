package planfile

import (
	"fmt"

	"trimap/internal/store"
)

// Tensor is how some of the flat weights are stored: as runs of equal or unequal length, end to end.
type Tensor struct {
	Name  string
	Shape []int
	Runs  []Run
}

// Run is the weights from one offset up to another.
type Run struct{ From, To int }

// Stack gathers n runs into one tensor.
func Stack(name string, shape []int, n int, at func(i int) (from, to int)) Tensor {
	t := Tensor{name, shape, make([]Run, n)}
	for i := range n {
		t.Runs[i].From, t.Runs[i].To = at(i)
	}
	return t
}

// Block is a tensor of one run.
func Block(name string, offset int, shape ...int) Tensor {
	n := 1
	for _, extent := range shape {
		n *= extent
	}
	return Tensor{name, shape, []Run{{offset, offset + n}}}
}

// PutWeights stores the flat weights as tensors that name each of them once.
func PutWeights(f *store.File, tensors []Tensor, weights []float32) {
	sorted := make([]float32, 0, len(weights))
	for _, t := range tensors {
		first := len(sorted)
		for _, r := range t.Runs {
			sorted = append(sorted, weights[r.From:r.To]...)
		}
		store.Put(f, t.Name, sorted[first:], t.Shape...)
	}
}

// GetWeights reads the n weights that PutWeights stored.
func GetWeights(f *store.File, tensors []Tensor, n int) ([]float32, error) {
	if 4*int64(n) > f.DataBytes() { // A forged plan must not cause a huge allocation.
		return nil, fmt.Errorf("the plan needs %d weights, more than the file holds", n)
	}
	weights := make([]float32, n)
	for _, t := range tensors {
		x, err := store.Get[float32](f, t.Name, t.Shape...)
		if err != nil {
			return nil, err
		}
		if err := store.Finite(fmt.Sprintf("tensor %q", t.Name), x); err != nil {
			return nil, err
		}
		for _, r := range t.Runs {
			x = x[copy(weights[r.From:r.To], x):]
		}
	}
	return weights, nil
}
