package reproduce

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"trimap/internal/fault"
	"trimap/internal/rundir"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

func tiny(t *testing.T, only ...string) Options {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 3, Mass2: 2}
	return Options{Theory: theory, Only: only, Quick: true, Steps: 12, Seed: 1, Seeds: 1, Threads: 1, Dir: t.TempDir()}
}

func backend(t *testing.T) kernels.Backend {
	b, err := cpu.New(1, "")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.Close() })
	return b
}

func mustRun(t *testing.T, o Options) *Result {
	t.Helper()
	result, err := Run(context.Background(), backend(t), o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func read(t *testing.T, o Options, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(o.Dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// rows returns a CSV file's rows, by column name.
func rows(t *testing.T, o Options, name string) (all []map[string]string) {
	t.Helper()
	records, err := csv.NewReader(bytes.NewReader(read(t, o, name))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, cell := range record {
			row[records[0][i]] = cell
		}
		all = append(all, row)
	}
	return all
}

func TestEveryExperiment(t *testing.T) {
	o := tiny(t)
	o.Steps = 40
	if result := mustRun(t, o); len(result.Experiments) != len(experiments) {
		t.Errorf("%d experiments", len(result.Experiments))
	}
	if trainings, _ := os.ReadDir(filepath.Join(o.Dir, "trainings")); len(trainings) != 13 {
		t.Errorf("%d trainings, want the 13 distinct maps once each", len(trainings))
	}
	for name, want := range map[string]int{
		"orderings.csv": 9, "architectures.csv": 6, "errors.csv": 28, "dependencies.csv": 85 + 59 + 59 + 3*32,
	} {
		if got := len(rows(t, o, name)); got != want {
			t.Errorf("%s has %d rows, want %d", name, got, want)
		}
	}
	for _, row := range rows(t, o, "architectures.csv") {
		m, err := model.Load(filepath.Join(o.Dir, "trainings", row["map"]+"-seed1", modelFile))
		if err != nil || row["parameters"] != strconv.Itoa(len(m.Weights)) {
			t.Errorf("%s is listed with %s parameters, not those of its file (%v)", row["map"], row["parameters"], err)
		}
	}
	at := run{Options: o}
	at.Theory.Size = 4
	specs := map[string]model.Spec{}
	for _, v := range at.architectureMaps() {
		specs[v.name] = v.spec
	}
	for _, row := range rows(t, o, "parameters.csv") {
		if row["size"] != "4" {
			continue
		}
		m, err := model.New(at.Theory, specs[row["map"]], 1)
		if err != nil || row["parameters"] != strconv.Itoa(len(m.Weights)) {
			t.Errorf("%s is plotted with %s parameters, unlike a built map (%v)", row["map"], row["parameters"], err)
		}
	}
	if figures := bytes.Count(read(t, o, reportFile), []byte("<svg ")); figures != 6 {
		t.Errorf("the report holds %d figures, want 6", figures)
	}
	// The field is free, so by equipartition its energy is 1/2 a site.
	for _, row := range rows(t, o, "errors.csv") {
		mean, _ := strconv.ParseFloat(row["mean"], 64)
		bar, _ := strconv.ParseFloat(row["gamma_error"], 64)
		checked := row["observable"] == lattice.ActionDensity && row["samples"] == "20000"
		if checked && !(math.Abs(mean-0.5) < 4*bar && bar < 0.02) {
			t.Errorf("%s gives an energy of %g ± %g", row["method"], mean, bar)
		}
	}
}

// impatient is a context that is cancelled once it has been asked often enough.
type impatient struct {
	context.Context
	left int
}

func (c *impatient) Err() error {
	c.left--
	if c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestAStoppedRunContinuesWhereItWas(t *testing.T) {
	whole := tiny(t, "orderings")
	whole.Seeds = 2
	mustRun(t, whole)

	o := whole
	o.Dir = t.TempDir()
	const stopAfter = 10*12 + 5 // inside the second seed's second training
	if _, err := Run(&impatient{t.Context(), stopAfter}, backend(t), o); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want a cancellation", err)
	}
	partial := o
	partial.ReportOnly = true
	var seeds []string
	for _, row := range mustRun(t, partial).Experiments[0].Tables[0].Rows {
		seeds = append(seeds, row[3])
	}
	if got := strings.Join(seeds, ""); got != "211111111" {
		t.Errorf("the partial report counts the seeds as %s", got)
	}

	rest := &impatient{t.Context(), 18*12 - stopAfter - 1}
	if _, err := Run(rest, backend(t), o); err != nil {
		t.Fatalf("the remaining steps were not enough: %v", err)
	}
	const resumedModel = "trainings/lexicographic-2-seed2/" + modelFile
	for _, name := range []string{"orderings.csv", "orderings-curves.csv", resumedModel} {
		if !bytes.Equal(read(t, o, name), read(t, whole, name)) {
			t.Errorf("%s differs from an unbroken run's", name)
		}
	}

	o.Theory.Mass2 = 3
	if _, err := Run(t.Context(), backend(t), o); !fault.IsInput(err) || !strings.Contains(err.Error(), "m² = 3") {
		t.Errorf("other physics gave %v", err)
	}
	o.Restart, o.Seeds = true, 1
	mustRun(t, o)
	if bytes.Equal(read(t, o, "orderings.csv"), read(t, whole, "orderings.csv")) {
		t.Error("a restart kept the old results")
	}
}

func TestOnlyAddsToTheReport(t *testing.T) {
	o := tiny(t, "dependencies")
	mustRun(t, o)
	o.Only = []string{"fill-in"}
	mustRun(t, o)
	if page := read(t, o, reportFile); bytes.Count(page, []byte("<h2>")) != 2 {
		t.Errorf("the report has %d sections, want 2", bytes.Count(page, []byte("<h2>")))
	}
}

func TestBadOptions(t *testing.T) {
	for flag, spoil := range map[string]func(*Options){
		"--only":  func(o *Options) { o.Only = []string{"everything"} },
		"--maps":  func(o *Options) { o.Maps = []string{"sparse"} },
		"--seeds": func(o *Options) { o.Seeds = 0 },
		"--steps": func(o *Options) { o.Steps = -1 },
		"--size":  func(o *Options) { o.Theory.Size, o.Quick = 512, false },
	} {
		o := tiny(t)
		spoil(&o)
		if err := o.Validate(); !fault.IsInput(err) || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestCurveOfFormat1Opens(t *testing.T) {
	stored := &training{Folder: rundir.Folder{Dir: "testdata"}}
	stored.Theory = lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 3, Mass2: 2}
	stored.Spec = model.Spec{Map: model.RealNVP, Layers: 1, Hidden: 2}
	stored.Options.Steps, stored.Proposals = 2, 10
	if err := stored.load(); err != nil {
		t.Fatal(err)
	}
	got := slices.Concat(stored.ess, stored.loss, stored.finalESS)
	if !slices.Equal(got, []float64{0.25, 0.5, 9, 8, 0.375}) {
		t.Errorf("read %v", got)
	}
}
