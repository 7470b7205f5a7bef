package cli

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
)

const tinyScan = "scan --action hopping --lambda 1 --vary kappa=0.2:0.3 --points 3 --sizes 2,3 " +
	"--samples 2000 --steps 60 --layers 1 --hidden 4 "

func wantWithin(t *testing.T, o object, path string, want, largestError float64) {
	t.Helper()
	mean, _ := o.at(path + ".mean").(float64)
	err, _ := o.at(path + ".error").(float64)
	if !(math.Abs(mean-want) < 4*err && err < largestError) {
		t.Errorf("%s is %g ± %g, want %g, in %.150v", path, mean, err, want, o)
	}
}

// A free field in the field h has ⟨M⟩ = h/m², and gains N h²/2m² in log Z. The ends lie
// 12 widths apart, so the scan must add anchors, and the theory is even at one point alone.
func TestScanOfAFreeField(t *testing.T) {
	inScratch(t)
	const line = "scan --mass2 1 --lambda 0 --vary field=-1.5:1.5 --points 13 --sizes 4 --samples 20000"
	result := trimap(t, line+" --json --out s").object()
	free := testkit.FreeLogZ(map[string]any{"action": "standard", "dim": 2, "size": 4, "mass2": 1})
	wantFields(t, result, fields{"critical": nil, "warnings": []any{}})
	points, anchors := result.objects("points"), result.objects("anchors")
	if len(points) != 13 || len(anchors) < 5 || len(anchors) > 9 {
		t.Fatalf("%d points and %d anchors", len(points), len(anchors))
	}
	for i, p := range points {
		h := -1.5 + 0.25*float64(i)
		if p.at("value") != h || p.at("size") != 4.0 {
			t.Errorf("point %d is at %v", i, p.at("value"))
		}
		wantWithin(t, p, "log_z", free+8*h*h, 0.02)
		wantWithin(t, p, "observables.chi_two_point", 1+16*h*h, 0.3)
		wantWithin(t, p, "observables.virial", 1, 0.02)
		if h != 0 {
			wantWithin(t, p, "observables.magnetization", h, 0.01)
		}
	}
	const header = "size,field,effective_samples,log_z,log_z_error,free_energy,"
	lines := strings.Split(readFile(t, "s/scan.csv"), "\n")
	if len(lines) != 15 || !strings.HasPrefix(lines[0], header) {
		t.Errorf("scan.csv has %d lines, the first %q", len(lines), lines[0])
	}
	wantTexts(t, "the report", readFile(t, "s/report.html"), "<svg", "free_energy", "magnetization")
}

// The critical point at λ = 1 is κ = 0.340301.
func TestScanFindsTheCriticalPoint(t *testing.T) {
	inScratch(t)
	const line = "scan --action hopping --lambda 1 --sizes 4,8,16 --samples 20000 --points 5 " +
		"--json --out s --vary kappa="
	wantWithin(t, trimap(t, line+"0.36:0.31").object(), "critical", 0.340301, 0.004)
	if starts, _ := filepath.Glob("s/anchors/*/init.safetensors"); len(starts) < 3 {
		t.Errorf("only %d anchors started from a neighbour", len(starts))
	}
	// Deep in a phase the curves run together, and their noise is no crossing.
	if result := trimap(t, line+"0.1:0.11 --force").object(); result.at("critical") != nil {
		t.Errorf("a critical point at %v", result.at("critical"))
	}
	if dirs, _ := filepath.Glob("s/anchors/*=0.3*"); dirs != nil || strings.Contains(listing("s"), ".replaced") {
		t.Errorf("--force left %v in %s", dirs, listing("s"))
	}
}

const quickScan = " --samples 4096 --steps 60 --layers 1 --hidden 4 --force --out s"

