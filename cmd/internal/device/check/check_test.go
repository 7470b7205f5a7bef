package check

import (
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

// skewed computes the action with a quartic term that is 1 % too large.
type skewed struct{ kernels.Backend }

func (s skewed) Loss(out, sums, logDet, logP kernels.Buffer, a lattice.Action, batch int) {
	a.B *= 1.01
	s.Backend.Loss(out, sums, logDet, logP, a, batch)
}

func open(t *testing.T) kernels.Backend {
	t.Helper()
	b, err := cpu.New(1, "")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { b.Close() })
	return b
}

func TestAWrongKernelFailsAndIsNotTimed(t *testing.T) {
	r := Run(skewed{open(t)}, nil, io.Discard)
	var text strings.Builder
	r.Print(&text)
	if r.Passed == 0 || r.Passed+len(r.Failures) != r.Cases || len(r.Steps) > 0 || !strings.Contains(text.String(), "FAILED action/") {
		t.Error(text.String())
	}
}

// heavy multiplies a gauge theory's couplings by these factors.
type heavy struct {
	kernels.Backend
	beta, kappa float64
}

func (h heavy) CompileGauge(g lattice.Gauge, batch int) (kernels.Gauge, error) {
	g.Beta, g.Kappa = h.beta*g.Beta, h.kappa*g.Kappa
	return h.Backend.(kernels.Gauges).CompileGauge(g, batch)
}

func TestLossesAreComparedWithThePeer(t *testing.T) {
	wrong := map[string]kernels.Backend{
		lattice.Albergo:   skewed{open(t)},
		lattice.Hopping:   skewed{open(t)},
		lattice.U1:        heavy{open(t), 1.01, 1},
		lattice.Schwinger: heavy{open(t), 1, 1.01},
	}
	for _, usual := range trainings {
		if usual.mapName != model.Multiscale {
			continue
		}
		small, action := usual.small(), usual.theory.Action
		_, err := small.measure(wrong[action], open(t))
		if err == nil || !strings.Contains(err.Error(), "the first losses") {
			t.Errorf("a wrong action for %s: %v", action, err)
		}
		s, err := small.measure(open(t), open(t))
		if err != nil || s.Seconds <= 0 || *s.LossError != 0 || s.Table != (action != lattice.Albergo) {
			t.Errorf("%+v: %v", s, err)
		}
		delete(wrong, action)
	}
	if len(wrong) > 0 {
		t.Errorf("these are not trained: %v", slices.Collect(maps.Keys(wrong)))
	}
}
