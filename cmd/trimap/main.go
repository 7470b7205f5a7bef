// Command trimap trains neural triangular transport maps for lattice φ⁴ theory
// and draws exact samples with them. It is pure Go; see docs/commands.md.
package main

import (
	"os"

	"trimap/cmd/internal/cli"
)

func main() {
	os.Exit(cli.Main(os.Args, cli.Env{}))
}
