package cli

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/model"
)

// storedRuns calls test in a scratch copy of each stored folder that matches,
// with the path of the same run when finished.
func storedRuns(t *testing.T, pattern string, atLeast int, test func(t *testing.T, finished string)) {
	t.Setenv("TRIMAP_CPU", "generic") // as when they were written
	dirs, _ := filepath.Glob(filepath.Join(rootData, "format*", "*", pattern))
	if len(dirs) < atLeast {
		t.Fatalf("only %d stored runs match %s", len(dirs), pattern)
	}
	for _, dir := range dirs {
		t.Run(strings.TrimPrefix(dir, rootData+"/"), func(t *testing.T) {
			cases.Need(t, actionIn(readFile(t, filepath.Join(dir, "settings.toml"))))
			inScratch(t)
			testkit.OK(os.CopyFS("run", os.DirFS(dir)))
			test(t, filepath.Join(filepath.Dir(dir), "finished"))
		})
	}
}

// repeat is the command that wrote the folder run.
func repeat(t *testing.T, finished string) string {
	line := "run"
	if settings := readFile(t, "run/settings.toml"); strings.Contains(settings, "method = 'imh'") {
		line = "sample --model " + filepath.Join(finished, "../../multiscale/finished/model.safetensors")
	} else if strings.Contains(settings, "method = ") {
		line = "sample"
	}
	return line + " --config run/settings.toml --out run --resume --json"
}

func storedResult(t *testing.T, dir string) (result object) {
	testkit.OK(json.Unmarshal([]byte(readFile(t, filepath.Join(dir, "result.json"))), &result))
	return result
}

// withCrossCheckOf analyses a flow's run with the cross-check of another run. A flow's errors include an
// allowance from its short reference chain, and that chain takes another path when an architecture rounds
// differently. So two runs have the same errors only if they share a reference chain.
func withCrossCheckOf(t *testing.T, dir, other string) object {
	var mine, theirs map[string]json.RawMessage
	testkit.OK(json.Unmarshal([]byte(readFile(t, filepath.Join(dir, "chain.json"))), &mine))
	testkit.OK(json.Unmarshal([]byte(readFile(t, filepath.Join(other, "chain.json"))), &theirs))
	mine["coverage"] = theirs["coverage"]
	testkit.OK(os.WriteFile(filepath.Join(dir, "chain.json"), testkit.Must(json.Marshal(mine)), 0o600))
	return trimap(t, "analyze --json "+dir).object()
}

func wantSameNumbers(t *testing.T, got, want object, tolerance float64) {
	t.Helper()
	paths := []string{"samples", "chains", "acceptance"}
	for name := range want.at("sample.observables").(map[string]any) {
		paths = append(paths, "observables."+name+".mean", "observables."+name+".error")
	}
	for _, path := range paths {
		a, _ := got.at("sample." + path).(float64)
		b := want.at("sample." + path).(float64)
		if !(math.Abs(a-b) <= tolerance*math.Abs(b)) {
			t.Errorf("%s is %v, and was %v", path, a, b)
		}
	}
}

func wantAgreement(t *testing.T, got, want object) {
	t.Helper()
	for name := range want.at("sample.observables").(map[string]any) {
		at := func(o object, field string) float64 { return o.at("sample.observables." + name + field).(float64) }
		if !(math.Abs(at(got, ".mean")-at(want, ".mean")) < 4*math.Hypot(at(got, ".error"), at(want, ".error"))) {
			t.Errorf("%s is %v, and was %v", name, at(got, ".mean"), at(want, ".mean"))
		}
	}
}

func TestFinishedRunsOfEveryFormatOpen(t *testing.T) {
	storedRuns(t, "finished", 13, func(t *testing.T, finished string) {
		want := storedResult(t, finished)
		wantSameNumbers(t, trimap(t, "analyze run --json").object(), want, 1e-9)
		again := trimap(t, repeat(t, finished)).object()
		wantSameNumbers(t, again, want, 1e-9)
		wantSameFiles(t, "run", finished, "chain.csv", "chain.json", "configs.npy")
		if again.at("model_digest") != want.at("model_digest") {
			t.Errorf("the digest is %v, and was %v", again.at("model_digest"), want.at("model_digest"))
		}
		if !hasData("run/model.safetensors") {
			return
		}
		// An old model keeps its bytes, and so its digest, when it is saved again.
		m, err := model.Load(filepath.Join(finished, "model.safetensors"))
		testkit.OK(err)
		testkit.OK(m.Save("run/model.safetensors"))
		wantSameFiles(t, "run", finished, "model.safetensors", "train.csv")
		if m.Digest() != want.at("model_digest") {
			t.Errorf("the digest is %s, and was %v", m.Digest(), want.at("model_digest"))
		}
	})
}

// readColumns returns a CSV file's numbers by the names of their columns.
func readColumns(t *testing.T, path string) map[string][]float64 {
	lines, err := csv.NewReader(strings.NewReader(readFile(t, path))).ReadAll()
	testkit.OK(err)
	columns := map[string][]float64{}
	for _, line := range lines[1:] {
		for i, cell := range line {
			v, _ := strconv.ParseFloat(cell, 64)
			columns[lines[0][i]] = append(columns[lines[0][i]], v)
		}
	}
	return columns
}

// wantSameColumns allows for another processor's rounding.
func wantSameColumns(t *testing.T, got, want string) {
	t.Helper()
	now := readColumns(t, got)
	for name, then := range readColumns(t, want) {
		near := func(a, b float64) bool { return a == b || math.Abs(a-b) < 1e-4*(1+math.Abs(b)) }
		if name != "format" && !slices.EqualFunc(now[name], then, near) {
			t.Errorf("column %s of %s differs from the unbroken run's", name, got)
		}
	}
}

func TestStoppedRunsOfEveryFormatResume(t *testing.T) {
	storedRuns(t, "stopped-*", 17, func(t *testing.T, finished string) {
		got := trimap(t, repeat(t, finished)).ends(0, "resuming the").object()
		want := storedResult(t, finished)
		now, then := readColumns(t, "run/chain.csv"), readColumns(t, filepath.Join(finished, "chain.csv"))
		format, storedFormat := now["format"][0], then["format"][0]
		// A stopped training of format 1 leads to a chain of the current format, which has the same samples
		// and better estimates. A cluster chain of format 1 continues with updates that reach both parities.
		corrected := storedFormat == 1 && want.at("sample.method") == "cluster"
		switch {
		case format != storedFormat || corrected:
			wantAgreement(t, got, want)
		case format > 1 && want.at("sample.method") == "imh" && runtime.GOARCH != "amd64":
			wantSameNumbers(t, withCrossCheckOf(t, "run", finished), want, 1e-3)
		default:
			wantSameNumbers(t, got, want, 1e-3)
		}
		if !corrected {
			wantSameColumns(t, "run/chain.csv", filepath.Join(finished, "chain.csv"))
		} else if now["phi2"][0] != then["phi2"][0] || len(now["phi2"]) != len(then["phi2"]) {
			t.Error("the samples from before the stop are lost")
		}
		if hasData(filepath.Join(finished, "train.csv")) {
			wantSameColumns(t, "run/train.csv", filepath.Join(finished, "train.csv"))
		}
	})
}
