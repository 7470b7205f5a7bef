package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"trimap/internal/fault"
	"trimap/internal/machine"
	"trimap/internal/testkit"
)

func TestBadInputIsNamedAndWritesNothing(t *testing.T) {
	inScratch(t)
	for line, want := range map[string]string{
		"rnu":                          "did you mean run?",
		"--size 8 run":                 "a command must follow",
		"bench":                        "step",
		"run 16":                       `unexpected argument "16"`,
		"inspect":                      "one argument, FILE",
		"run --lamda 3":                "did you mean --lambda?",
		"run -L 16":                    "did you mean --size?",
		"run --size":                   "--size needs a value",
		"run --size --json":            "--size needs a value",
		"run --json=maybe":             "true or false",
		"run --size 1":                 "--size 1: must be from 2 to",
		"run --size 8.5":               "whole number",
		"run --size 2000":              "--size 2000: must be from 2 to 1024",
		"run --dim 0":                  "--dim 0: must be from 1 to 4",
		"run --dim 5":                  "--dim 5: must be from 1 to 4",
		"run --action wilson":          "standard, albergo, hopping",
		"run --lambda -1":              "--lambda -1: must be at least 0",
		"run --lambda 0":               "--mass2 -4: must be above 0",
		"run --lambda 0 --mass2 0":     "cannot be normalised",
		"run --lambda NaN":             `--lambda "NaN": must be a finite number`,
		"run --mass2 inf":              "finite",
		"run --mass2 1e300":            "--mass2 1e+300",
		"run --lambda 4,5":             "did you mean 4.5?",
		"run --action hopping":         "needs --kappa",
		"run --map flow":               "multiscale, paper or realnvp",
		"run --layers 0":               "--layers 0: must be from 1 to",
		"run --hidden 100000":          "--hidden 100000: must be from 1 to",
		"run --neighbors 3":            "nearest:K",
		"run --steps -1":               "--steps -1",
		"run --batch 0":                "--batch 0",
		"run --lr 0":                   "--lr 0",
		"run --lr 0.1 --min-lr 1":      "--min-lr 1",
		"run --weight-decay -1":        "--weight-decay -1",
		"run --checkpoint-every -1":    "--checkpoint-every -1",
		"run --samples 0":              "--samples 0",
		"run --samples 1e12":           "--samples 1000000000000: must be from 1 to",
		"run --samples 1e30":           "15 digits",
		"run --burn-in -1":             "--burn-in -1",
		"run --proposal-scale 0":       "--proposal-scale 0",
		"run --target-acceptance 0":    "between 0 and 1",
		"run --target-acceptance 50":   "between 0 and 1",
		"run --seed -1":                `--seed "-1"`,
		"run --threads -1":             "--threads -1",
		"run --device tpu":             "auto, cpu, cuda or cuda:N",
		"run --out=":                   "not empty",
		"run --config none.toml":       "none.toml",
		"sample":                       "needs --model",
		"sample --method gibbs":        "imh, hmc",
		"sample --model none":          "no such file",
		"sample --model .":             "holds neither model.safetensors",
		"inspect none":                 "no such file",
		"ordering --size 1":            "--size 1",
		"completion csh":               "bash, zsh or fish",
		"run --map paper --ordering x": "--ordering",

		"run --action hopping --kappa 0.25 --lambda 0": "--kappa 0.25: must be below",
		"run --map paper --neighbors nearest:0":        "--neighbors",
		"run --map paper --condition x":                "latent or field",
		"run --map paper --quadrature 0":               "--quadrature 0",
		"run --lambda 0 --mass2 1e-300":                "so flat",
		"sample --method cluster --lambda 1e-300":      "so flat",
		"sample --method hmc --leapfrog 0":             "--leapfrog 0",
	} {
		t.Run(line, func(t *testing.T) { wantRefusal(t, line, want) })
	}
}

func wantRefusal(t *testing.T, line string, texts ...string) {
	t.Helper()
	refused := trimap(t, line).ends(2, texts...)
	if strings.Count(refused.stderr, "trimap: ") != 1 || listing(".") != "" {
		t.Errorf("left the files %q and printed\n%s", listing("."), refused.stderr)
	}
}

func TestAFlagThatDoesNotApplyIsAnError(t *testing.T) {
	inScratch(t)
	for command, flags := range map[string][]string{
		"run --map realnvp":                {"--neighbors 3", "--ordering maxmin"},
		"run --action hopping --kappa 0.2": {"--mass2 -4"},
		"run --target-acceptance 0.5":      {"--proposal-scale 1"},
		"train":                            {"--samples 10", "--save-configs"},
		"sample --model x":                 {"--leapfrog 10", "--steps 10", "--map paper"},
		"sample --method hmc":              {"--model x", "--proposal-scale 1", "--device cuda", "--init x"},
		"sample --method cluster":          {"--leapfrog 10", "--target-acceptance 0.5"},
		"ordering":                         {"--lambda 1"},
		"analyze x":                        {"--size 4"},

		"run": {
			"--kappa 0.2", "--ordering maxmin", "--condition field", "--quadrature 15",
			"--leapfrog 10", "--method hmc", "--model x",
		},
	} {
		for _, f := range flags {
			line, name := command+" "+f, strings.Fields(f)[0]
			t.Run(line, func(t *testing.T) { wantRefusal(t, line, name, "does not apply") })
		}
	}
	trimap(t, "train --out a"+tinyTrain).ends(0)
	trimap(t, "sample --model a/model.safetensors --lambda 7").ends(2, "--lambda 7: does not apply", "λ = 8")
}

