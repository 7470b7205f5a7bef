package sampler

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/comm"
	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/sampler/internal/propose"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

func agreesWithReference(t *testing.T, r *Result) {
	t.Helper()
	for name, want := range testkit.PointAt(r.Theory) {
		near(t, name, r.Observables[name].Mean, r.Observables[name].Error, want.Mean, want.Error)
	}
}

func exactLogZ(t *testing.T, r *Result) {
	t.Helper()
	if r.LogZ == nil {
		t.Fatalf("log Z was withheld: %q", r.Warnings)
	}
	near(t, "log Z", r.LogZ.Mean, r.LogZ.Error, testkit.FreeLogZ(r.Theory), 1e-6)
}

// The map covers one well and some of the ground near M = 0, where a random sign
// alone would count the overlap twice.
func TestOneWellWithOverlap(t *testing.T) {
	longChains(t)
	both := solo(t, gaussian(tiny, 0, 0.9, 0), options(MethodIMH, 200000, ""))
	agreesWithReference(t, both)
	if warns(both, "one well") {
		t.Errorf("a map over both wells warns: %q", both.Warnings)
	}
	for _, mean := range []float64{0.6, -0.6} {
		r := solo(t, gaussian(tiny, mean, 0.7, 0), options(MethodIMH, 200000, ""))
		agreesWithReference(t, r)
		near(t, "log Z", r.LogZ.Mean, r.LogZ.Error, float64(both.LogZ.Mean), float64(both.LogZ.Error))
		if len(r.Warnings) != 1 || !warns(r, "one well") {
			t.Errorf("mean %g: warnings %q", mean, r.Warnings)
		}
		h, balance := r.Plots.Magnetization, 0.0
		for i, n := range h.Counts {
			balance += n * (h.Min + (float64(i)+0.5)*h.Width) / floats.Sum(h.Counts)
		}
		if math.Abs(balance) > 0.02 {
			t.Errorf("mean %g: ⟨M⟩ = %g, so the samples have no random sign", mean, balance)
		}
	}
}

// Shifts from nothing to well past the point where the choice of h turns.
func TestLogZAcrossTheBorderOfOneWell(t *testing.T) {
	longChains(t)
	steps := 0
	for _, mean := range []float64{0, 0.03, 0.06, 0.075, 0.09, 0.12, 0.2} {
		r := solo(t, gaussian(massive, mean, 0.36, 0), options(MethodIMH, 50000, ""))
		exactLogZ(t, r)
		chi := r.Observables[lattice.ChiTwoPoint]
		near(t, "chi_two_point", chi.Mean, chi.Error, 1/massive.Mass2, 0)
		if warns(r, "one well") {
			steps++
		}
	}
	if steps < 2 || steps > 5 {
		t.Errorf("%d of 7 maps kept to one side; the test needs both kinds", steps)
	}
}

func TestQuadratureIsRaised(t *testing.T) {
	longChains(t)
	m := gaussian(massive, 0, 0.25, 0.35)
	r := solo(t, m, options(MethodIMH, 50000, ""))
	exactLogZ(t, r)
	noted := len(r.Notes) == 1 && strings.Contains(r.Notes[0], "quadrature from 1")
	if r.Quadrature < 4 || r.Quadrature > 32 || !noted {
		t.Errorf("%d nodes, notes %q", r.Quadrature, r.Notes)
	}

	// The trap is real: the same weights on their own rule miss log Z.
	rec := record.New(options(MethodIMH, 20000, "").request(massive, ""), 1)
	p := testkit.Must(propose.New(reference.New(), rec, m.Plan, m.Weights, rec.Samples, 1, false))
	first := kernels.Draw{Seed: 1, Stream: philox.Propose, Scale: 1}
	rows := testkit.Must(p.Spread(comm.Solo{}, first, rec.Samples, testkit.OK))
	var w stats.Weights
	for row := range slices.Chunk(rows, p.Width()) {
		w.Add(row[record.LogWeight])
	}
	if raw := w.LogMean(); math.Abs(float64(raw.Mean-r.LogZ.Mean)) < 6*float64(raw.Error) {
		t.Errorf("one node gives log Z = %v, which shows no bias against %v", raw, r.LogZ)
	}
}

func TestQuadratureThatNeverConverges(t *testing.T) {
	// Two steep GELUs a little apart make a step in g, which no polynomial rule resolves.
	m := gaussian(massive, 0, 0.2, 0)
	plan := m.Plan.(*kernels.Rectified)
	for site, offset := range plan.Offsets()[:plan.Sites()] {
		_, g := plan.Networks(offset, len(plan.Context[site]))
		copy(m.Weights[g.Layer(0).Offset:], []float32{1000, 1000})
		copy(m.Weights[g.Layer(0).Bias():], []float32{-500, -502})
		copy(m.Weights[g.Layer(1).Offset:], []float32{0.6, -0.6})
	}
	if r := solo(t, m, options(MethodIMH, 2000, "")); !warns(r, "quadrature has not converged") || r.LogZ != nil {
		t.Errorf("log Z %v at %d nodes, warnings %q", r.LogZ, r.Quadrature, r.Warnings)
	}
}

