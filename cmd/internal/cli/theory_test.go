package cli

import (
	"math"
	"reflect"
	"testing"

	api "trimap"
	"trimap/internal/testkit"
	"trimap/lattice"
)

const oddTheory = " --action polynomial --coefficients -0.1,-6,0,3 --size 2 --time 3" +
	" --boundary antiperiodic --field 0.2 "

func TestEveryTheoryFlagIsStoredAndRepeats(t *testing.T) {
	inScratch(t)
	first := trimap(t, "run --json --out a --steps 20 --save-configs"+oddTheory+tinyChain).object()
	want := map[string]any{
		"action": "polynomial", "dim": 2.0, "size": 2.0, "time": 3.0,
		"boundary": "antiperiodic", "field": 0.2, "coefficients": []any{-0.1, -6.0, 0.0, 3.0},
	}
	if !reflect.DeepEqual(first.at("theory"), want) || first.at("sample.observables.magnetization.mean") == (absent{}) {
		t.Errorf("the result is %v", first)
	}
	wantTexts(t, "configs.npy", readFile(t, "a/configs.npy")[:128], "(500, 3, 2,")
	trimap(t, "run --config a/settings.toml --out b").ends(0)
	trimap(t, "sample --config a/settings.toml --model a/model.safetensors --out c").ends(0)
	wantSameFiles(t, "a", "b", "model.safetensors", "chain.csv")
	wantSameFiles(t, "a", "c", "chain.csv")
	wantSameNumbers(t, trimap(t, "analyze a --json").object(), first, 1e-12)
	for flag, words := range map[string]string{
		"--field 0":           "field",
		"--time 4":            "time",
		"--boundary periodic": "boundary",
		"--coefficients 0,1":  "coefficients",
	} {
		trimap(t, "run --config a/settings.toml --out a --resume "+flag).ends(2, words)
	}

	const defaults = " --time 3 --field 0 --boundary periodic"
	plain := trimap(t, "sample --method cluster --json"+defaults+tinyTheory+tinyChain).object()
	if len(plain.at("theory").(map[string]any)) != 5 || plain.at("sample.observables.magnetization") != (absent{}) {
		t.Errorf("the defaults show in %v", plain.at("theory"))
	}
}

func TestBadTheoriesAreRefused(t *testing.T) {
	inScratch(t)
	for flags, words := range map[string]string{
		"--action polynomial":                                    "needs --coefficients",
		"--action polynomial --coefficients 0,1,1":               "not bounded below",
		"--action polynomial --coefficients 0,1,0,-1":            "not bounded below",
		"--action polynomial --coefficients 0,0,0,0,0,0,0,0,0,1": "the highest power is φ⁸",
		"--action polynomial --coefficients 0,,1":                "separated by commas",
		"--action polynomial --coefficients 0,1 --lambda 1":      "does not apply",
		"--coefficients 0,1":                                     "does not apply",
		"--action custom":                                        "trimap.NewPotential",
		"--time 0":                                               "--time 0",
		"--time 1":                                               "--time 1",
		"--boundary open":                                        "periodic or antiperiodic",
		"--map paper --table":                                    "does not apply",
		"--steps 5 --min-steps 2":                                "--min-steps",
	} {
		trimap(t, "run "+flags).ends(2, words)
	}
	if listing(".") != "" {
		t.Errorf("a refusal left %s", listing("."))
	}
}

func TestAModelNamesThePotentialThatItNeeds(t *testing.T) {
	inScratch(t)
	potential := testkit.Must(api.NewPotential("cosh", math.Cosh, math.Sinh))
	theory := api.Theory{Action: lattice.Custom, Dim: 1, Size: 4, Potential: potential}
	testkit.OK(testkit.Must(api.Train(t.Context(), theory, api.TrainOptions{Steps: 2})).Save("model.safetensors"))
	if m := testkit.Must(api.Load("model.safetensors")); m.Theory != theory {
		t.Errorf("loaded %v", m.Theory)
	}
	spawn(t, "sample --model model.safetensors").wait().ends(2, `needs the potential "cosh #`, "trimap.NewPotential")
}
