package cli

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"trimap/internal/testkit"
)

const tinyDefaultRun = "run --json --hidden 4 --layers 1 --burn-in 100" + tinyTheory

func TestMoreSamplesExtendARunWithItsMap(t *testing.T) {
	inScratch(t)
	const line = tinyDefaultRun + "--save-configs --save-proposals --resume "
	first := trimap(t, line+"--samples 1000").object()
	dir := filepath.Join("runs", listing("runs"))
	longer := trimap(t, line+"--samples 3000").ends(0, "extending the chain from 1000 to 3000").object()
	wantFields(t, longer, fields{"model_digest": first.at("model_digest"), "sample.samples": 3000.0})
	if longer.at("seconds").(float64) <= first.at("seconds").(float64) {
		t.Errorf("the time went from %v to %v", first.at("seconds"), longer.at("seconds"))
	}
	wantTexts(t, "the settings", readFile(t, dir+"/settings.toml"), "samples = 3000")

	const sample = "sample --burn-in 100 --samples 3000 --save-configs --save-proposals --model "
	trimap(t, sample+dir+" --out whole").ends(0, "--seed 1 is also that of the chain in "+dir)
	wantSameFiles(t, dir, "whole", "chain.csv", "configs.npy", "proposals.npy")
	if other := trimap(t, sample+dir+" --seed 2 --out other").ends(0); strings.Contains(other.stderr, "--seed") {
		t.Errorf("another seed gives\n%s", other.stderr)
	}
	trimap(t, "sample --force --out whole --model "+dir+tinyChain).ends(0)
	if files := listing("whole"); strings.Contains(files, ".npy") {
		t.Errorf("--force left %s", files)
	}
}

func TestTheStoredChainsOfEveryFormatExtend(t *testing.T) {
	storedRuns(t, "finished", 13, func(t *testing.T, finished string) {
		want := storedResult(t, finished)
		got := trimap(t, repeat(t, finished)+" --samples 160").object()
		wantFields(t, got, fields{
			"sample.samples": 160.0, "sample.chains": want.at("sample.chains"), "model_digest": want.at("model_digest"),
		})
		notes, _ := got.at("sample.notes").([]any)
		noted := strings.Contains(fmt.Sprint(notes), "not the stored ones")
		now := column(t, "run/chain.csv", "action_density")
		then := column(t, finished+"/chain.csv", "action_density")
		last := 128/int(want.at("sample.chains").(float64)) - 1
		if differs := math.Abs(now[last]-then[last]) > 1e-3; differs && !noted {
			t.Errorf("the samples have changed, and the notes are %q", notes)
		}
	})
}

func TestAChainIsExtendedFromItsStoredEnd(t *testing.T) {
	storedRuns(t, "with-end", 2, func(t *testing.T, finished string) {
		stored := filepath.Join(finished, "../with-end")
		ran := trimap(t, "sample --config run/settings.toml --out run --resume --samples 99")
		ran.ends(0, "extending the chain from 35 to 99")
		firstLines := strings.Join(strings.SplitAfter(readFile(t, stored+"/chain.csv"), "\n")[:3], "")
		if strings.Contains(ran.stderr, "first step") || !strings.HasPrefix(readFile(t, "run/chain.csv"), firstLines) {
			t.Errorf("the stored samples were not taken over:\n%s", ran.stderr)
		}
	})
}

func TestAnotherTargetContinuesATraining(t *testing.T) {
	inScratch(t)
	const line = tinyDefaultRun + "--samples 500 --out a --resume --target-ess "
	first := trimap(t, line+"0.8").object()
	chain := readFile(t, "a/chain.csv")
	lower := trimap(t, line+"0.5").ends(0, "already meets").object()
	wantFields(t, lower, fields{"model_digest": first.at("model_digest"), "train.target_ess": 0.5})

	earlier := "a/earlier-" + first.at("model_digest").(string)[:8]
	higher := trimap(t, line+"0.97").ends(0, "kept in "+earlier).object()
	wantFields(t, higher, fields{"train.ended": "reached", "train.target_ess": 0.97})
	steps := int(higher.at("train.steps").(float64))
	if higher.at("train.ess").(float64) < 0.97 || steps != len(column(t, "a/train.csv", "step")) {
		t.Errorf("%v", higher.at("train"))
	}
	if readFile(t, earlier+"/chain.csv") != chain || readFile(t, "a/chain.csv") == chain {
		t.Error("the chains are not those of their maps")
	}
	kept := trimap(t, "inspect --json "+earlier+"/model.safetensors").object()
	wantFields(t, kept, fields{"model_digest": first.at("model_digest")})
	again := trimap(t, "run --json --config a/settings.toml --out a --resume").object()
	wantFields(t, again, fields{"train": higher.at("train")})

	const fixed = "train --json --out b --resume --hidden 4 --layers 1" + tinyTheory
	trimap(t, fixed+"--steps 5").ends(0)
	trimap(t, fixed).ends(2, "--steps 5")
	wantFields(t, trimap(t, fixed+"--target-ess 0.9").object(), fields{"train.ended": "reached"})
	testkit.OK(os.Remove("b/checkpoint.safetensors"))
	trimap(t, fixed+"--target-ess 0.95").ends(2, "--init")
}

