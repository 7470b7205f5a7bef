package check

import (
	"io"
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

func TestLossesAreComparedWithThePeer(t *testing.T) {
	s := Step{Map: model.Multiscale, Size: 4, Batch: 16}
	if err := s.measure(skewed{open(t)}, open(t)); err == nil || !strings.Contains(err.Error(), "the first losses") {
		t.Errorf("a wrong action: %v", err)
	}
	if err := s.measure(open(t), open(t)); err != nil || s.Seconds <= 0 || *s.LossError != 0 {
		t.Errorf("%+v: %v", s, err)
	}
}
