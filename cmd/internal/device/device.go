// Package device turns --device into a backend. It owns the choice between a
// GPU and the CPU, the reasons why a GPU cannot be used, and the hand-over from
// the pure-Go binary to trimap-cuda.
package device

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"trimap/internal/fault"
	"trimap/kernels"
	"trimap/kernels/cpu"
)

// Driver gives access to the GPUs of this machine.
type Driver interface {
	// Devices lists at least one GPU, or says why there is none.
	Devices() ([]GPU, error)
	// Open starts a backend on one of them.
	Open(index int) (kernels.Backend, error)
}

// GPU describes one CUDA device.
type GPU struct {
	Index           int    `json:"index"`
	Name            string `json:"name"`
	Capability      string `json:"compute_capability"`
	Multiprocessors int    `json:"multiprocessors"`
	Memory          int64  `json:"memory_bytes"`
	Driver          string `json:"driver_cuda_version"`
	// Problem says why trimap cannot use it, and is empty if it can.
	Problem string `json:"problem,omitempty"`
}

var errNoCUDA = errors.New("this program was built without CUDA")

// choice is a parsed --device.
type choice struct {
	gpu, required bool
	index         int // −1 leaves it to the local rank
}

func parse(name string) (choice, error) {
	switch name {
	case "cpu":
		return choice{}, nil
	case "auto", "":
		return choice{gpu: true, index: -1}, nil
	case "cuda":
		return choice{gpu: true, required: true, index: -1}, nil
	}
	if digits, ok := strings.CutPrefix(name, "cuda:"); ok {
		if index, err := strconv.ParseUint(digits, 10, 16); err == nil {
			return choice{gpu: true, required: true, index: int(index)}, nil
		}
	}
	return choice{}, fault.Flag("device", name, "must be auto, cpu, cuda or cuda:N, where N counts GPUs from 0")
}

// Validate checks the spelling of --device.
func Validate(name string) error {
	_, err := parse(name)
	return err
}

// Open starts the backend that name selects. Ranks on one machine take its GPUs
// in turn. A nil d is a program without CUDA. The note is one line for the
// user: which GPU is in use, or why auto fell back to the CPU.
func Open(name string, threads, localRank int, d Driver) (b kernels.Backend, note string, err error) {
	c, err := parse(name)
	if err != nil {
		return nil, "", err
	}
	if c.gpu {
		b, note, err = openGPU(c.index, localRank, d)
		switch {
		case err == nil:
			return b, note, nil
		case c.required:
			return nil, "", fmt.Errorf("--device %s: %w", name, err)
		}
		note = "using the CPU: " + err.Error()
	}
	b, err = cpu.New(threads, "")
	return b, note, err
}

func openGPU(index, localRank int, d Driver) (kernels.Backend, string, error) {
	if d == nil {
		return nil, "", errNoCUDA
	}
	gpus, err := d.Devices()
	if err != nil {
		return nil, "", err
	}
	if index >= len(gpus) {
		return nil, "", fault.Input("there is no such GPU: the last one is cuda:%d", len(gpus)-1)
	}
	if index < 0 {
		index = pick(gpus, localRank)
	}
	if gpus[index].Problem != "" {
		return nil, "", errors.New(gpus[index].Problem)
	}
	b, err := d.Open(index)
	return b, fmt.Sprintf("using cuda:%d, %s", index, gpus[index].Name), err
}

// pick deals the usable GPUs out to the ranks. With none it returns the first,
// whose problem is then reported.
func pick(gpus []GPU, localRank int) int {
	var usable []int
	for i, g := range gpus {
		if g.Problem == "" {
			usable = append(usable, i)
		}
	}
	if len(usable) == 0 {
		return 0
	}
	return usable[localRank%len(usable)]
}
