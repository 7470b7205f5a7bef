package sampler

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler/stats"
)

var (
	// tiny is a reference point that even a map without context can sample.
	tiny    = lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 2, Mass2: -1, Lambda: 6}
	massive = lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 3, Mass2: 6}
	methods = []string{MethodIMH, MethodHMC, MethodCluster}
)

// gaussian is the paper's map set to φ = mean + width·z at every site. With a
// bend, the width depends on z as well, and the quadrature starts to matter.
func gaussian(t lattice.Theory, mean, width, bend float64) *model.Model {
	spec := testkit.Must(model.DefaultSpec(model.Paper, t))
	spec.Layers, spec.Hidden, spec.Quadrature, spec.Neighbors = 1, 4, 1, "1"
	m := testkit.Must(model.New(t, spec, 1))
	plan := m.Plan.(*kernels.Rectified)
	clear(m.Weights)
	for site, offset := range plan.Offsets()[:plan.Sites()] {
		f, g := plan.Networks(offset, len(plan.Context[site]))
		m.Weights[f.Layer(1).Bias()] = float32(mean)
		m.Weights[g.Layer(1).Bias()] = float32(math.Log(math.Expm1(width)))
		for unit, sign := range []float32{1, -1} {
			m.Weights[g.Layer(0).Offset+unit] = 2 * sign
			m.Weights[g.Layer(1).Offset+unit] = float32(bend)
		}
	}
	return m
}

// scrambled adds noise to every weight.
func scrambled(m *model.Model, noise float64, seed uint64) *model.Model {
	rng := rand.New(rand.NewPCG(seed, 0))
	for i := range m.Weights {
		m.Weights[i] += float32(noise * rng.NormFloat64())
	}
	return m
}

func options(method string, samples int, dir string) Options {
	o := DefaultOptions()
	o.Method, o.Samples, o.BurnIn, o.Threads, o.Dir = method, samples, 300, 1, dir
	return o
}

// draw runs any method; the baselines take only the theory from the model.
func draw(ctx context.Context, g comm.Group, m *model.Model, o Options) (*Result, error) {
	if o.Method != MethodIMH {
		return Baseline(ctx, g, m.Theory, o)
	}
	b := testkit.Must(cpu.New(o.Threads, ""))
	defer b.Close()
	return IMH(ctx, b, g, m, o)
}

func solo(t *testing.T, m *model.Model, o Options) *Result {
	t.Helper()
	r, err := draw(t.Context(), comm.Solo{}, m, o)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func warns(r *Result, words string) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, words) })
}

func near(t *testing.T, what string, mean, err stats.Number, want, wantErr float64) {
	t.Helper()
	if !(math.Abs(float64(mean)-want) <= 4*math.Hypot(float64(err), wantErr)) {
		t.Errorf("%s = %s, want %g", what, stats.Format(float64(mean), float64(err)), want)
	}
}

// sameResult compares all but the time taken.
func sameResult(t *testing.T, got, want *Result) {
	t.Helper()
	text := func(r Result) string {
		r.Seconds = 0
		return string(testkit.Must(json.Marshal([]any{r, r.Theory, r.Warnings, r.Plots})))
	}
	if a, b := text(*got), text(*want); a != b {
		t.Errorf("the results differ:\n%.600s\n%.600s", a, b)
	}
}

// sameFiles compares the chains in two folders, which must hold nothing else.
func sameFiles(t *testing.T, got, want string) {
	t.Helper()
	for _, name := range []string{ChainFile, ConfigsFile} {
		if !bytes.Equal(readFile(got, name), readFile(want, name)) {
			t.Errorf("%s differs", name)
		}
	}
	for _, entry := range testkit.Must(os.ReadDir(got)) {
		if !slices.Contains([]string{ChainFile, RecordFile, EndFile, ConfigsFile, ProposalsFile}, entry.Name()) {
			t.Errorf("the folder holds %s", entry.Name())
		}
	}
}

func readFile(path ...string) []byte { return testkit.Must(os.ReadFile(filepath.Join(path...))) }

// refuses reports whether an error is one of bad input, with all these words.
func refuses(err error, words ...string) bool {
	lacks := func(word string) bool { return !strings.Contains(err.Error(), word) }
	return fault.IsInput(err) && !slices.ContainsFunc(words, lacks)
}

// drawOnRanks returns the error of each of two ranks.
func drawOnRanks(t *testing.T, m *model.Model, o Options) []error {
	return testkit.Ranks(2, func(g comm.Group) error {
		_, err := draw(t.Context(), g, m, o)
		return err
	})
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// longChains leaves a test of statistics out of -short. The race detector would take minutes over it.
func longChains(t *testing.T) {
	if testing.Short() {
		t.Skip("it needs long chains")
	}
}
