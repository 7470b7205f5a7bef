package cpu

import (
	"errors"

	"trimap/kernels"
)

func newCoupling(*backend, *kernels.Coupling, int, bool, *arena) (kernels.Transport, error) {
	return nil, errors.New("the CPU backend has no coupling layers")
}
