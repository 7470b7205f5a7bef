//go:build trimapcuda

// Command trimap-cuda is trimap with the CUDA backend linked in. `make cuda`
// builds it.
package main

import (
	"os"

	"trimap/cmd/internal/cli"
	"trimap/cmd/internal/device"
)

func main() { os.Exit(cli.Main(os.Args, cli.Env{CUDA: device.Linked()})) }
