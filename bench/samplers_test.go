package bench

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// The cost is least at a given trajectory length and acceptance, and a higher
// acceptance needs more steps for that length.
func TestSearchFindsTheBestHMC(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		length, target := math.Exp(1+6*rng.Float64()), 0.6+0.3*rng.Float64()
		exact := func(s setting) float64 {
			x := float64(s.leapfrog) * math.Pow((1-s.acceptance)/0.3, 0.25) / length
			return (x + 1/x) * (1 + 4*math.Pow(s.acceptance-target, 2))
		}
		noise := map[setting]float64{}
		best := searchHMC(sampler.MethodHMC, 2+rng.IntN(127), func(s setting) float64 {
			if noise[s] == 0 {
				noise[s] = 0.95 + 0.1*rng.Float64()
			}
			return exact(s) * noise[s]
		})[0]
		if exact(best) > 2*1.15 {
			t.Errorf("length %.1f, acceptance %.2f: chose %v, which costs %.2f against 2",
				length, target, best, exact(best))
		}
	}
}

// knownChains have τ_int and times that are set by hand. HMC is cheapest at 40
// steps for chi_two_point and at 5 for action_density.
func knownChains(o sampler.Options) (*sampler.Result, error) {
	each := 10e-6
	taus := [2]float64{1, 0.75}
	steps := float64(o.Leapfrog)
	switch o.Method {
	case sampler.MethodHMC:
		each = steps * 1e-6 * (1 + math.Abs(o.TargetAcceptance-0.8))
		taus = [2]float64{1 + 1600/(steps*steps), 1 + 25/(steps*steps)}
	case sampler.MethodCluster:
		each = 5e-6
	}
	r := &sampler.Result{Samples: o.Samples, Chains: 1, Seconds: each * float64(o.Samples)}
	r.Observables = map[string]stats.Estimate{}
	for i, name := range theories.Declare(NearCritical(8)).Timed {
		tau := stats.Number(taus[i])
		relative := stats.Number(math.Sqrt(20 * taus[i] / float64(o.Samples)))
		r.Observables[name] = stats.Estimate{Mean: 1, Error: 1, TauInt: tau, TauIntError: tau * relative}
	}
	if o.Method == sampler.MethodIMH {
		r.Warnings = []string{"low ESS"}
	}
	return r, nil
}

func TestSamplersReport(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 16}
	flow := Flow{&model.Model{Theory: theory}, &Training{Seconds: 7, Threads: 2}}
	o := SamplersOptions{Precision: 0.01, Seconds: 1000, Log: io.Discard}
	r := new(SamplersReport)
	if err := r.compare(flow, knownChains, o); err != nil {
		t.Fatal(err)
	}
	for i, want := range []struct {
		leapfrog          int
		micros, breakEven float64
	}{{0, 20, 0}, {40, 160, 1e5}, {0, 10, 0}, {0, 15, 0}, {5, 20, 2.8e6}, {0, 7.5, 0}} {
		c := r.Points[0].Costs[i]
		breakEven := 0.0
		if c.BreakEven != nil {
			breakEven = float64(c.BreakEven.Mean)
		}
		cost := c.PerIndependent
		if c.Leapfrog != want.leapfrog || math.Abs(1e6*float64(cost.Mean)-want.micros) > 1e-6 ||
			math.Abs(breakEven-want.breakEven) > 1 || !(cost.Error > 0 && cost.Error <= 0.01*cost.Mean) {
			t.Errorf("%s, %s: %d steps, %s µs, break-even at %g; want %v",
				c.Observable, c.Method, c.Leapfrog, scaled(cost, 1e6), breakEven, want)
		}
	}
	if len(r.Warnings) != 1 || r.Warnings[0] != "L = 16, flow: low ESS" {
		t.Errorf("warnings %q", r.Warnings)
	}

	var text strings.Builder
	r.Print(&text)
	if strings.Count(text.String(), "never") != 2 || !strings.Contains(text.String(), "hmc, 40 steps, 80 %") {
		t.Errorf("printed\n%s", &text)
	}
	dir := t.TempDir()
	_, err := json.Marshal(r)
	if err := errors.Join(err, r.Save(dir)); err != nil {
		t.Fatal(err)
	}
	for _, name := range SamplersFiles() {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err == nil && strings.HasSuffix(name, ".csv") {
			_, err = csv.NewReader(strings.NewReader(string(data))).ReadAll()
		}
		if err != nil || len(data) == 0 {
			t.Errorf("%s: %d bytes, %v", name, len(data), err)
		}
	}

	failure := errors.New("no chain")
	failing := func(sampler.Options) (*sampler.Result, error) { return nil, failure }
	if err := r.compare(flow, failing, o); !errors.Is(err, failure) {
		t.Errorf("a chain that fails gives %v", err)
	}
}

// Plain HMC never changes Q here, and with winding moves it does on every other step.
func TestAFrozenChainGivesABound(t *testing.T) {
	cases.Need(t, lattice.U1)
	chains := func(o sampler.Options) (*sampler.Result, error) {
		e := stats.Estimate{Mean: 1, TauInt: 0.5, TauIntError: 0.001}
		e.Error = stats.Number(1 / math.Sqrt(float64(o.Samples)))
		changes := o.Samples / 2
		if o.Method == sampler.MethodHMC {
			changes = 0
		}
		return &sampler.Result{
			Samples: o.Samples, Chains: 1, Seconds: 1e-5 * float64(o.Samples), SectorChanges: &changes,
			Observables: map[string]stats.Estimate{lattice.TopologicalSusceptibility: e},
		}, nil
	}
	theory := lattice.Theory{Action: lattice.U1, Dim: 2, Size: 16, Beta: 7}
	flow := Flow{&model.Model{Theory: theory}, &Training{Seconds: 2, Threads: 1}}
	o := SamplersOptions{Precision: 0.01, Seconds: 100, Error: 0.01, Threads: 1, Log: io.Discard}
	r := new(SamplersReport)
	if err := r.compare(flow, chains, o); err != nil {
		t.Fatal(err)
	}
	costs := r.Points[0].Costs
	if len(costs) != 3 || costs[0].Bound || !costs[1].Bound || costs[2].Bound || costs[2].Method != "hmc-winding" {
		t.Fatalf("the costs are %+v", costs)
	}
	// No event in a time T bounds the rate by 3.0/T.
	frozen := costs[1]
	want := 1e-5 * float64(frozen.Samples) / 2.9957
	if math.Abs(float64(frozen.PerIndependent.Mean)/want-1) > 1e-4 || want < 50/3.0 {
		t.Errorf("an independent sample takes over %v s, want %g", frozen.PerIndependent.Mean, want)
	}
	if math.Abs(float64(frozen.Answer.Seconds)/(1e4*want)-1) > 1e-3 ||
		math.Abs(float64(costs[0].Answer.PerIndependent)-2e-4) > 2e-5 {
		t.Errorf("the answers are %+v and %+v", costs[0].Answer, frozen.Answer)
	}
	var text strings.Builder
	r.Print(&text)
	if strings.Count(text.String(), "> ") < 6 || !strings.Contains(text.String(), "frozen") {
		t.Errorf("printed\n%s", &text)
	}
	_, err := json.Marshal(r)
	if errors.Join(err, r.Save(t.TempDir())) != nil {
		t.Error("the report cannot be saved")
	}
}