func TestProposalScale(t *testing.T) {
	longChains(t)
	m := gaussian(massive, 0, 0.25, 0)
	o := options(MethodIMH, 40000, "")
	o.ProposalScale = 1.4
	exactLogZ(t, solo(t, m, o))

	// The map is too narrow, so the search must first climb to the peak.
	o.ProposalScale = 1
	for _, target := range []float64{0.5, 0.25} {
		o.TargetAcceptance = target
		r := solo(t, m, o)
		exactLogZ(t, r)
		if math.Abs(float64(r.Acceptance)-target) > 0.05 || len(r.Notes) > 0 {
			t.Errorf("target %g: acceptance %.3f at scale %g, notes %q", target, r.Acceptance, r.ProposalScale, r.Notes)
		}
	}
	o.TargetAcceptance = 0.95
	if r := solo(t, m, o); len(r.Notes) != 1 || r.Acceptance < 0.5 {
		t.Errorf("out of reach: acceptance %.3f, notes %q", r.Acceptance, r.Notes)
	}
}

// For independent Gaussian sites and a map too wide by s, ESS = (√(2s² − 1)/s²)^N.
func TestESS(t *testing.T) {
	const s = 1.2
	m := gaussian(lattice.Theory{Action: lattice.Hopping, Dim: 2, Size: 3}, 0, s/math.Sqrt2, 0)
	want := math.Pow(math.Sqrt(2*s*s-1)/(s*s), 9)
	b := testkit.Must(cpu.New(1, ""))
	defer b.Close()
	evaluated := testkit.Must(Evaluate(b, comm.Solo{}, m, 50000, 1))
	sampled := solo(t, m, options(MethodIMH, 50000, "")).ESS
	for _, got := range []float64{evaluated, float64(sampled)} {
		if math.Abs(got-want) > 0.01 {
			t.Errorf("ESS %g, want %g", got, want)
		}
	}
}

func TestFewSamplesAndNoBurnIn(t *testing.T) {
	for _, method := range methods {
		for _, samples := range []int{1, 3, 17} {
			o := options(method, samples, t.TempDir())
			o.BurnIn = 0
			r := solo(t, gaussian(tiny, 0.6, 0.7, 0), o)
			sameResult(t, testkit.Must(Analyze(o.Dir)), r)
			if r.Samples != samples || !warns(r, "too short") {
				t.Errorf("%s: %d of %d samples, warnings %q", method, r.Samples, samples, r.Warnings)
			}
		}
	}
}

func TestBadOptions(t *testing.T) {
	for flag, change := range map[string]func(*Options){
		"--method":            func(o *Options) { o.Method = "gibbs" },
		"--samples":           func(o *Options) { o.Samples = 0 },
		"--burn-in":           func(o *Options) { o.BurnIn = -1 },
		"--proposal-scale":    func(o *Options) { o.ProposalScale = math.NaN() },
		"--target-acceptance": func(o *Options) { o.TargetAcceptance = 50 },
		"--leapfrog":          func(o *Options) { o.Method, o.Leapfrog = MethodHMC, 0 },
	} {
		o := DefaultOptions()
		change(&o)
		if _, err := draw(t.Context(), comm.Solo{}, gaussian(tiny, 0, 1, 0), o); !refuses(err, flag) {
			t.Errorf("%s: %v", flag, err)
		}
	}
}

// The constants of this package repeat what the methods declare.
func TestConstantsMatchTheMethods(t *testing.T) {
	if !theories.Method(MethodIMH).Weighted || theories.Method(MethodCluster).BurnIn != ClusterBurnIn {
		t.Errorf("the methods are %+v", theories.Methods())
	}
}

func TestResample(t *testing.T) {
	for _, method := range methods {
		m := gaussian(tiny, 0, 0.9, 0)
		// Both are too short to be shared among more chains.
		long, short := solo(t, m, options(method, 4000, "")), solo(t, m, options(method, 2001, ""))
		got, low, high, err := long.Resample(lattice.ChiAbs, 2001, 200, 1)
		want := short.accumulator.Table.Estimate(theories.Declare(tiny).Observables[2]) // over the chain, for IMH too
		differ := func(a, b stats.Number) bool { return math.Abs(float64(a-b)) > 1e-12 }
		if err != nil || differ(got.Mean, want.Mean) || differ(got.Error, want.Error) {
			t.Errorf("%s: the head gives %v, %v, and a shorter run %v", method, got, err, want)
		}
		if naive := float64(want.Error) / math.Sqrt(2*float64(want.TauInt)); math.Abs((high-low)/2/naive-1) > 0.25 {
			t.Errorf("%s: bootstrap interval [%g, %g], want a half width of %g", method, low, high, naive)
		}
	}
}
