//go:build trimapcuda

package device

import (
	"fmt"

	"trimap/kernels"
	"trimap/kernels/cuda"
)

// Linked returns the CUDA driver of this binary.
func Linked() Driver { return linked{} }

type linked struct{}

func (linked) Open(index int) (kernels.Backend, error) { return cuda.New(index) }

func (linked) Devices() ([]GPU, error) {
	devices, err := cuda.Devices()
	gpus := make([]GPU, len(devices))
	for i, d := range devices {
		gpus[i] = GPU{
			Index: i, Name: d.Name, Capability: fmt.Sprintf("%d.%d", d.Major, d.Minor),
			Multiprocessors: d.Multiprocessors, Memory: d.Memory, Driver: d.Driver,
		}
		if d.Unusable != nil {
			gpus[i].Problem = d.Unusable.Error()
		}
	}
	return gpus, err
}
