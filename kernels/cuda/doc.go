// Package cuda is the backend for NVIDIA GPUs. It owns the kernels' CUDA C
// source (src/), the PTX compiled from it, and their launches through
// gorgonia.org/cu.
//
// It needs cgo and the build tag trimapcuda; `make cuda` supplies both. Without
// the tag the package is empty. docs/gpu.md describes the kernels and how they
// are tested.
package cuda
