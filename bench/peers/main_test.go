package main

import (
	"math"
	"testing"
)

func TestAPeerMustAgree(t *testing.T) {
	p := problem{size: 2, batch: 3, threads: 1, dir: t.TempDir()}
	ours, err := p.prepare()
	if err != nil {
		t.Fatal(err)
	}
	peer, err := p.runStock("")
	if err != nil {
		t.Fatal(err)
	}
	if err := peer.agrees(ours, 4, false); err != nil {
		t.Error(err)
	}
	for _, wrong := range []outcome{
		{Loss: ours.Loss + 1e-3}, {Loss: math.NaN()},
		{Loss: ours.Loss, GradientError: 0.01}, {Loss: ours.Loss, GradientError: math.NaN()},
	} {
		if wrong.agrees(ours, 4, false) == nil {
			t.Errorf("%+v passed", wrong)
		}
	}
}
