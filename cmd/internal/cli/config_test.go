package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"trimap/internal/testkit"
)

func TestSavedSettingsRepeatTheRun(t *testing.T) {
	inScratch(t)
	for _, line := range []string{
		tinyRun + "--seed 18446744073709551615 --target-acceptance 0.6 --save-configs",
		tinyRun + "--map paper --neighbors 2 --quadrature 3 --lr 0.003 --proposal-scale 1.05 " +
			"--action hopping --kappa 0.1 --lambda 0.3",
		tinyRun + "--map realnvp",
		"sample --model model.safetensors --seed 3" + tinyChain,
		tinyHMC + "--leapfrog 4 --target-acceptance 0.8",
		tinyHMC + "--method cluster",
	} {
		trimap(t, line+" --force --out a").ends(0)
		t.Chdir("a") // the file must work from any folder
		trimap(t, strings.Fields(line)[0]+" --config settings.toml --force --out ../b").ends(0)
		t.Chdir("..")
		wantSameFiles(t, "a", "b", "chain.csv", "settings.toml")
		if hasData("a/model.safetensors") {
			wantSameFiles(t, "a", "b", "model.safetensors")
			writeFile(t, "model.safetensors", readFile(t, "a/model.safetensors"))
		}
		testkit.OK(os.RemoveAll("a"))
		testkit.OK(os.RemoveAll("b"))
	}
}

func TestARunsSettingsServeTheOtherCommands(t *testing.T) {
	inScratch(t)
	trimap(t, tinyRun+"--out a").ends(0)
	const from = " --config a/settings.toml --json "
	trimap(t, "train --out b"+from).ends(0, "skips", "samples")
	trimap(t, "sample --model b/model.safetensors --out b"+from).ends(0)
	wantSameFiles(t, "a", "b", "model.safetensors", "chain.csv")
	wantFields(t, trimap(t, "sample --method hmc"+from).object(), fields{"theory": map[string]any{
		"action": "albergo", "dim": 2.0, "size": 3.0, "mass2": -4.0, "lambda": 8.0,
	}, "sample.samples": 500.0})

	trimap(t, "train --lambda 7 --out c"+from).ends(0)
	trimap(t, "sample --model c/model.safetensors"+from).ends(2, "a/settings.toml line", "--lambda 8", "λ = 7")
}

func TestFlagsWinOverTheFile(t *testing.T) {
	inScratch(t)
	// As Notepad saves it, with a minus from a PDF.
	writeFile(t, "x.toml", "\ufeffMethod = \"HMC\"\r\nsize = 5\r\nMASS2 = \u22121.5\r\n"+
		"burn_in = 50\r\nsamples = 300\r\nleapfrog = 3\r\njson = true\r\n")
	wantFields(t, trimap(t, "sample --size 3 --config x.toml").object(), fields{
		"theory.size": 3.0, "theory.mass2": -1.5, "sample.burn_in": 50.0, "sample.leapfrog": 3.0,
	})
	// A flag also overrules the keys that it makes meaningless.
	overruled := trimap(t, "sample --config x.toml --method cluster --action hopping --kappa 0.1 --json=false")
	overruled.prints("κ = 0.1", "cluster, 300 samples")
	trimap(t, tinyRun+"--out a").ends(0)
	paper := trimap(t, "train --config a/settings.toml --map paper --neighbors 1 --json").object()
	wantFields(t, paper, fields{"train.map": "paper"})
}

func TestMistakesInAFileNameTheirLine(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.toml")
	inScratch(t)
	for line, want := range map[string]string{
		"lamda = 4":         "did you mean lambda?",
		"lambda = 4,572":    "did you mean 4.572?",
		"size = 1":          "must be from 2",
		"kappa = 0.2":       "does not apply",
		`method = "hmc"`:    "use trimap sample",
		`config = "y.toml"`: "unknown key",
		"threads = -2":      "must be from 1",
	} {
		writeFile(t, path, "# a run\n"+line+"\n")
		t.Run(line, func(t *testing.T) { wantRefusal(t, "run --config "+path, "x.toml line 2: ", want) })
	}
}

func TestAnEmptyFileIsPointedOut(t *testing.T) {
	inScratch(t)
	writeFile(t, "x.toml", "# size = 16\n")
	trimap(t, tinyHMC+"--config x.toml --quiet").ends(0, "warning: x.toml holds no settings")
}

func TestTheUsersOwnSettingsFileIsKept(t *testing.T) {
	inScratch(t)
	const mine = "# my notes\nlambda = 7\n"
	writeFile(t, "a/settings.toml", mine)
	trimap(t, tinyRun+"--config a/settings.toml --out a --force").ends(0)
	if readFile(t, "a/settings.toml") != mine {
		t.Error("the file was overwritten")
	}
	wantTexts(t, "the saved settings", readFile(t, "a/settings-run.toml"), "lambda = 7.0")
	trimap(t, "analyze a --out b").ends(0)
	wantSameFiles(t, "a", "b", "report.html")
}

func TestTheShippedExamplesAreValid(t *testing.T) {
	paths, _ := filepath.Glob("../../../examples/*.toml")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		args := "run --steps 1 --batch 4 --size 2"
		if strings.Contains(readFile(t, path), "trimap sample") {
			args = "sample"
		}
		trimap(t, args+" --samples 50 --burn-in 10 --config", path, "--out", t.TempDir()).prints("chi_two_point")
	}
}

func TestAListSurvivesTheShellOrIsRefused(t *testing.T) {
	inScratch(t)
	const chain = "sample --method cluster --action polynomial --size 2 --samples 100 --json --coefficients "
	for _, list := range []string{"0,0.5,0,0.1", "0, 0.5, 0, 0.1", "[0, 0.5, +0, 0.1]"} {
		got := trimap(t, chain+list+" --quiet").object().at("theory.coefficients")
		if fmt.Sprint(got) != "[0 0.5 0 0.1]" {
			t.Errorf("%s ran %v", list, got)
		}
	}
	trimap(t, chain, "0, 0,5, 0, 0,1").ends(2, "--coefficients", "0,5 may have a decimal comma")
	for _, list := range []string{"0, 0,5, 0, 0,1", "[0, 0,5, 0, 0,1]", "0 0,5 0 0,1", "0 , -0,5 , 0 , 1"} {
		trimap(t, chain+list).ends(2, "decimal comma")
	}
	trimap(t, chain+"0 0.5").ends(2, "separated by commas")
	trimap(t, "scan --sizes=4 --sizes=8").ends(2, "braces")
	trimap(t, "scan --sizes 4,6, 8").ends(2, "--sizes", "decimal comma")
	writeFile(t, "list.toml", "action = 'polynomial'\ncoefficients = [0, 0,5, 0, 0,1]\n")
	trimap(t, "run --config list.toml").ends(2, "list.toml line 2", "decimal comma")
}
