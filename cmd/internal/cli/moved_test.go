package cli

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"trimap/internal/testkit"
)

func TestAMovedFolderRepeatsAndResumes(t *testing.T) {
	inScratch(t)
	trimap(t, "train --out model"+tinyTrain).ends(0)
	const chain = "sample --model model/model.safetensors --samples 3e5 --threads 1 --out "
	trimap(t, chain+"sampled").ends(0)
	spawn(t, chain+"stopped").once("stopped/chain.partial").stop(syscall.SIGTERM).ends(1, "interrupted")
	trimap(t, tinyRun+"--lambda 7 --init model/model.safetensors --out continued").ends(0)
	trimap(t, "sample --model model/model.safetensors --out model"+tinyChain).ends(0)
	if strings.Contains(listing("model"), "source") {
		t.Error("a folder holds its own model twice")
	}
	elsewhere := t.TempDir()
	for _, dir := range strings.Fields(listing(".")) {
		testkit.OK(os.Rename(dir, filepath.Join(elsewhere, "far-"+dir)))
	}
	t.Chdir(elsewhere)
	trimap(t, "sample --config far-model/settings-sample.toml --out a").ends(0)
	wantSameFiles(t, "a", "far-model", "chain.csv")
	testkit.OK(os.RemoveAll("far-model"))
	trimap(t, "sample --config far-stopped/settings.toml --out far-stopped --resume").ends(0, "resuming")
	wantSameFiles(t, "far-stopped", "far-sampled", "chain.csv", "settings.toml")
	trimap(t, "run --config far-continued/settings.toml --out b").ends(0)
	trimap(t, "run --config b/settings.toml --out b --force").ends(0)
	wantSameFiles(t, "b", "far-continued", "model.safetensors", "init.safetensors", "chain.csv")
}

func TestAnAbsolutePathInOldSettingsFollowsItsFolder(t *testing.T) {
	inScratch(t)
	trimap(t, "train --out model"+tinyTrain).ends(0)
	trimap(t, "sample --model model/model.safetensors --out a"+tinyChain).ends(0)
	testkit.OK(os.Remove("a/source.safetensors"))
	writeFile(t, "a/settings.toml", strings.Replace(readFile(t, "a/settings.toml"), "source.", "/gone/model/model.", 1))
	trimap(t, "sample --config a/settings.toml --out b").ends(0)
	wantSameFiles(t, "a", "b", "chain.csv")
	trimap(t, "train --out model --force --seed 2"+tinyTrain).ends(0)
	trimap(t, "sample --config a/settings.toml --out c").ends(2, "/gone/model/model.safetensors")
}

func TestResumeWithoutOutTellsModelsApart(t *testing.T) {
	inScratch(t)
	trimap(t, "train --out a"+tinyTrain).ends(0)
	trimap(t, "train --out b --seed 2"+tinyTrain).ends(0)
	const line = "sample --resume" + tinyChain + "--model "
	trimap(t, line+"a/model.safetensors").ends(0, "afresh")
	first := listing("runs")
	trimap(t, line+"b/model.safetensors").ends(0, "afresh")
	trimap(t, line+"a/model.safetensors").ends(0, "resuming the chain in runs/"+first+":")
}