// In each of these scans one value is unlike the rest, so that a property of the whole scan cannot be read from it.
func TestAPropertyOfTheRangeHoldsAllOverIt(t *testing.T) {
	inScratch(t)
	const field = "scan --mass2 -0.5 --lambda 6 --vary field=-0.05:0.1 --points 7 --sizes 2,4 --json"
	result := trimap(t, field+quickScan).object()
	if result.at("critical") != nil || len(result.at("crossings").([]any)) > 0 {
		t.Errorf("a critical field of %v, and the crossings %v", result.at("critical"), result.at("crossings"))
	}
	wantTexts(t, "the reason", result.at("no_critical").(string), "symmetry", "whole range")
	// The second of the 129 values is 0.
	const throughZero = "scan --mass2 1 --lambda 0 --vary field=-0.001:0.127 --points 2 --size 2"
	trimap(t, throughZero+quickScan).prints(" magnetization")
}

// Only the larger lattice has room for a Wilson loop.
func TestAScanHasTheObservablesOfEverySize(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	trimap(t, "scan --action u1 --vary beta=1:1.1 --points 2 --sizes 2,3"+quickScan).ends(0)
	wantTexts(t, "scan.csv", readFile(t, "s/scan.csv"), "wilson_1x2")
}

// At β = 100 the sectors with Q = ±1 have a probability of 10⁻⁵³, and at β = 1000 one that float64 cannot hold.
func TestARareSectorIsRightOrNotGiven(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	const chi = "observables.topological_susceptibility"
	last := func(beta string) (point, result object) {
		result = trimap(t, "scan --action u1 --points 2 --size 4 --samples 20000 --json --vary beta="+beta).object()
		return result.objects("points")[1], result
	}
	point, result := last("10:100")
	wantWithin(t, point, chi, 2.90e-54, 0.3e-54)
	statistical, _ := point.at(chi + ".statistical").(float64)
	if statistical == 0 || len(result.at("warnings").([]any)) > 0 {
		t.Errorf("the statistical error is %g, and the warnings are %q", statistical, result.at("warnings"))
	}
	point, result = last("990:1000")
	if point.at(chi+".mean") != nil {
		t.Errorf("χ is %v", point.at(chi))
	}
	wantTexts(t, "the warnings", fmt.Sprint(result.at("warnings")), "(topological_susceptibility) are not given")
}

// Below β = 0.3 the loop of 2 × 2 is under 10⁻³, and lost in its noise.
func TestAScanGivesNoStringTensionFromNoise(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	result := trimap(t, "scan --action u1 --vary beta=0:0.3 --points 7 --size 4 --samples 4096 --json").object()
	for _, p := range result.objects("points") {
		if tension := p.at("observables.string_tension.mean"); tension != nil {
			t.Errorf("a string tension of %v", tension)
		}
	}
}

func TestBadScansAreRefused(t *testing.T) {
	inScratch(t)
	for flags, words := range map[string]string{
		"":                                               "needs --vary",
		"--vary lambda":                                  "two numbers",
		"--vary lambda=1:x":                              "two numbers",
		"--vary kappa=0.1:0.2":                           "mass2, lambda or field",
		"--vary size=4:8":                                "must name a coupling",
		"--vary lambda=1:1":                              "must differ",
		"--vary lambda=-1:1":                             "lambda = -1",
		"--vary lambda=1:2 --lambda 3":                   "does not apply",
		"--vary lambda=1:2 --points 1":                   "--points",
		"--vary lambda=1:2 --samples 10":                 "--samples",
		"--vary lambda=1:2 --sizes 4,4":                  "twice",
		"--vary lambda=1:2 --sizes 4,1":                  "at size 1",
		"--vary lambda=1:2 --sizes 4 --size 8":           "does not apply",
		"--vary lambda=1:2 --hidden 0":                   "--hidden",
		"--vary lambda=1:2 --dim 1 --time 8 --sizes 4,8": "leave --time out",
		"--vary c4=-1:1 --action polynomial --coefficients 0,1": "not bounded below",
	} {
		trimap(t, "scan "+flags).ends(2, words)
	}
	if listing(".") != "" {
		t.Errorf("a refusal left %s", listing("."))
	}
}
