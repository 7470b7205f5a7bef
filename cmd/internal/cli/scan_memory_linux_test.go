package cli

import (
	"fmt"
	"syscall"
	"testing"

	"trimap/internal/cases"
)

func TestTheEstimateOfAScanHoldsItsPeak(t *testing.T) {
	lines := []string{"--vary mass2=1:1.01 --lambda 0 --points 2001 --size 2"}
	if *large {
		lines = append(lines,
			"--vary mass2=1:1.01 --lambda 0 --points 2001 --sizes 2,3,4,5,6,7,8,9",
			"--vary field=0:0.001 --mass2 1 --lambda 0 --points 2001 --sizes 2,3 --time 300",
			"--vary mass2=1:1.0001 --lambda 0 --points 2 --size 96",
			"--action u1 --vary beta=2:2.01 --points 2001 --sizes 4,5,6,64",
			"--action schwinger --beta 2 --vary kappa=0.1:0.101 --points 301 --size 2 --time 8",
			"--action schwinger --beta 2 --vary kappa=0.1:0.101 --points 2 --size 12 --batch 8 --threads 4",
			"--action schwinger --kappa 0.1 --vary beta=2:2.01 --points 501 --size 12 --batch 8 --threads 4",
		)
	}
	for _, line := range lines {
		t.Run(line, func(t *testing.T) {
			cases.Need(t, actionIn(line))
			inScratch(t)
			command := "scan " + line + " --samples 1024 --steps 2 --device cpu"
			estimate := refusedEstimate(t, command)
			peak := spawn(t, command+" --out out", tellPeak+"=1").wait().ends(0).peak()
			wantEstimateHolds(t, estimate, peak)
		})
	}
}

// refusedEstimate raises ulimit -v until a command begins, and returns the most that a refusal before that asked for.
func refusedEstimate(t *testing.T, command string) (estimate float64) {
	for spare := float64(arena); ; {
		p := spawn(t, command+" --out limited", fmt.Sprintf("%s=%.0f", spareAddresses, spare))
		o := p.once("limited/settings.toml").stop(syscall.SIGKILL)
		if listing("limited") != "" {
			return estimate
		}
		spare += arena / 8
		if sizes := shortage.FindStringSubmatch(o.ends(2, "ulimit -v").stderr); sizes != nil {
			estimate = max(estimate, parseBytes(sizes[1]))
			spare += parseBytes(sizes[1]) - parseBytes(sizes[2])
		}
		if t.Failed() {
			t.FailNow()
		}
	}
}
