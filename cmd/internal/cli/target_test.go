package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"trimap/internal/testkit"
)

func TestTargetAndSteps(t *testing.T) {
	inScratch(t)
	const train = "train --json" + tinyTheory
	reached := trimap(t, train+"--target-ess 0.9 --out a").object()
	wantFields(t, reached, fields{"train.ended": "reached", "train.target_ess": 0.9, "warnings": []any{}})
	steps := int(reached.at("train.steps").(float64))
	if reached.at("train.ess").(float64) < 0.9 || steps != len(column(t, "a/train.csv", "size")) {
		t.Errorf("%v", reached.at("train"))
	}
	trimap(t, "train --config a/settings.toml --out b").ends(0)
	wantSameFiles(t, "a", "b", "model.safetensors", "train.csv")

	fixed := fields{"train.steps": 333.0, "train.ended": absent{}}
	wantFields(t, trimap(t, train+"--steps 333").object(), fixed)
	wantFields(t, trimap(t, "train --json --config a/settings.toml --steps 333").object(), fixed)
	limited := trimap(t, train+"--target-ess 0.9999 --steps 30").ends(0, "not reached within 30 steps")
	wantFields(t, limited.object(), fields{"train.steps": 30.0})
	tooSmall := trimap(t, train+"--target-ess 0.9999 --neighbors nearest:1 --hidden 1")
	tooSmall.ends(0, "warning: the target ESS of 0.9999 was not reached: progress ended")
	wantFields(t, trimap(t, train).object(), fields{"train.target_ess": 0.995, "warnings": []any{}})
	inScratch(t)
	for _, bad := range []string{"0", "1", "90", "-0.5"} {
		wantRefusal(t, "train --target-ess "+bad, "--target-ess", "between 0 and 1")
	}
	wantRefusal(t, "train --map paper --taper", "--taper", "multiscale")
}

// The commands that wrote the runs of format 1 find and continue those runs, even with no settings file.
func TestReleasedCommandsResumeUnderTheirOwnDefaults(t *testing.T) {
	const theory = " --resume --json --size 2 --mass2 -1 --lambda 6 --samples 128 --save-configs"
	stopped := filepath.Join(rootData, "format1", "multiscale", "stopped-training")
	for _, out := range []string{"", " --out runs/20260101-000000-run"} {
		inScratch(t)
		testkit.OK(os.CopyFS("runs/20260101-000000-run", os.DirFS(stopped)))
		const line = "run --layers 1 --hidden 3 --steps 40 --batch 16 --burn-in 20" + theory
		trimap(t, line+out).ends(0, "resuming the training")
	}
	trimap(t, "sample --method cluster --burn-in 2000 --out c"+theory).ends(0)
	trimap(t, "sample --method cluster --out c"+theory).ends(0, "resuming the chain")

	old := filepath.Join(rootData, "format1", "multiscale", "finished")
	trimap(t, "train --out again --config", filepath.Join(old, "settings.toml")).ends(0)
	wantTexts(t, "the settings", readFile(t, "again/settings.toml"), "taper = false")
	if strings.Contains(readFile(t, "again/train.json"), "soap") {
		t.Error("settings of format 1 did not repeat their optimizer")
	}
}

func TestTheDefaultMapHoldsTheModelOfInit(t *testing.T) {
	inScratch(t)
	trimap(t, "train --steps 2 --taper=false --out a"+tinyTheory).ends(0)
	const line = "train --steps 2 --init a/model.safetensors --out b --resume" + tinyTheory
	trimap(t, line).ends(0, "3 × 16 hidden;")
	testkit.OK(os.RemoveAll("a"))
	trimap(t, line).ends(0, "resuming")
}
