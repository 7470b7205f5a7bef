package graph

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
)

// The loss is at least entropy(z) − log Z, with equality for a perfect map.
func TestTrainingReachesTheFreeFieldBound(t *testing.T) {
	paper := func(neighbors, condition string) model.Spec {
		return model.Spec{
			Map: model.Paper, Ordering: "maxmin", Neighbors: neighbors, Condition: condition,
			Layers: 1, Hidden: 16, Quadrature: 5,
		}
	}
	for _, c := range []struct {
		size int
		model.Spec
	}{
		{4, paper("dense", model.Latent)},
		{4, paper("exact", model.Field)},
		// Linear couplings give every pair of momenta (p, p + π) one determinant,
		// so they can be exact only where there is a single pair.
		{2, model.Spec{Map: model.RealNVP, Layers: 1, Hidden: 8}},
	} {
		free := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: c.size, Mass2: 1}
		n := float64(c.size)
		bound := n / 2
		for k := range c.size {
			bound += math.Log(1+4*math.Pow(math.Sin(math.Pi*float64(k)/n), 2)) / 2
		}
		o := DefaultOptions(free, c.Spec)
		o.Steps, o.LR = 500, 1e-2
		history := testkit.Must(until(solo(t, onCPU(t, 1), testkit.Must(model.New(free, c.Spec, 1)), o), o.Steps))
		var loss, ess float64
		for _, p := range history[o.Steps-100:] {
			loss += p.Loss / 100
			ess += p.ESS / 100
		}
		noise := math.Sqrt(n / 2 / (100 * float64(o.Batch))) // Σ z²/2 has variance N/2
		if !(math.Abs(loss-bound) < 4*noise && ess > 0.98) {
			t.Errorf("%v: loss %g against the bound %g, ESS %g", c.Spec, loss, bound, ess)
		}
	}
}

func TestThreadsDoNotChangeTheWeights(t *testing.T) {
	theory := small
	theory.Size = 6
	o := settings
	o.Batch = 150
	for _, kind := range kinds {
		m := randomModel(kind, theory)
		var wantHistory []Progress
		var want []float32
		for threads := 1; threads <= 3; threads++ {
			tr := solo(t, onCPU(t, threads), m, o)
			history := testkit.Must(until(tr, 5))
			weights := testkit.Must(tr.Model()).Weights
			if threads == 1 {
				wantHistory, want = history, weights
			}
			if !slices.Equal(weights, want) || !slices.Equal(history, wantHistory) || slices.Equal(weights, m.Weights) {
				t.Errorf("%s: %d threads differ from one, or nothing was trained", kind, threads)
			}
		}
	}
}

// The reference backend takes the path of a device, whose gradient is copied.
func TestRanksAgreeWithOne(t *testing.T) {
	check := func(t *testing.T, m *model.Model) {
		backends := []func() kernels.Backend{reference.New, func() kernels.Backend { return onCPU(t, 1) }}
		for _, c := range []struct{ ranks, batch int }{{2, 8}, {3, 7}, {3, 2}, {4, 1}} {
			for _, backend := range backends {
				o := settings
				o.Batch = c.batch
				want := testkit.Must(until(solo(t, backend(), m, o), 4))
				weights := make([][]float32, c.ranks)
				testkit.Check(t, errors.Join(testkit.Ranks(c.ranks, func(g comm.Group) error {
					mine := *m
					if g.Rank() > 0 {
						mine.Weights = make([]float32, len(m.Weights)) // rank 0's must win
					}
					tr := testkit.Must(NewTrainer(backend(), g, &mine, o))
					defer tr.Close()
					for _, w := range want {
						p := testkit.Must(tr.Step())
						if !(math.Abs(p.Loss-w.Loss) < 1e-5*math.Abs(w.Loss) && math.Abs(p.ESS-w.ESS) < 1e-4) {
							t.Errorf("%+v, rank %d: %+v, one rank gives %+v", c, g.Rank(), p, w)
						}
						weights[g.Rank()] = testkit.Must(tr.Model()).Weights
					}
					return nil
				})...))
				for rank, w := range weights {
					if !slices.Equal(w, weights[0]) {
						t.Errorf("%+v: the weights of rank %d are not those of rank 0", c, rank)
					}
				}
			}
		}
	}
	eachKind(t, check)
	// The score's factors depend on the samples of all ranks.
	t.Run("table", func(t *testing.T) { check(t, randomModel("table", small)) })
}

