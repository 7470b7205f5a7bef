package check

import (
	"io"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/maps"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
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
	counted := r.Passed > 0 && r.Passed+len(r.Failures) == r.Cases
	if !counted || len(r.Steps) > 0 || !strings.Contains(text.String(), "FAILED action/") {
		t.Error(text.String())
	}
}

// mistaken computes another theory than it is asked for.
type mistaken struct {
	skewed
	other lattice.Theory
}

func (m mistaken) CompileTheory(_ theory.Theory, batch int) (theory.Kernels, error) {
	return m.Backend.(theory.Compiler).CompileTheory(theories.Of(m.other), batch)
}

func TestLossesAreComparedWithThePeer(t *testing.T) {
	untrained := map[string]bool{}
	for _, c := range cases.All() {
		untrained[theories.Declare(c.Theory).Title] = true
	}
	tables := map[bool]bool{}
	for _, usual := range trainings() {
		if usual.mapName != maps.Default {
			continue
		}
		small := usual.small()
		for _, setting := range small.theory.Stated() {
			value, isCoupling := setting.Value.(float64)
			if !isCoupling {
				continue
			}
			wrong := mistaken{skewed{open(t)}, small.theory.With(setting.Flag, 1.01*value)}
			_, err := small.measure(wrong, open(t))
			if err == nil || !strings.Contains(err.Error(), "the first losses") {
				t.Errorf("a wrong --%s for %s: %v", setting.Flag, small.theory, err)
			}
		}
		s, err := small.measure(open(t), open(t))
		if err != nil || s.Seconds <= 0 || *s.LossError != 0 {
			t.Errorf("%+v: %v", s, err)
		}
		tables[s.Table] = true
		delete(untrained, theories.Declare(small.theory).Title)
	}
	if len(untrained) > 0 || len(tables) < 2 {
		t.Errorf("these are not trained: %v, and the tables are %v", untrained, tables)
	}
}
