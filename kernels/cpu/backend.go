// Package cpu is the threaded CPU backend. It runs on AVX-512, AVX2, NEON or pure Go,
// chosen at run time, and needs no cgo.
//
// Work is cut into tasks by shape alone, and each task's sums are added in a
// fixed order, so results do not depend on the number of threads.
package cpu

import (
	"fmt"
	"slices"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
	"trimap/kernels/internal/feature"
)

const lanes = simd.Lanes

type backend struct {
	simd.Variant
	bfloat    bool // whether the paper's map may train with factors in bfloat16
	pool      *pool
	scratch   []*fieldScratch // by worker
	patchwork patchwork
	totals    []simd.Totals
	widened   []float32
	partials  []float64
}

// New returns a backend. Zero threads means one for each core. An empty variant
// means the one that the environment variable TRIMAP_CPU names, or the fastest.
//
// Besides those of Variants there is avx512-bf16, on a processor that has it. It is avx512,
// except that the paper's map trains with the factors of its large products in bfloat16.
func New(threads int, variant string) (kernels.Backend, error) {
	v, err := simd.Choose(variant)
	if err != nil {
		return nil, err
	}
	b := &backend{Variant: v, bfloat: simd.WantsBFloat(variant), pool: newPool(split.Threads(threads))}
	for range b.pool.size {
		b.scratch = append(b.scratch, new(fieldScratch))
	}
	return b, nil
}

// Variants lists the variants that this processor runs, fastest first.
func Variants() (names []string) {
	for _, v := range simd.Variants() {
		names = append(names, v.String())
	}
	return names
}

// PeakFLOPS measures one core's float32 multiply-add rate on a variant. It is 0
// for a variant that this processor does not run.
func PeakFLOPS(variant string) float64 {
	v, err := simd.Choose(variant)
	if err != nil {
		return 0
	}
	return v.PeakFLOPS()
}

func (b *backend) Name() string {
	if b.bfloat {
		return "cpu/" + simd.BFloat
	}
	return "cpu/" + b.String()
}

func (b *backend) rounds(p *kernels.Rectified) bool { return b.bfloat && suitsPairs(p) }

func (b *backend) TrainingBits(p kernels.Plan) int {
	if p, ok := p.(*kernels.Rectified); ok && b.rounds(p) {
		return simd.BFloatBits
	}
	return 24
}

func (b *backend) Sync() error { return nil }

func (b *backend) Close() error {
	b.pool.close()
	return nil
}

func (*backend) Computes(f kernels.Feature) bool {
	return slices.Contains(feature.Common, f) || components[f] != nil
}

func (b *backend) Compile(p kernels.Plan, batch int, train bool) (kernels.Transport, error) {
	switch p := p.(type) {
	case *kernels.Rectified:
		return newRectified(b, p, batch, train, new(arena)), nil
	case *kernels.Multiscale:
		return newMultiscale(b, p, batch, train, new(arena)).transport(), nil
	case *kernels.Coupling:
		return newCoupling(b, p, batch, train, new(arena)), nil
	}
	return nil, fmt.Errorf("unknown plan %T", p)
}
