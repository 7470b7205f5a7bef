package cli

import (
	"encoding/binary"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	api "trimap"
	"trimap/internal/testkit"
	"trimap/lattice"
)

const runFiles = "chain.csv chain.end chain.json checkpoint.safetensors model.safetensors " +
	"report.html result.json settings.toml train.csv train.json"

var observables = []string{
	"action_density", "abs_magnetization", "chi_abs", "chi_two_point", "binder", "phi2", "virial",
}

// fields maps paths to their values, where positive{} stands for any number above 0.
type fields map[string]any

type positive struct{}

func wantFields(t *testing.T, o object, want fields) {
	t.Helper()
	for path, value := range want {
		got := o.at(path)
		if x, _ := got.(float64); value == any(positive{}) && x > 0 {
			continue
		}
		if !reflect.DeepEqual(got, value) {
			t.Errorf("%s is %#v, want %#v", path, got, value)
		}
	}
}

func TestRunGivesTheFreeFieldInThePromisedShape(t *testing.T) {
	inScratch(t)
	ran := trimap(t, "run --size 4 --mass2 0.5 --lambda 0 --steps 200 --hidden 8 --json --out a")
	got := ran.object()
	want := fields{
		"format": 1.0, "theory.action": "standard", "theory.dim": 2.0, "theory.size": 4.0,
		"theory.mass2": 0.5, "theory.lambda": 0.0, "theory.kappa": absent{},
		"train.map": "multiscale", "train.steps": 200.0, "sample.method": "imh",
		"sample.samples": 20000.0, "sample.burn_in": 2000.0, "warnings": []any{},
	}
	for _, path := range strings.Fields(`train.parameters train.seconds train.seconds_per_step train.loss train.ess
		sample.seconds sample.acceptance sample.ess sample.log_z.error sample.correlation_length.mean`) {
		want[path] = positive{}
	}
	for _, name := range observables {
		want["sample.observables."+name+".error"] = positive{}
		want["sample.observables."+name+".tau_int"] = positive{}
	}
	wantFields(t, got, want)
	if name, _ := got.at("train.device").(string); !strings.HasPrefix(name, "cpu/") {
		t.Errorf("the device is %q", name)
	}
	free := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 0.5}
	for path, exact := range map[string]float64{
		"log_z":                      testkit.FreeLogZ(free),
		"observables.chi_two_point":  2,
		"observables.action_density": 0.5,
		"correlation_length":         math.Sqrt2,
	} {
		mean, sigma := got.at("sample."+path+".mean").(float64), got.at("sample."+path+".error").(float64)
		if math.Abs(mean-exact) > 4*sigma || sigma > 0.03*exact {
			t.Errorf("%s is %g ± %g, and exactly %g", path, mean, sigma, exact)
		}
	}
	if listing("a") != runFiles || readFile(t, "a/result.json") != ran.stdout {
		t.Errorf("the folder holds %s, or result.json is not what was printed", listing("a"))
	}
}

func TestAStageThatDidNotRunIsAbsent(t *testing.T) {
	inScratch(t)
	wantFields(t, trimap(t, "train --json --out a"+tinyTrain).object(), fields{"sample": absent{}, "train.batch": 16.0})
	if want := "checkpoint.safetensors model.safetensors settings.toml train.csv train.json"; listing("a") != want {
		t.Errorf("train wrote %s", listing("a"))
	}
	const flow = "sample --json --model a/model.safetensors --proposal-scale 1.1" + tinyChain
	wantFields(t, trimap(t, flow).object(), fields{
		"train": absent{}, "theory.action": "albergo", "theory.size": 3.0,
		"sample.proposal_scale": 1.1, "sample.burn_in": 100.0,
	})
	wantFields(t, trimap(t, tinyHMC+"--json --leapfrog 7").object(), fields{
		"train": absent{}, "sample.method": "hmc", "sample.leapfrog": 7.0, "sample.ess": nil, "sample.log_z": nil,
	})
	const cluster = "sample --json --method cluster --action hopping --kappa 0.1 --lambda 0.5 --dim 3 --size 2"
	wantFields(t, trimap(t, cluster+tinyChain).object(), fields{
		"theory.kappa": 0.1, "theory.mass2": absent{}, "theory.dim": 3.0,
		"sample.method": "cluster", "sample.log_z": nil,
	})
	if n := len(strings.Fields(listing("runs"))); n != 3 {
		t.Errorf("three commands without --out made %s", listing("runs"))
	}
}

