package bench

import (
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/testkit"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

func paperModel(t *testing.T, size, hidden int) *model.Model {
	t.Helper()
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: size, Mass2: -4, Lambda: 8}
	spec, err := model.DefaultSpec(model.Paper, theory)
	if err != nil {
		t.Fatal(err)
	}
	spec.Hidden = hidden
	m, err := model.New(theory, spec, 1)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestThePapersStepIs14GFLOP(t *testing.T) {
	if got := UsefulFLOPs(paperModel(t, 8, 64), 256); math.Abs(got/14e9-1) > 1e-3 {
		t.Errorf("counted %g", got)
	}
}

func TestStepCountsWhatRanksExchange(t *testing.T) {
	m := paperModel(t, 3, 4)
	o := graph.DefaultOptions(m.Theory, m.Spec)
	o.Batch = 7
	timings := make([]StepTiming, 2)
	err := errors.Join(testkit.Ranks(len(timings), func(g comm.Group) error {
		b, err := cpu.New(1, "")
		if err != nil {
			return err
		}
		defer b.Close()
		timings[g.Rank()], err = Step(b, g, m, o, 1, Effort{Seconds: 0.01, Samples: -1})
		return err
	})...)
	if err != nil {
		t.Fatal(err)
	}
	for _, timing := range timings {
		c := timing.Communication
		gradientAndLoss := float64(4*len(m.Weights) + 8*4)
		if c.Bytes != gradientAndLoss || c.Seconds > c.SecondsWithWaiting {
			t.Errorf("communication %+v, want %g bytes", c, gradientAndLoss)
		}
		shortest := min(timing.SecondsPerStep, timing.SecondsPerProposal, timing.SecondsPerSample)
		if timing.Steps != timings[0].Steps || !(shortest > 0) {
			t.Errorf("timing %+v", timing)
		}
	}
}

func TestRatesAreRelativeToTheCoresInUse(t *testing.T) {
	r := StepReport{Ranks: 1, FLOPsPerStep: 14e9, PeakGFLOPS: 200}
	r.Add(StepTiming{Threads: 2, Steps: 3, SecondsPerStep: 0.07})
	r.Add(StepTiming{Threads: 1, Steps: 3, SecondsPerStep: 0.112})
	if math.Abs(r.ShareOfPeak-0.5)+math.Abs(r.OneThread.ShareOfPeak-0.625)+math.Abs(r.SpeedUp-1.6) > 1e-12 {
		t.Errorf("shares %g and %g, speed-up %g", r.ShareOfPeak, r.OneThread.ShareOfPeak, r.SpeedUp)
	}
}

func TestScalingFitsAKnownLawAndNotesWhatItSkips(t *testing.T) {
	measure := func(flags []string) (*StepReport, error) {
		size, err := strconv.Atoi(flags[slices.Index(flags, "--size")+1])
		if err != nil || size == 64 {
			return nil, errors.New("too large")
		}
		n := size * size
		p := &StepReport{Theory: lattice.Theory{Dim: 2, Size: size}, Parameters: n * n, PeakMemory: 5}
		// L = 4 is off the law, and outside the fit.
		p.SecondsPerStep = math.Pow(float64(max(n, 64)), 1.5)
		p.SecondsPerProposal = float64(n)
		return p, nil
	}
	o := ScalingOptions{Maps: []string{"dense"}, Devices: []string{"cpu"}, Log: io.Discard, Measure: measure}
	r, err := Scaling(o)
	if err != nil {
		t.Fatal(err)
	}
	for key, want := range map[string]float64{
		"seconds_per_step": 1.5, "seconds_per_proposal": 1, "peak_memory_bytes": 0, "parameters": 2,
	} {
		if got := float64(r.Curves[0].Exponents[key]); !(math.Abs(got-want) < 1e-9) {
			t.Errorf("%s grows as N^%g, want %g", key, got, want)
		}
	}
	if len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "L = 64: too large") {
		t.Errorf("notes %q", r.Notes)
	}
	dir := t.TempDir()
	if err := r.Save(dir); err != nil {
		t.Fatal(err)
	}
	if data, _ := os.ReadFile(filepath.Join(dir, "scaling.csv")); strings.Count(string(data), "\ndense,") != 4 {
		t.Errorf("scaling.csv:\n%s", data)
	}
}
