package bench

import (
	"testing"

	"trimap/graph"
	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/kernels/cpu"
	"trimap/model"
)

// A default training has a target, and may have steps that it must take. Neither may stop the timing.
func TestStepTimesEveryDefaultTraining(t *testing.T) {
	b := testkit.Must(cpu.New(1, ""))
	defer b.Close()
	for _, c := range cases.All() {
		if !c.First {
			continue
		}
		spec := testkit.Must(model.DefaultSpec(model.Multiscale, c.Theory))
		m := testkit.Must(model.New(c.Theory, spec, 1))
		o := graph.DefaultOptions(c.Theory, spec).ForSamples(c.Theory, spec, 20000)
		if timing, err := Step(b, nil, m, o, 1, Effort{Steps: 2}); err != nil || timing.Steps != 2 {
			t.Errorf("%s: %d steps were timed, with the error %v", c.Name, timing.Steps, err)
		}
	}
}