func TestTheTableGoesToStdoutAndTheRestToStderr(t *testing.T) {
	inScratch(t)
	ran := trimap(t, tinyRun+"--out a").prints("S = Σ [(∇φ)² + m² φ² + λ φ⁴]")
	ran.ends(0, "using the CPU", "train 20/20", "sample 600/600", "wrote a/report.html")
	for _, name := range append(observables, "log_z") {
		if !regexp.MustCompile(`(?m)^` + name + ` +-?\d+\.\d+\([\d.]+\) `).MatchString(ran.stdout) {
			t.Errorf("no line such as %s 0.7427(8) in\n%s", name, ran.stdout)
		}
	}
	if strings.ContainsAny(ran.stderr, "\r\x1b") {
		t.Errorf("a log got terminal codes: %q", ran.stderr)
	}
	if quiet := trimap(t, "train --quiet"+tinyTrain).prints("multiscale map"); quiet.stderr != "" {
		t.Errorf("--quiet left %q", quiet.stderr)
	}
}

func TestAnUntrainedMapWarnsEvenUnderQuiet(t *testing.T) {
	inScratch(t)
	const untrained = " --map paper --action albergo --lambda 4 --hidden 4 --layers 1 --quadrature 4" +
		" --steps 0 --quiet --json "
	for _, command := range []string{"train --out t", "run --samples 2000 --out r"} {
		ran := trimap(t, command+untrained).ends(0, "warning: low ESS", "--steps")
		wantFields(t, ran.object(), fields{"train.loss": nil, "train.seconds_per_step": nil})
		warnings := ran.object().at("warnings").([]any)
		if len(warnings) != strings.Count(ran.stderr, "warning: ") {
			t.Errorf("%s: the warnings are %q, and stderr has\n%s", command, warnings, ran.stderr)
		}
	}
	wantTexts(t, "the report", readFile(t, "r/report.html"), "low ESS")
	trimap(t, "analyze r").prints("comes with warnings").ends(0, "warning: low ESS")
}

func TestEveryMapGivesOneResultOnAnyThreadsAndInSeparateStages(t *testing.T) {
	for name, flags := range map[string]string{
		"multiscale": "--neighbors nearest:4",
		"latent":     "--map paper --quadrature 5",
		"field":      "--map paper --condition field --ordering checkerboard --neighbors exact --quadrature 5",
		"realnvp":    "--map realnvp",
	} {
		t.Run(name, func(t *testing.T) {
			inScratch(t)
			train := tinyTrain + flags + " --batch 70 --steps 5 --seed 5 "
			trimap(t, "run --threads 1 --out one"+train+tinyChain).ends(0)
			trimap(t, "train --threads 3 --out three"+train).ends(0)
			trimap(t, "sample --threads 3 --seed 5 --model three/model.safetensors --out three"+tinyChain).ends(0)
			wantSameFiles(t, "one", "three", "model.safetensors", "checkpoint.safetensors", "train.csv", "chain.csv")
			trimap(t, "train --out other"+train+"--seed 6").ends(0)
			if readFile(t, "one/model.safetensors") == readFile(t, "other/model.safetensors") {
				t.Error("--seed changes nothing")
			}
		})
	}
}

func TestBaselinesGiveOneResultOnAnyThreads(t *testing.T) {
	inScratch(t)
	for _, method := range []string{"hmc", "cluster"} {
		trimap(t, tinyHMC+"--force --threads 1 --out one --method", method).ends(0)
		trimap(t, tinyHMC+"--force --threads 3 --out three --method", method).ends(0)
		wantSameFiles(t, "one", "three", "chain.csv")
	}
}

func TestTrainingFlagsReachTheFiles(t *testing.T) {
	inScratch(t)
	trimap(t, `train --out a --size 3 --map paper --ordering lexicographic --neighbors 1
		--condition field --layers 2 --hidden 3
		--quadrature 4 --steps 4 --batch 5 --lr 0.004 --min-lr 0.002 --weight-decay 0.25`).ends(0)
	described := trimap(t, "inspect a/model.safetensors --json").object()
	wantFields(t, described, fields{
		"map.map": "paper", "map.ordering": "lexicographic", "map.neighbors": "1", "map.condition": "field",
		"map.layers": 2.0, "map.hidden": 3.0, "map.quadrature": 4.0,
		"sites": 9.0, "networks": 18.0, "mean_context": 2.0, // 18 bonds
	})
	trimap(t, "inspect a/model.safetensors").prints("L = 3", "lexicographic", described.at("model_digest").(string))
	wantTexts(t, "the checkpoint", readFile(t, "a/checkpoint.safetensors"), `\"batch\":5`, `\"weight_decay\":0.25`)
	// Half-way down the cosine, the rate is the mean of its ends.
	if lr := column(t, "a/train.csv", "lr"); len(lr) != 4 || lr[0] != 0.004 || math.Abs(lr[2]-0.003) > 1e-15 {
		t.Errorf("the learning rates are %v", lr)
	}
}

