package multiscale

import (
	"math"
	"slices"
	"testing"

	"trimap/kernels"
	"trimap/lattice"
)

// moves counts how often each weight is moved by a pass over the matrices.
func moves(weights int, matrices []kernels.Matrix) []int {
	count := make([]int, weights)
	for _, m := range matrices {
		for _, place := range m.Places {
			for block, columns := range m.Columns {
				for j := 0; j < columns && place[0] >= 0; j++ {
					count[int(place[block])+j]++
				}
			}
		}
	}
	return count
}

// Threads take a matrix each, so no two matrices of a pass may share a weight.
func TestEveryWeightIsMovedAndByOneMatrixOfAPass(t *testing.T) {
	for _, l := range []lattice.Lattice{{Dim: 1, Size: 11}, {Dim: 2, Size: 2}, {Dim: 2, Size: 16}, {Dim: 2, Size: 21}, {Dim: 3, Size: 7}, {Dim: 4, Size: 4}} {
		p := NewPlan(even(l), Size{Neighbors: 70, Layers: 2, Hidden: 4, Fine: 60})
		for _, tied := range []bool{false, true} {
			shared, own := Matrices(even(l), p, tied)
			a, b := moves(p.Parameters(), shared), moves(p.Parameters(), own)
			for i := range a {
				if a[i] > 1 || b[i] > 1 || a[i]+b[i] == 0 || !tied && b[i] > 0 {
					t.Fatalf("%v, tied %v: weight %d is moved %d and %d times", l, tied, i, a[i], b[i])
				}
			}
		}
	}
}

func TestALevelHasTwoFamiliesInTwoDimensions(t *testing.T) {
	l := lattice.Lattice{Dim: 2, Size: 32}
	p := NewPlan(even(l), tapered)
	if all := families(even(l), p); len(all) != 2*5 || len(p.Nets) < 3*len(all) {
		t.Errorf("%d families of %d networks", len(all), len(p.Nets))
	}
}

func TestAFamilyStartsAlike(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 16, Mass2: -4, Lambda: 5}
	p := NewPlan(TheoryOf(theory), tapered)
	weights, _, err := Start(theory, p, 1, true)
	if err != nil {
		t.Fatal(err)
	}
	layouts := p.Layouts()
	second := func(m member) []float32 {
		layer := layouts[m.net].Layers[1]
		return weights[layer.Odd.Offset:layer.Even.End()]
	}
	for _, f := range families(TheoryOf(theory), p) {
		if slices.ContainsFunc(f.members, func(m member) bool { return !slices.Equal(second(m), second(f.members[0])) }) {
			t.Errorf("the members of %+v differ", f.kind)
		}
	}
}

// In the broken phase the field is nearly uniform, and far larger than a site's width. A
// network that lost a weight on its way to another stencil would miss by many widths.
func TestInheritanceKeepsTheAnswerToAUniformField(t *testing.T) {
	for _, sizes := range [][2]int{{8, 16}, {16, 21}, {21, 16}} {
		src, dst := randomMap(sizes[0], tapered), randomMap(sizes[1], tapered)
		for _, net := range src.Plan.Layouts() {
			for k := range net.Skip.In {
				src.Weights[net.Skip.Offset+k*net.Skip.Out] = 1 / float32(net.Skip.In)
			}
		}
		copied, whole := Inherit(dst, src), 0
		for _, net := range dst.Plan.Layouts() {
			sum := 0.0
			for k := range net.Skip.In {
				sum += float64(dst.Weights[net.Skip.Offset+k*net.Skip.Out])
			}
			if math.Abs(sum-1) < 1e-5 {
				whole++
			}
		}
		// The last sites along a seam are not enclosed. An even lattice has no such family.
		if want := len(dst.Plan.Nets) - sizes[1]%2; copied != want || whole != want {
			t.Errorf("L = %v: %d networks are copied and %d keep their sum, want %d", sizes, copied, whole, want)
		}
	}
}
