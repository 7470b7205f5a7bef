//go:build trimapmpi

// Command trimap-mpi is trimap on the ranks of an MPI job. `make mpi` builds it;
// see docs/mpi.md.
package main

import (
	"os"

	"trimap/cmd/internal/cli"
	"trimap/cmd/internal/device"
	"trimap/cmd/internal/mpi"
)

func main() {
	mpi.Main(func(w *mpi.World) (int, error) {
		return cli.Run(os.Args, cli.Env{
			Group: w, LocalRank: w.LocalRank, LocalSize: w.LocalSize, Cores: w.Cores, CUDA: device.Linked(),
		})
	})
}