func TestInitStartsFromTheModel(t *testing.T) {
	inScratch(t)
	const small = " --map paper --quadrature 4" + tinyTrain
	trimap(t, "train --out a"+small+"--steps 100 --lr 0.02").ends(0)
	trimap(t, "train --out b"+small+"--steps 1 --batch 512 --lambda 7.9 --init a/model.safetensors").ends(0)
	trimap(t, "train --out c"+small+"--steps 1 --batch 512 --lambda 7.9").ends(0)
	if warm, cold := column(t, "b/train.csv", "loss")[0], column(t, "c/train.csv", "loss")[0]; warm > cold-0.2 {
		t.Errorf("the first loss is %g with --init and %g without", warm, cold)
	}
	trimap(t, "train --out d --init a/model.safetensors"+tinyTrain).ends(2, "--init", "--map paper")
	trimap(t, "train --out d --init none"+tinyTrain).ends(2, "--init", "none")
	if listing(".") != "a b c" {
		t.Errorf("refused runs left %s", listing("."))
	}
}

func column(t *testing.T, path, name string) (values []float64) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(readFile(t, path))).ReadAll()
	testkit.OK(err)
	for _, row := range rows[1:] {
		x, err := strconv.ParseFloat(row[slices.Index(rows[0], name)], 64)
		testkit.OK(err)
		values = append(values, x)
	}
	return values
}

func TestSavedConfigurationsAreThoseOfTheChain(t *testing.T) {
	inScratch(t)
	for i, command := range []string{tinyRun, tinyHMC, tinyHMC + "--method cluster"} {
		dir := fmt.Sprint(i)
		trimap(t, command+" --dim 3 --size 2 --save-configs --out "+dir).ends(0)
		header, data, _ := strings.Cut(readFile(t, dir+"/configs.npy")[10:], "\n")
		wantTexts(t, "the header", header, "'<f4'", "(500, 2, 2, 2,)")
		configs := make([][8]float32, 500)
		if n, err := binary.Decode([]byte(data), binary.LittleEndian, configs); err != nil || n != len(data) {
			t.Fatalf("%s: %d bytes of data: %v", command, len(data), err)
		}
		for row, want := range column(t, dir+"/chain.csv", "magnetization") {
			var m float64
			for _, phi := range configs[row] {
				m += float64(phi) / 8
			}
			if math.Abs(m-want) > 1e-6 {
				t.Fatalf("%s: sample %d has M = %g, and chain.csv says %g", command, row, m, want)
			}
		}
	}
}

func TestAnalyzeRepeatsTheResultAndOverwritesNothing(t *testing.T) {
	inScratch(t)
	want := trimap(t, tinyRun+"--json --out a").object()
	wantUnchanged(t, "a", func() {
		for _, args := range []string{"a", "a/chain.csv", "a --out b"} {
			got := trimap(t, "analyze --json "+args).object()
			wantFields(t, got, fields{
				"sample": want.at("sample"), "theory": want.at("theory"), "warnings": want.at("warnings"),
			})
		}
		trimap(t, "analyze a --out b").ends(2, "--force")
		trimap(t, "analyze a --out a").ends(2, "--force")
	})
	wantSameFiles(t, "a", "b", "report.html")

	testkit.OK(os.Remove("a/report.html"))
	result := readFile(t, "a/result.json")
	trimap(t, "analyze a").ends(0, "wrote a/report.html")
	if readFile(t, "a/result.json") != result {
		t.Error("result.json was rewritten")
	}

	chain := readFile(t, "a/chain.csv")
	writeFile(t, "a/chain.csv", chain[:strings.LastIndex(chain[:len(chain)/2], "\n")+1])
	trimap(t, "analyze a").ends(0, "warning: ", "500")
	writeFile(t, "a/chain.csv", chain[:len(chain)-30])
	trimap(t, "analyze a").ends(2, "chain.csv", "line 501")
	trimap(t, "analyze a/result.json").ends(2, "name the folder")
	trimap(t, "analyze nowhere").ends(2, filepath.Join("nowhere", "chain.csv"))
}

func TestOrderingPrintsSitesAndContexts(t *testing.T) {
	inScratch(t)
	got := trimap(t, "ordering --dim 1 --size 4 --ordering lexicographic --neighbors 1 --json").object()
	if text := fmt.Sprint(got); text != "map[context:[[] [0] [1] [0 2]] order:[0 1 2 3]]" || listing(".") != "" {
		t.Errorf("got %s, and the files %q", text, listing("."))
	}
	trimap(t, "ordering --size 3 --neighbors dense --out a").prints("36 dependencies")
	wantTexts(t, "the folder", listing("a"), "dependencies.svg", "contexts.png")
	trimap(t, "ordering --size 3 --out a").ends(2, "--force")
}

func TestTheGoAPITrainsAsTheCommandDoes(t *testing.T) {
	inScratch(t)
	theory := api.Theory{Action: "standard", Dim: 2, Size: 4, Mass2: 1}
	m := testkit.Must(api.Train(t.Context(), theory, api.TrainOptions{Steps: 150, Seed: 3}))
	trained := trimap(t, "train --size 4 --mass2 1 --lambda 0 --steps 150 --seed 3 --json").object()
	if got := trained.at("model_digest"); got != m.Digest() {
		t.Errorf("the command's model is %v, and the API's %s", got, m.Digest())
	}
}
