package cli

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"trimap/internal/testkit"
)

func TestResultsAreOverwrittenOnlyWithForce(t *testing.T) {
	inScratch(t)
	trimap(t, tinyRun+"--save-configs --out a").ends(0)
	wantUnchanged(t, "a", func() {
		for _, line := range []string{tinyRun, "train" + tinyTrain, tinyHMC, "sample --model a/model.safetensors"} {
			trimap(t, line+" --out a").ends(2, "already holds", "--force")
		}
	})
	trimap(t, "train --out a --force --seed 2"+tinyTrain).ends(0, "chain in a", "another model")
	trimap(t, tinyHMC+"--out a --force").ends(0)

	// Nothing of the earlier runs may pass for a part of the last one.
	writeFile(t, "a/notes.txt", "mine")
	trimap(t, tinyRun+"--lambda 7 --out a --force").ends(0)
	if want := strings.Replace(runFiles, "report", "notes.txt report", 1); listing("a") != want {
		t.Errorf("the folder holds %s", listing("a"))
	}
}

func TestADivergingRunExportsNothingAndDestroysNothing(t *testing.T) {
	inScratch(t)
	for _, name := range []string{"multiscale", "paper", "realnvp"} {
		const diverging = tinyRun + "--json --lr 1e30 --checkpoint-every 1"
		trimap(t, diverging+" --map "+name+" --out "+name).ends(1, "not finite", "--lr")
		if files := listing(name); strings.Contains(files, "model") || strings.Contains(files, "result") {
			t.Errorf("%s left %s", name, files)
		}
	}
	trimap(t, tinyRun+"--out a").ends(0)
	wantUnchanged(t, "a", func() { trimap(t, tinyRun+"--lr 1e30 --force --out a").ends(1, "not finite") })
}

func TestASecondRunOnAFolderIsRefused(t *testing.T) {
	inScratch(t)
	first := spawn(t, endless).once("a/train.csv")
	for _, flag := range []string{"", " --resume", " --force"} {
		trimap(t, endless+flag).ends(2, "in use", fmt.Sprint("process ", first.cmd.Process.Pid))
	}
	first.stop(syscall.SIGKILL)
	trimap(t, tinyRun+"--out a --force").ends(0) // the lock died with its holder
}

func TestAnUnwritableFolderIsRefusedBeforeTraining(t *testing.T) {
	inScratch(t)
	writeFile(t, "file", "mine")
	trimap(t, endless+" --out file").ends(2, `--out "file"`, "not a directory")
	trimap(t, tinyHMC+"--out done").ends(0)

	testkit.OK(os.Chmod(".", 0o555))
	defer func() { testkit.OK(os.Chmod(".", 0o755)) }()
	for _, out := range []string{"--out .", "--out new", ""} {
		spawn(t, "train --steps 1e6 "+out, asNobody+"=1").wait().ends(2, "--out", "permission denied")
	}
	spawn(t, "analyze done", asNobody+"=1").wait().prints("chi_two_point").ends(0, "no report was written")
}

func TestAFullDiskLosesNothing(t *testing.T) {
	inScratch(t)
	const line = tinyRun + "--steps 200 --checkpoint-every 10 --samples 1000 --resume --out "
	trimap(t, line+"whole").ends(0)
	// The disk fills while each of the files is written, and is then given a little more room.
	written := []string{"settings.toml", "train.json", "checkpoint.safetensors", "train.csv", "chain.json", "chain.csv"}
	for _, name := range written {
		limit := fmt.Sprint(fileSizeLimit, "=", len(readFile(t, "whole/"+name))*3/4)
		spawn(t, line+"a", limit).wait().ends(1, "the disk is full")
	}
	trimap(t, line+"a").ends(0, "resuming the training")
	const longLog = endless + " --map realnvp --hidden 1 --checkpoint-every 100 --out c"
	spawn(t, longLog, fileSizeLimit+"=20000").wait().ends(1, "train.csv", "the disk is full", "--resume")
	wantSameFiles(t, "whole", "a", "model.safetensors", "train.csv", "chain.csv")
	if listing("a") != runFiles {
		t.Errorf("the folder holds %s", listing("a"))
	}
	wantUnchanged(t, "a", func() {
		spawn(t, tinyRun+"--force --out a", fileSizeLimit+"=2000").wait().ends(1, "the disk is full")
	})
	spawn(t, tinyRun+"--out b", fileSizeLimit+"=0").wait().ends(1, "free some space")
}