func TestRanksWithOtherSettingsAreRefused(t *testing.T) {
	errs := testkit.Ranks(2, func(g comm.Group) error {
		m := randomModel("latent", small)
		m.Theory.Lambda += float64(g.Rank())
		_, err := NewTrainer(reference.New(), g, m, settings)
		return err
	})
	if errs[0] != nil || !fault.IsInput(errs[1]) || !strings.Contains(errs[1].Error(), "λ = 1.5") {
		t.Errorf("got %v", errs)
	}
}

func TestCombineGivesTheESSOfTheWholeBatch(t *testing.T) {
	// The weights are e¹⁰⁰⁰ × {1, 2} on one rank, none on the next and e¹⁰⁰⁰ × {4} on the last.
	first, last := []float64{5, 1000 + math.Log(2), 1.5, 1.25}, []float64{4, 1000 + math.Log(4), 1, 1}
	loss, ess := combine(slices.Concat(first, noSamples, last), 3)
	if loss != 3 || math.Abs(ess-49.0/(3*21)) > 1e-12 {
		t.Errorf("loss %g, ESS %g", loss, ess)
	}
}

func TestSchedule(t *testing.T) {
	o := Options{Steps: 100, LR: 1.1, MinLR: 0.1}
	warm := o
	warm.Warmup = 10
	for _, c := range []struct{ got, want float64 }{
		{o.rate(0), 1.1}, {o.rate(50), 0.6}, {o.rate(25), 0.6 + math.Sqrt(0.125)},
		{o.rate(100), 0.1}, {o.rate(150), 0.1},
		{warm.rate(0), 0.11}, {warm.rate(4), o.rate(4) / 2}, {warm.rate(9), o.rate(9)}, {warm.rate(50), 0.6},
	} {
		if math.Abs(c.got-c.want) > 1e-12 {
			t.Errorf("rate %g, want %g", c.got, c.want)
		}
	}
}

func TestBadOptionsNameTheirFlag(t *testing.T) {
	for _, c := range []struct {
		name   string
		change func(*Options)
	}{
		{"--steps", func(o *Options) { o.Steps = -1 }},
		{"--batch", func(o *Options) { o.Batch = 0 }},
		{"--batch", func(o *Options) { o.Batch = math.MaxInt }},
		{"--lr 0", func(o *Options) { o.LR = 0 }},
		{"--lr NaN", func(o *Options) { o.LR = math.NaN() }},
		{"--lr +Inf", func(o *Options) { o.LR = math.Inf(1) }},
		{"--min-lr", func(o *Options) { o.MinLR = 1 }},
		{"--weight-decay", func(o *Options) { o.WeightDecay = -1 }},
		{"β₂ = 1", func(o *Options) { o.Beta2 = 1 }},
		{"clip", func(o *Options) { o.Clip = math.NaN() }},
		{"warm-up", func(o *Options) { o.Warmup = -1 }},
	} {
		o := settings
		c.change(&o)
		if err := o.Validate(); !fault.IsInput(err) || !strings.Contains(err.Error(), c.name) {
			t.Errorf("%s: got %v", c.name, err)
		}
	}
	for _, name := range []string{model.Paper, model.RealNVP, model.Multiscale} {
		testkit.Check(t, DefaultOptions(small, testkit.Must(model.DefaultSpec(name, small))).Validate())
	}
}

// One wild update leaves finite weights that no step has tried yet.
func TestDivergedWeightsAreNeverStored(t *testing.T) {
	for _, kind := range []string{"latent", "field", "realnvp"} {
		path := filepath.Join(t.TempDir(), "checkpoint")
		o := settings
		o.LR, o.WeightDecay = 1e30, 0
		tr := solo(t, onCPU(t, 1), randomModel(kind, small), o)
		testkit.Check(t, tr.SaveCheckpoint(path))
		good := testkit.Must(os.ReadFile(path))
		testkit.Must(tr.Step())
		for range 2 { // before and after the step that fails
			_, modelErr := tr.Model()
			saveErr := tr.SaveCheckpoint(path)
			_, stepErr := tr.Step()
			for _, err := range []error{modelErr, saveErr, stepErr} {
				if !errors.Is(err, ErrDiverged) || fault.IsInput(err) || !strings.Contains(err.Error(), "--lr") {
					t.Errorf("%s: got %v", kind, err)
				}
			}
		}
		if tr.Done() != 1 || !slices.Equal(testkit.Must(os.ReadFile(path)), good) {
			t.Errorf("%s: %d steps done, or the checkpoint changed", kind, tr.Done())
		}
	}
}