// A run that is too large must be refused before anything is built. The test counts
// allocations to see that, because a clock would be unreliable.
func TestWhatCannotFitIsRefusedUnbuilt(t *testing.T) {
	inScratch(t)
	if runtime.GOOS == "linux" && machine.Available() > 64e9 { // some of these fit on a large node
		t.Cleanup(limitAddresses(64e9))
	}
	for line, want := range map[string]string{
		"run --size 1024 --batch 60000":                              "of memory",
		"run --size 1024 --batch 256 --layers 12 --hidden 512":       "of memory",
		"run --size 1024 --batch 2000 --map realnvp --hidden 1024":   "of memory",
		"run --size 512 --map paper":                                 "weights",
		"run --size 256 --map paper --neighbors dense":               "weights",
		"run --size 32 --dim 4 --map paper --neighbors exact":        "weights",
		"ordering --size 1024 --neighbors dense --json":              "of memory",
		"bench step --size 1024 --batch 60000":                       "of memory",
		"run --size 1024 --map realnvp --hidden 1024 --threads 1000": "of memory",
	} {
		t.Run(line, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			wantRefusal(t, line, want, "--size")
			runtime.ReadMemStats(&after)
			if n := after.TotalAlloc - before.TotalAlloc; n > 50e6 {
				t.Errorf("%d MB were allocated first", n/1e6)
			}
		})
	}
	trimap(t, "sample --method hmc --size 1024 --samples 2e9 --save-configs").ends(1, "no space", "--save-configs")
}

func TestAskingForAGPUThatIsNotThereFails(t *testing.T) {
	inScratch(t)
	trimap(t, tinyRun+"--device cuda").ends(1, "--device cuda", "no GPU")
}

func TestFlagsMayBeSpelledAsPeopleTypeThem(t *testing.T) {
	inScratch(t)
	const line = "sample --METHOD=Cluster \u2013size 3 -mass2 \u22121.5 --burn_in 1e2 --samples=200.0 --json"
	wantFields(t, trimap(t, line).object(), fields{
		"sample.method": "cluster", "theory.size": 3.0, "theory.mass2": -1.5,
		"sample.burn_in": 100.0, "sample.samples": 200.0,
	})
}

// leaves returns the commands that run, by path.
func leaves() map[string]command {
	all := map[string]command{}
	for _, c := range commands {
		if c.run != nil {
			all[c.name] = c
		}
		for _, sub := range c.subcommands {
			all[c.name+" "+sub.name] = sub
		}
	}
	return all
}

func TestHelpListsEveryFlagAndItsExamplesParse(t *testing.T) {
	for _, line := range []string{"", "--help", "help"} {
		trimap(t, line).prints(append([]string{"Examples:"}, helpOrder...)...)
	}
	trimap(t, "--version").prints("trimap version ", runtime.Version())
	trimap(t, "bench --help").prints("step", "scaling")
	for path, c := range leaves() {
		help := trimap(t, path+" --help").prints("Examples:")
		for _, f := range c.flags {
			help.prints("--" + f.name + " ")
		}
		if other := trimap(t, "help "+path); other.stdout != help.stdout {
			t.Errorf("help %s printed\n%s", path, other.stdout)
		}
		for _, example := range c.examples {
			if args, ok := strings.CutPrefix(example, "trimap "); ok && !strings.ContainsAny(args, "|>") {
				if _, err := tidyArgs(strings.Fields(args)); err != nil {
					t.Errorf("%s: %v", example, err)
				}
			}
		}
	}
}

func TestTheManualListsEverySharedFlagAndEveryCommand(t *testing.T) {
	manual := readFile(t, "../../../docs/commands.md")
	for _, f := range slices.Concat(runFlags(), sampleCommandFlags()) {
		wantTexts(t, "the manual", manual, "`--"+f.name)
	}
	for _, c := range commands {
		wantTexts(t, "the manual", manual, "| `"+c.name)
	}
}

func TestBashCompletes(t *testing.T) {
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip("no bash")
	}
	self, err := os.Executable()
	testkit.OK(err)
	bin := t.TempDir()
	testkit.OK(os.Symlink(self, filepath.Join(bin, "trimap")))
	t.Setenv("PATH", bin)
	inScratch(t)
	for typed, want := range map[string]string{
		"tr":                     "train",
		"bench sc":               "scaling",
		"run --la":               "--lambda --layers",
		"run --lambda 1 --la":    "--layers",
		"run --action al":        "albergo",
		"run --action = al":      "albergo", // as bash splits --action=al
		"sample --method hmc -l": "",
		"sample --model ''":      "", // left to file names
		"inspect ''":             "",
	} {
		script := `source <(trimap completion bash)
			COMP_WORDS=(trimap ` + typed + `)
			COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
			_trimap
			echo "${COMPREPLY[*]}"`
		out, err := exec.Command(bash, "-c", script).CombinedOutput()
		if err != nil || strings.TrimSpace(string(out)) != want {
			t.Errorf("trimap %s: got %q, %v; want %q", typed, out, err, want)
		}
	}
	if listing(".") != "" {
		t.Errorf("completing ran a command, which left %s", listing("."))
	}
}

func FuzzArgs(f *testing.F) {
	f.Add("run --size=8 \u2013lambda 4,5 --json")
	f.Add("bench scaling --sizes 4,8 -- x")
	f.Add("analyze - --force=no")
	f.Fuzz(func(t *testing.T, line string) {
		args := strings.Split(line, " ")
		completions(args)
		tidy, err := tidyArgs(args)
		if err != nil {
			if !fault.IsInput(err) {
				t.Fatal(err)
			}
			return
		}
		if again, err := tidyArgs(tidy); err != nil || !slices.Equal(again, tidy) {
			t.Fatalf("%q became %q and then %q, %v", args, tidy, again, err)
		}
	})
}
