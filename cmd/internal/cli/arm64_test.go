package cli

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"strings"
	"testing"

	"trimap/internal/testkit"
	"trimap/lattice"
)

// emulated runs a command line in the arm64 binary of `make test-arm64`.
func emulated(t *testing.T, line string) outcome {
	var stdout, stderr bytes.Buffer
	args := append([]string{os.Getenv("TRIMAP_TEST_ARM64")}, strings.Fields(line)...)
	cmd := exec.CommandContext(t.Context(), os.Getenv("TRIMAP_TEST_QEMU"), args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return outcome{t, line, cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func TestModelsSampleAcrossArchitectures(t *testing.T) {
	if os.Getenv("TRIMAP_TEST_ARM64") == "" {
		t.Skip("run it with make test-arm64")
	}
	const (
		theory   = " --size 2 --mass2 -1 --lambda 6"
		sampling = " --samples 4000 --burn-in 200 --proposal-scale 1.4 --device cpu --json"
	)
	reference := testkit.PointAt(lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 2, Mass2: -1, Lambda: 6})
	native := func(t *testing.T, line string) outcome { return trimap(t, line) }
	for name, flags := range map[string]string{
		"multiscale": "",
		"paper":      " --layers 1 --hidden 8 --quadrature 4 --steps 60 --batch 32 --lr 0.02 --condition field",
		"realnvp":    " --layers 1 --hidden 2 --steps 200 --batch 64 --lr 0.01",
	} {
		t.Run(name, func(t *testing.T) {
			inScratch(t)
			sides := []func(*testing.T, string) outcome{emulated, native}
			for i, here := range sides {
				first := here(t, "run --force --out run --map "+name+flags+theory+sampling).object()
				if device := first.at("train.device"); i == 0 && device != "cpu/neon" {
					t.Errorf("the arm64 build trained on %v", device)
				}
				for observable, want := range reference {
					path := "sample.observables." + observable
					mean, err := first.at(path+".mean").(float64), first.at(path+".error").(float64)
					if !(math.Abs(mean-want.Mean) < 4*math.Hypot(err, want.Error) && err < 0.15*math.Abs(want.Mean)) {
						t.Errorf("%s is %g ± %g, want %v", observable, mean, err, want)
					}
				}
				// One seed draws the same proposals on both, to rounding.
				sides[1-i](t, "sample --force --out crossed --model run/model.safetensors"+sampling).object()
				wantSameNumbers(t, withCrossCheckOf(t, "crossed", "run"), first, 1e-3)
			}
		})
	}
}
