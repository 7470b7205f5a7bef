package kernels_test

import (
	"slices"
	"testing"

	"trimap/kernels"
)

func TestIndependentWavesShareAStage(t *testing.T) {
	wave := func(site int32, context ...int32) kernels.Wave {
		return kernels.Wave{Sites: []int32{site}, Context: context}
	}
	waves := []kernels.Wave{wave(1, 0), wave(2, 1), {}, wave(3, 0), wave(4, 3, 2), wave(5, 3)}
	p := &kernels.Multiscale{Pairs: 1, Waves: waves}
	if got, want := p.Stages(), [][]int{{0, 3}, {1, 5}, {4}}; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("stages %v, want %v", got, want)
	}
}