var errBackend = errors.New("the device fell off the bus")

// watched counts what a backend holds and copies, and can fail.
type watched struct {
	kernels.Backend
	held, allocs, copies, copied int
	failAlloc                    int // the allocation that fails, from 1
	failing                      string
}

func (w *watched) hold(alloc func(int) (kernels.Buffer, error), n int) (kernels.Buffer, error) {
	w.allocs++
	if w.allocs == w.failAlloc {
		return nil, errBackend
	}
	w.held++
	return alloc(n)
}

func (w *watched) Alloc(n int) (kernels.Buffer, error)   { return w.hold(w.Backend.Alloc, n) }
func (w *watched) Alloc64(n int) (kernels.Buffer, error) { return w.hold(w.Backend.Alloc64, n) }
func (w *watched) Free(kernels.Buffer)                   { w.held-- }

func (w *watched) Upload(dst kernels.Buffer, src []float32) error {
	w.copies++
	w.copied += len(src)
	return w.Backend.Upload(dst, src)
}

func (w *watched) Download(dst []float32, src kernels.Buffer) error {
	w.copies++
	w.copied += len(dst)
	return w.Backend.Download(dst, src)
}

func (w *watched) Download64(dst []float64, src kernels.Buffer) error {
	if w.failing == "download" {
		return errBackend
	}
	w.copies++
	w.copied += len(dst)
	return w.Backend.Download64(dst, src)
}

func (w *watched) Force(grad, phi kernels.Buffer, a lattice.Action, batch int, scale float64) {
	if w.failing == "in the graph" {
		panic(errBackend)
	}
	w.Backend.Force(grad, phi, a, batch, scale)
}

func (w *watched) SumSquares(out, x kernels.Buffer) {
	if w.failing == "after the graph" {
		panic(errBackend)
	}
	w.Backend.SumSquares(out, x)
}

func TestBackendFailuresBecomeErrors(t *testing.T) {
	m := randomModel("latent", small)
	for _, failing := range []string{"download", "in the graph", "after the graph"} {
		for _, first := range []string{"step", "model"} {
			b := &watched{Backend: reference.New(), failing: failing}
			tr := solo(t, b, m, settings)
			if first == "step" {
				if _, err := tr.Step(); !errors.Is(err, errBackend) {
					t.Errorf("%s: Step gave %v", failing, err)
				}
				b.failing = "" // the failure must stick
			}
			if _, err := tr.Model(); !errors.Is(err, errBackend) {
				t.Errorf("%s: Model gave %v", failing, err)
			}
		}
	}
}

func TestNothingLeaks(t *testing.T) {
	m := randomModel("latent", small)
	for failAlloc := 1; ; failAlloc++ {
		b := &watched{Backend: reference.New(), failAlloc: failAlloc}
		tr, err := NewTrainer(b, comm.Solo{}, m, settings)
		if err == nil {
			tr.Close()
			tr.Close()
			if _, err := tr.Step(); err == nil {
				t.Error("a closed trainer took a step")
			}
		} else if !errors.Is(err, errBackend) {
			t.Fatal(err)
		}
		if b.held != 0 {
			t.Errorf("%d buffers are left when allocation %d fails", b.held, failAlloc)
		}
		if err == nil {
			return
		}
	}
}

func TestStepCopiesAndAllocatesLittle(t *testing.T) {
	eachKind(t, func(t *testing.T, m *model.Model) {
		const steps = 50
		b := &watched{Backend: onCPU(t, 2)}
		o := settings
		o.Steps = 2 * steps // since the last step also measures the map
		tr := solo(t, b, m, o)
		testkit.Must(tr.Step())
		b.allocs, b.copies, b.copied = 0, 0, 0
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range steps {
			testkit.Must(tr.Step())
		}
		runtime.ReadMemStats(&after)
		bytes := (after.TotalAlloc - before.TotalAlloc) / steps
		if b.allocs != 0 || b.copies != 2*steps || b.copied != 5*steps || bytes > 4<<10 {
			t.Errorf("%d steps made %d buffers and %d copies of %d numbers, and took %d bytes each",
				steps, b.allocs, b.copies, b.copied, bytes)
		}
	})
}
