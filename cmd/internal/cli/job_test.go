package cli

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"trimap/internal/jobs/settings"
	"trimap/internal/testkit"
	"trimap/job"
	"trimap/lattice"
	"trimap/run"
)

var tinyGoTheory = lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 3, Mass2: -4, Lambda: 8}

// untimed is a result's JSON without its times.
func untimed(result any) (v any) {
	testkit.OK(json.Unmarshal(testkit.Must(json.Marshal(result)), &v))
	fields, _ := v.(map[string]any)
	for key, value := range fields {
		fields[key] = untimed(value)
		if strings.HasPrefix(key, "seconds") {
			delete(fields, key)
		}
	}
	return v
}

// wantTheCommandsResult runs a command into the folder "command", and a job without a folder and into "job".
func wantTheCommandsResult[R any](t *testing.T, line string, do func(job.Options) (R, error), files ...string) {
	t.Helper()
	want := untimed(trimap(t, line+" --json --force --out command").object())
	for _, o := range []job.Options{{}, {Dir: "job", Force: true}} {
		before := listing(".")
		result, err := do(o)
		if err != nil {
			t.Fatalf("%s, with %+v: %v", line, o, err)
		}
		if got := untimed(result); !reflect.DeepEqual(got, want) {
			t.Errorf("%s gives\n%v\nand with %+v the job gives\n%v", line, want, o, got)
		}
		if o.Dir == "" && listing(".") != before {
			t.Errorf("%s without a folder left %s", line, listing("."))
		}
	}
	wantSameFiles(t, "command", "job", files...)
}

func TestRunInGoGivesTheCommandsBits(t *testing.T) {
	inScratch(t)
	trimap(t, "train"+tinyTrain+"--out map").ends(0)
	for line, s := range map[string]job.Settings{
		"run" + tinyTheory: {},
		"run --steps 0 --seed 0 --burn-in 0 --taper=false" + tinyTheory: {
			Steps: new(0), Seed: new(uint64(0)), BurnIn: new(0), Taper: new(false),
		},
		"run --init map --layers 1 --steps 9" + tinyTheory: {Init: "map", Layers: new(1), Steps: new(9)},
		"sample --model map":                   {Model: "map"},
		"sample --method cluster" + tinyTheory: {Method: "cluster"},
	} {
		s.Samples = new(500)
		do := func(o job.Options) (*run.Result, error) { return job.Run(t.Context(), tinyGoTheory, s, o) }
		wantTheCommandsResult(t, line+" --samples 500", do, "chain.csv", "settings.toml")
	}
}

func TestScanInGoGivesTheCommandsBits(t *testing.T) {
	inScratch(t)
	const line = "scan --action albergo --vary lambda=7.5:8 --points 3 --sizes 3 --samples 2000 --steps 40"
	over := job.Range{Vary: "lambda", From: 7.5, To: 8, Points: 3, Sizes: []int{3}}
	do := func(o job.Options) (*job.ScanResult, error) {
		return job.Scan(t.Context(), tinyGoTheory, over, job.Settings{Samples: new(2000), Steps: new(40)}, o)
	}
	wantTheCommandsResult(t, line, do, "scan.csv", "settings.toml")
	if !hasData("job/anchors/L3-lambda=8/init.safetensors") {
		t.Error("no anchor started from its neighbour, so this test has not compared that")
	}
}

func TestAnalyzeInGoGivesTheCommandsBits(t *testing.T) {
	inScratch(t)
	trimap(t, tinyRun+"--out a").ends(0)
	trimap(t, tinyHMC+"--out b").ends(0)
	for _, dirs := range [][]string{{"a"}, {"a", "b"}} {
		do := func(o job.Options) (*run.Result, error) { return job.Analyze(dirs, o) }
		wantTheCommandsResult(t, "analyze "+strings.Join(dirs, " "), do, "report.html")
	}
}

func TestGoHasASettingForEveryFlagOfAJob(t *testing.T) {
	elsewhere := slices.Concat(settings.TheoryFlags(),
		[]string{"threads", "device", "out", "force", "resume", "config", "json", "quiet"})
	fields := map[string]reflect.Type{}
	for field := range reflect.TypeFor[job.Settings]().Fields() {
		fields[field.Tag.Get("flag")] = field.Type
	}
	for _, f := range slices.Concat(runFlags(), sampleCommandFlags()) {
		parsed := reflect.TypeOf(testkit.Must(f.kind.Parse("1")))
		has := fields[f.name] == parsed || fields[f.name] == reflect.PointerTo(parsed)
		if has == slices.Contains(elsewhere, f.name) {
			t.Errorf("--%s takes a %v, and its field is a %v", f.name, parsed, fields[f.name])
		}
	}
}
