package cases_test

import (
	"errors"
	"math"
	"testing"

	"trimap/comm"
	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/job"
	"trimap/lattice"
	"trimap/run"
	"trimap/sampler/stats"
)

// trainingSteps bring the map of any case to an ESS at which its errors are sound.
const trainingSteps = 100

// eachMethod runs a test on each spelling's first case, for the flow and for each baseline. The settings
// have a short training, and no number of samples.
func eachMethod(t *testing.T, test func(t *testing.T, settings lattice.Theory, s job.Settings)) {
	for _, c := range cases.All() {
		if !c.First {
			continue
		}
		for _, method := range append([]string{theory.Flow.Name}, theories.Declare(c.Theory).Baselines...) {
			s := job.Settings{Method: method, BurnIn: new(40)}
			if theories.Method(method).Weighted {
				s.Steps, s.Batch = new(trainingSteps), new(16)
			}
			t.Run(c.Name+"/"+method, func(t *testing.T) {
				t.Parallel()
				test(t, c.Theory, s)
			})
		}
	}
}

func sample(t *testing.T, settings lattice.Theory, s job.Settings, samples int, o job.Options) *run.Result {
	s.Samples, o.Threads = &samples, 1
	result, err := job.Run(t.Context(), settings, s, o)
	testkit.Check(t, err)
	return result
}

func TestTheIdentityHolds(t *testing.T) {
	// The largest error is far below what a wrong factor in the action or the meter would cause.
	const sigmas, largestError = 4, 0.05
	eachMethod(t, func(t *testing.T, settings lattice.Theory, s job.Settings) {
		e := sample(t, settings, s, 8000, job.Options{}).Sample.Observables[theories.Declare(settings).Identity]
		if !(math.Abs(float64(e.Mean)-1) < sigmas*float64(e.Error) && e.Error < largestError) {
			t.Errorf("it is %v, want 1", e)
		}
	})
}

func same(t *testing.T, got, want *run.Result) {
	t.Helper()
	for name, w := range want.Sample.Observables {
		g := got.Sample.Observables[name]
		if !sameNumber(g.Mean, w.Mean) || !sameNumber(g.Error, w.Error) {
			t.Errorf("%s is %v, want %v", name, g, w)
		}
	}
}

func sameNumber(a, b stats.Number) bool {
	return math.Float64bits(float64(a)) == math.Float64bits(float64(b))
}

func TestAResumedChainIsAnUnbrokenOne(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings lattice.Theory, s job.Settings) {
		if s.Steps != nil {
			s.Steps = new(2)
		}
		dir := t.TempDir()
		sample(t, settings, s, 160, job.Options{Dir: dir})
		resumed := sample(t, settings, s, 480, job.Options{Dir: dir, Resume: true})
		same(t, resumed, sample(t, settings, s, 480, job.Options{}))
	})
}

// Two ranks add their gradients in another order than one does, so a map agrees only to rounding.
// A baseline runs other chains on each rank, and so agrees within its errors.
func TestTwoRanksGiveWhatOneDoes(t *testing.T) {
	eachMethod(t, func(t *testing.T, settings lattice.Theory, s job.Settings) {
		if s.Steps != nil {
			s.Steps = new(2)
		}
		s.Samples = new(480)
		var two *run.Result
		testkit.Check(t, errors.Join(testkit.Ranks(2, func(g comm.Group) error {
			result, err := job.Run(t.Context(), settings, s, job.Options{Group: g, Threads: 1})
			if g.Rank() == 0 {
				two = result
			}
			return err
		})...))
		got := two.Sample.Observables[theory.ActionDensity]
		want := sample(t, settings, s, *s.Samples, job.Options{}).Sample.Observables[theory.ActionDensity]
		errorsAllowed := 4.0
		if theories.Method(s.Method).Weighted {
			errorsAllowed = 1e-3
		}
		combined := math.Hypot(float64(got.Error), float64(want.Error))
		if !(math.Abs(float64(got.Mean-want.Mean)) < errorsAllowed*combined) {
			t.Errorf("the action density is %v, and on one rank %v", got, want)
		}
	})
}

// The point between the ends is reweighted from the anchors, and so tests how the theory measures at other couplings.
func TestAScanKeepsTheIdentity(t *testing.T) {
	for _, c := range cases.All() {
		if !c.First {
			continue
		}
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			var coupling lattice.Setting
			for _, setting := range c.Theory.Stated() {
				if _, real := setting.Value.(float64); real {
					coupling = setting
				}
			}
			if coupling.Value == nil {
				t.Skip("it states no coupling that is a single number")
			}
			value := coupling.Value.(float64)
			over := job.Range{Vary: coupling.Flag, From: 0.9 * value, To: value, Points: 3}
			s := job.Settings{Steps: new(trainingSteps), Batch: new(16), Samples: new(4000)}
			result, err := job.Scan(t.Context(), c.Theory, over, s, job.Options{Threads: 1})
			testkit.Check(t, err)
			for _, point := range result.Points {
				e := point.Observables[theories.Declare(c.Theory).Identity]
				if !(math.Abs(float64(e.Mean)-1) < 4*float64(e.Error)) {
					t.Errorf("at %s = %v the identity is %v, want 1: %q",
						coupling.Flag, point.Value, e, result.Warnings)
				}
			}
		})
	}
}
