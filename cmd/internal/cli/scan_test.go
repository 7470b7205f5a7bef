package cli

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"trimap/internal/testkit"
)

const tinyScan = "scan --action hopping --lambda 1 --vary kappa=0.2:0.3 --points 3 --sizes 2,3 --samples 2000 --steps 60 --layers 1 --hidden 4 "

func wantWithin(t *testing.T, o object, path string, want, largestError float64) {
	t.Helper()
	mean, _ := o.at(path + ".mean").(float64)
	if err, _ := o.at(path + ".error").(float64); !(math.Abs(mean-want) < 4*err && err < largestError) {
		t.Errorf("%s is %g ± %g, want %g, in %.150v", path, mean, err, want, o)
	}
}

// A free field in the field h has ⟨M⟩ = h/m², and gains N h²/2m² in log Z. The ends lie
// 12 widths apart, so the scan must add anchors, and the theory is even at one point alone.
func TestScanOfAFreeField(t *testing.T) {
	inScratch(t)
	result := trimap(t, "scan --mass2 1 --lambda 0 --vary field=-1.5:1.5 --points 13 --sizes 4 --samples 20000 --json --out s").object()
	free := testkit.FreeLogZ(map[string]any{"action": "standard", "dim": 2, "size": 4, "mass2": 1})
	points, anchors := result.at("points").([]any), result.at("anchors").([]any)
	if len(points) != 13 || len(anchors) < 5 || len(anchors) > 9 || result.at("critical") != nil || len(result.at("warnings").([]any)) > 0 {
		t.Fatalf("%d points, %d anchors, critical %v, warnings %q", len(points), len(anchors), result.at("critical"), result.at("warnings"))
	}
	for i, p := range points {
		p, h := object(p.(map[string]any)), -1.5+0.25*float64(i)
		if p.at("value") != h || p.at("size") != 4.0 {
			t.Errorf("point %d is at %v", i, p.at("value"))
		}
		wantWithin(t, p, "log_z", free+8*h*h, 0.02)
		wantWithin(t, p, "observables.chi_two_point", 1+16*h*h, 0.3)
		if wantWithin(t, p, "observables.virial", 1, 0.02); h != 0 {
			wantWithin(t, p, "observables.magnetization", h, 0.01)
		}
	}
	if lines := strings.Split(readFile(t, "s/scan.csv"), "\n"); len(lines) != 15 || !strings.HasPrefix(lines[0], "size,field,effective_samples,log_z,log_z_error,free_energy,") {
		t.Errorf("scan.csv has %d lines, the first %q", len(lines), lines[0])
	}
	wantTexts(t, "the report", readFile(t, "s/report.html"), "<svg", "free_energy", "magnetization")
}

// The critical point at λ = 1 is κ = 0.340301.
func TestScanFindsTheCriticalPoint(t *testing.T) {
	inScratch(t)
	const line = "scan --action hopping --lambda 1 --sizes 4,8,16 --samples 20000 --points 5 --json --out s --vary kappa="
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

func TestScanResumes(t *testing.T) {
	inScratch(t)
	trimap(t, tinyScan+"--out whole --threads 1").prints("binder", "critical point  none")
	spawn(t, tinyScan+"--out broken").once("broken/anchors/L3-kappa=0.25/train.json").stop(syscall.SIGTERM).ends(1, "--resume")
	trimap(t, tinyScan+"--out broken").ends(2, "--resume", "--force")
	trimap(t, tinyScan+"--out broken --resume --seed 2").ends(2, "other settings")
	trimap(t, tinyScan+"--out broken --resume").ends(0)
	trimap(t, "scan --config whole/settings.toml --out again").ends(0)
	wantSameFiles(t, "whole", "broken", "scan.csv", "result.json")
	wantSameFiles(t, "whole", "again", "scan.csv")

	trimap(t, tinyScan).ends(0)
	trimap(t, tinyScan+"--resume").ends(0, "resuming")
	if made := testkit.Must(os.ReadDir("runs")); len(made) != 1 {
		t.Errorf("--resume did not find its folder among %v", made)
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
