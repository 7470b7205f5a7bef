package cli

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"trimap/internal/testkit"
)

const endless = "train --out a" + tinyTrain + "--steps 1e6"

func TestKillsAtRandomMomentsChangeNothing(t *testing.T) {
	inScratch(t)
	const line = tinyRun + "--steps 150 --checkpoint-every 7 --samples 20000 --save-configs --threads 1 --resume --out "
	began := time.Now()
	spawn(t, line+"whole").wait().ends(0)
	whole := time.Since(began)

	random := rand.New(rand.NewPCG(1, 2))
	for round := range 3 {
		dir := fmt.Sprint(round)
		// Each stage is hit for certain, and at a random moment after its start.
		for _, file := range []string{
			"settings.toml", "checkpoint.safetensors", "model.safetensors", "chain.partial", "chain.json", "chain.csv",
		} {
			p := spawn(t, line+dir).once(dir + "/" + file)
			time.Sleep(time.Duration(random.Float64() * float64(round) * float64(whole) / 10))
			if killed := p.stop(syscall.SIGKILL); killed.status > 0 {
				t.Fatalf("after a kill: %s", killed.stderr)
			}
		}
		spawn(t, line+dir).wait().ends(0, "resuming the training", "resuming the chain")
		wantSameFiles(t, "whole", dir,
			"model.safetensors", "checkpoint.safetensors", "train.csv", "chain.csv", "configs.npy", "settings.toml")
		if listing(dir) != listing("whole") {
			t.Errorf("the folder holds %s", listing(dir))
		}
	}
}

func TestSignalsLeaveACheckpoint(t *testing.T) {
	signals := []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	for _, sig := range signals {
		inScratch(t)
		stopped := spawn(t, endless).once("a/train.csv").stop(sig).ends(1, "interrupted", "--resume")
		step := regexp.MustCompile(`at step (\d+) of`).FindStringSubmatch(stopped.stderr)[1]
		wantTexts(t, "the checkpoint", readFile(t, "a/checkpoint.safetensors"), `"step":"`+step+`"`)
		if rows := fmt.Sprint(len(column(t, "a/train.csv", "step"))); rows != step || hasData("a/model.safetensors") {
			t.Errorf("%v at step %s left %s rows and %s", sig, step, rows, listing("a"))
		}
		spawn(t, endless+" --resume").once("a/.lock").stop(sig).ends(1, "resuming the training in a at step "+step+" ")
	}
}

func TestASignalSavesAChain(t *testing.T) {
	inScratch(t)
	const line = tinyHMC + "--leapfrog 100 --samples 2e6 --out a"
	spawn(t, line).once("a/chain.partial").stop(syscall.SIGTERM).ends(1, "interrupted while sampling", "--resume")
	trimap(t, "analyze a").ends(2, "unfinished", "--resume")
	trimap(t, line).ends(2, "--resume", "--force")
	wantUnchanged(t, "a", func() { trimap(t, line+" --resume --mass2 -3").ends(2, "--mass2 was -4 and is now -3") })
}

func TestARunOutlivesTheReaderOfItsLog(t *testing.T) {
	inScratch(t)
	r, w, err := os.Pipe()
	testkit.OK(err)
	testkit.OK(r.Close())
	defer w.Close()
	cmd := child(t, tinyRun+"--device cpu --out a")
	cmd.Stderr = w
	if err := cmd.Run(); err != nil || listing("a") != runFiles {
		t.Errorf("%v, with %s", err, listing("a"))
	}
}

func TestResumeWithoutOutFindsItsRun(t *testing.T) {
	inScratch(t)
	trimap(t, tinyRun+"--resume").ends(0, "afresh")
	first := listing("runs")
	trimap(t, tinyRun+"--resume --lambda 7").ends(0, "afresh")
	trimap(t, tinyRun+"--resume --threads 1").ends(0, "resuming the chain in runs/"+first+":")
}

func TestResumingWithOtherSettingsNamesTheDifference(t *testing.T) {
	inScratch(t)
	trimap(t, tinyRun+"--out a").ends(0)
	writeFile(t, "start", readFile(t, "a/model.safetensors"))
	refuse := func() {
		for flag, texts := range map[string][]string{
			"--lambda 7.5":      {"lambda", "8", "7.5"},
			"--action standard": {"action", "albergo", "standard"},
			"--size 4":          {"size", "3", "4"},
			"--map realnvp":     {"map", "multiscale", "realnvp"},
			"--steps 21":        {"steps", "20", "21"},
			"--seed 2":          {"seed", "1", "2"},
			"--init start":      {"--init"},
			"--samples 400":     {"samples", "500", "400", "not shortened"},
		} {
			wantUnchanged(t, "a", func() { trimap(t, tinyRun+"--out a --resume --quiet "+flag).ends(2, texts...) })
		}
	}
	refuse()
	testkit.OK(os.Remove("a/checkpoint.safetensors")) // as users do, to save space
	refuse()
	wantUnchanged(t, "a", func() { trimap(t, tinyRun+"--out a --resume").ends(0, "resuming the chain") })
}

func TestDamagedFilesAreRefusedWithTheCause(t *testing.T) {
	inScratch(t)
	trimap(t, "train --out a"+tinyTrain).ends(0)
	for path, lines := range map[string][]string{
		"a/model.safetensors":      {"inspect ", "sample --model ", "train" + tinyTrain + "--init "},
		"a/checkpoint.safetensors": {"train --out a --resume" + tinyTrain},
	} {
		whole := readFile(t, path)
		last := len(whole) - 1
		for cause, content := range map[string]string{
			"empty":             "",
			"truncated":         whole[:last],
			"checksum":          whole[:last] + string([]byte{whole[last] ^ 1}),
			"altered":           strings.Replace(whole, `\"lambda\":8`, `\"lambda\":9`, 1),
			"not a safetensors": "step,loss,ess\n",
		} {
			writeFile(t, path, content)
			for _, line := range lines {
				if !strings.Contains(line, "--resume") {
					line += path
				}
				wantUnchanged(t, "a", func() { trimap(t, line).ends(2, path, cause) })
			}
		}
		writeFile(t, path, whole)
	}
	trimap(t, "inspect a/checkpoint.safetensors").ends(2, "checkpoint", "not a", "model")
}