func TestAStoppedTrainingGivesAMap(t *testing.T) {
	inScratch(t)
	spawn(t, endless).once("a/train.csv").stop(syscall.SIGTERM).ends(1)
	fromFolder := trimap(t, "sample --json --model a"+tinyChain).ends(0, "stopped at step").object()
	same := fields{"model_digest": fromFolder.at("model_digest")}
	wantFields(t, trimap(t, "sample --json --model a/checkpoint.safetensors"+tinyChain).object(), same)
	wantFields(t, trimap(t, "train --json --out b --init a"+tinyTrain+"--steps 0").object(), same)
	wantFields(t, trimap(t, "sample --json --model b/checkpoint.safetensors"+tinyChain).object(), same)
	trimap(t, "sample --model runs").ends(2, "holds neither")
}

func TestInitKeepsABetterStart(t *testing.T) {
	inScratch(t)
	good := trimap(t, "train --json --out a --target-ess 0.99"+tinyTheory).object()
	for _, length := range []string{"--steps 30", "--target-ess 0.5"} {
		const rough = "train --json --init a --lr 0.1 --min-lr 0.1 "
		more := trimap(t, rough+length+tinyTheory).ends(0, "those are kept").object()
		wantFields(t, more, fields{"model_digest": good.at("model_digest"), "train.kept_start": true})
	}
}

func TestOnlyADefaultTrainingHasRetries(t *testing.T) {
	inScratch(t)
	wantRefusal(t, "run --steps 10 --retries 1", "--retries", "does not apply")
	wantRefusal(t, "run --target-ess 0.9 --retries 1", "--retries", "does not apply")
	wantRefusal(t, "run --retries 3", "--retries", "from 0 to 2")
	// With one neighbour in its context the map falls short, which must stay a note when the run is repeated.
	const poor = tinyDefaultRun + "--neighbors nearest:1 --samples 500 --out a"
	first := trimap(t, poor).ends(0, "note: the training").object()
	again := trimap(t, "run --json --config a/settings.toml --out b").object()
	wantFields(t, again, fields{"warnings": first.at("warnings"), "train.notes": first.at("train.notes")})
	wantSameFiles(t, "a", "b", "settings.toml", "model.safetensors", "chain.csv")
	trimap(t, "run --config a/settings.toml --target-ess 0.3 --out c").ends(0)
	wantTexts(t, "the settings", readFile(t, "a/settings.toml"), "retries = 2")
	if strings.Contains(readFile(t, "c/settings.toml"), "retries") {
		t.Error("a target of the user's has retries")
	}
}

func TestEveryStageIsAnnouncedAndTimed(t *testing.T) {
	inScratch(t)
	ran := trimap(t, tinyRun+"--json --out a").ends(0, "setting up the map", "writing model.safetensors",
		"measuring the ESS", "pilot", "drawing the samples", "cross-checking", "writing chain.csv", "estimating",
		"writing report.html").object()
	stages := ran.at("train.seconds").(float64) + ran.at("sample.seconds").(float64)
	if ran.at("seconds").(float64) <= stages {
		t.Errorf("the command took %v s, and its stages %v s", ran.at("seconds"), stages)
	}
	trimap(t, tinyRun+"--out a --resume").ends(0, "reading chain.csv").prints("for the whole command")
	wantFields(t, trimap(t, "analyze --json a").ends(0, "reading", "writing").object(), fields{"seconds": positive{}})

	// The time of a stopped process counts, whatever it was spent on.
	const line = tinyHMC + "--json --resume --out b "
	trimap(t, line).ends(0)
	writeFile(t, "b/.elapsed.json", `{"format": 1, "seconds": 1000}`)
	seconds := trimap(t, line+"--samples 600").object().at("seconds").(float64)
	if seconds <= 1000 || hasData("b/.elapsed.json") {
		t.Errorf("%v s, and the files %s", seconds, listing("b"))
	}
}
