package ordering

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"trimap/internal/fault"
	"trimap/lattice"
)

// forEachOrdering runs check on even, odd and degenerate lattices of every dimension.
func forEachOrdering(t *testing.T, check func(t *testing.T, l lattice.Lattice, name string, order []int32)) {
	t.Helper()
	for dim, sizes := range [][]int{1: {2, 3, 7, 16, 45}, 2: {2, 3, 4, 5, 8, 13}, 3: {2, 3, 4, 5}, 4: {2, 3}} {
		for _, size := range sizes {
			for _, name := range []string{Lexicographic, Checkerboard, MaxMin} {
				t.Run(fmt.Sprintf("%s/D%d/L%d", name, dim, size), func(t *testing.T) {
					l := lattice.Lattice{Dim: dim, Size: size}
					check(t, l, name, orderOf(t, l, name))
				})
			}
		}
	}
}

func orderOf(t testing.TB, l lattice.Lattice, name string) []int32 {
	t.Helper()
	order, err := Order(l, name)
	if err != nil {
		t.Fatal(err)
	}
	return order
}

func contextsOf(t testing.TB, l lattice.Lattice, order []int32, neighbors string) [][]int32 {
	t.Helper()
	contexts, err := Contexts(l, order, neighbors)
	if err != nil {
		t.Fatal(err)
	}
	return contexts
}

// wantPast checks that each context is exactly the past positions i for which
// in(j, i) holds, earliest first.
func wantPast(t *testing.T, order []int32, contexts [][]int32, in func(j, i int) bool) {
	t.Helper()
	for j := range order {
		var want []int32
		for i, site := range order[:j] {
			if in(j, i) {
				want = append(want, site)
			}
		}
		if !slices.Equal(contexts[j], want) {
			t.Fatalf("position %d: got %v, want %v", j, contexts[j], want)
		}
	}
}

func TestSmallOrderings(t *testing.T) {
	for name, want := range map[string][]int32{
		Lexicographic: {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
		Checkerboard:  {0, 2, 5, 7, 8, 10, 13, 15, 1, 3, 4, 6, 9, 11, 12, 14},
		MaxMin:        {0, 10, 2, 8, 5, 7, 13, 15, 1, 3, 4, 6, 9, 11, 12, 14},
	} {
		if got := orderOf(t, lattice.Lattice{Dim: 2, Size: 4}, name); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestMaxMinIsGreedy(t *testing.T) {
	for dim, largest := range []int{1: 70, 2: 33, 3: 9, 4: 5} {
		for size := 2; size <= largest; size++ {
			l := lattice.Lattice{Dim: dim, Size: size}
			gaps := slices.Repeat([]int{math.MaxInt}, l.Sites())
			var want []int32
			for range gaps {
				next := slices.Index(gaps, slices.Max(gaps))
				want = append(want, int32(next))
				for site := range gaps {
					gaps[site] = min(gaps[site], l.Offset(next, site).Norm2())
				}
			}
			if got := orderOf(t, l, MaxMin); !slices.Equal(got, want) {
				t.Fatalf("%+v: got %v, want %v", l, got, want)
			}
		}
	}
}

func TestNeighborOrders(t *testing.T) {
	moves := [][][2]int{{{1, 0}}, {{1, 0}, {1, 1}}, {{1, 0}, {1, 1}, {2, 1}}}
	forEachOrdering(t, func(t *testing.T, l lattice.Lattice, _ string, order []int32) {
		for n, moves := range moves {
			reached := map[int]bool{} // from site 0
			for _, move := range moves {
				for mu := range l.Dim {
					for nu := range lattice.MaxDim {
						if mu == nu || (nu >= l.Dim && move[1] != 0) {
							continue
						}
						for _, sign := range [][2]int{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
							var d lattice.Vector
							d[mu], d[nu] = sign[0]*move[0], sign[1]*move[1]
							reached[l.Shift(0, d)] = true
						}
					}
				}
			}
			wantPast(t, order, contextsOf(t, l, order, fmt.Sprint(n+1)), func(j, i int) bool {
				return reached[l.Shift(0, l.Offset(int(order[j]), int(order[i])))]
			})
		}
	})
	for order, want := range map[int]int{1: 4, 2: 8, 3: 16} {
		if got := len(neighborOffsets(lattice.Lattice{Dim: 2, Size: 8}, order)); got != want {
			t.Errorf("order %d has %d offsets in two dimensions, want %d", order, got, want)
		}
	}
}

func TestExactFollowsPathsThroughLaterSites(t *testing.T) {
	forEachOrdering(t, func(t *testing.T, l lattice.Lattice, _ string, order []int32) {
		table := l.Neighbors()
		reached := make([]map[int32]bool, len(order))
		for j := range order {
			reached[j] = map[int32]bool{}
			for queue := []int32{order[j]}; len(queue) > 0; queue = queue[1:] {
				for _, next := range table[int(queue[0])*2*l.Dim:][:2*l.Dim] {
					if !reached[j][next] && slices.Index(order, next) > j {
						queue = append(queue, next)
					}
					reached[j][next] = true
				}
			}
		}
		wantPast(t, order, contextsOf(t, l, order, "exact"), func(j, i int) bool { return reached[j][order[i]] })
	})
}

// A free field's conditional means are the rows of the Cholesky factor of its
// precision, taken in reverse order. That is an M-matrix, so no entry cancels.
func TestExactIsTheCholeskyPattern(t *testing.T) {
	forEachOrdering(t, func(t *testing.T, l lattice.Lattice, _ string, order []int32) {
		n := len(order)
		precision := mat.NewSymDense(n, nil)
		for j := range n {
			precision.SetSym(n-1-j, n-1-j, float64(2*l.Dim)+0.1)
			for i := range j {
				if l.Offset(int(order[i]), int(order[j])).Norm2() == 1 {
					precision.SetSym(n-1-j, n-1-i, -1)
				}
			}
		}
		var factor mat.Cholesky
		if !factor.Factorize(precision) {
			t.Fatal("the precision is not positive definite")
		}
		upper := factor.RawU()
		wantPast(t, order, contextsOf(t, l, order, "exact"), func(j, i int) bool { return upper.At(n-1-j, n-1-i) != 0 })
	})
}

func TestNearestAndDense(t *testing.T) {
	forEachOrdering(t, func(t *testing.T, l lattice.Lattice, _ string, order []int32) {
		wantPast(t, order, contextsOf(t, l, order, "dense"), func(int, int) bool { return true })
		keys := make([][]int, len(order))
		for j, site := range order {
			for _, past := range order[:j] {
				d := l.Offset(int(site), int(past))
				keys[j] = append(keys[j], d.Norm2()*len(order)+l.Shift(0, d))
			}
		}
		for _, k := range []int{1, 3, 20, 1000} {
			wantPast(t, order, contextsOf(t, l, order, fmt.Sprint("nearest:", k)), func(j, i int) bool {
				nearer := 0
				for _, key := range keys[j] {
					if key < keys[j][i] {
						nearer++
					}
				}
				return nearer < k
			})
		}
	})
}

func TestWavesComeAsEarlyAsTheirContextsAllow(t *testing.T) {
	forEachOrdering(t, func(t *testing.T, l lattice.Lattice, _ string, order []int32) {
		contexts := contextsOf(t, l, order, "2")
		waves := Waves(order, contexts)
		all := slices.Sorted(slices.Values(slices.Concat(waves...)))
		if !slices.Equal(all, orderOf(t, l, Lexicographic)) {
			t.Fatalf("waves %v do not partition the sites", waves)
		}
		waveOf := func(site int32) int {
			return slices.IndexFunc(waves, func(wave []int32) bool { return slices.Contains(wave, site) })
		}
		for j, site := range order {
			latest := -1
			for _, past := range contexts[j] {
				latest = max(latest, waveOf(past))
			}
			if waveOf(site) != latest+1 {
				t.Fatalf("site %d is in wave %d, its context ends in wave %d", site, waveOf(site), latest)
			}
		}
	})
}

func TestEstimateContext(t *testing.T) {
	ratio := func(l lattice.Lattice, name, neighbors string) float64 {
		total := len(slices.Concat(contextsOf(t, l, orderOf(t, l, name), neighbors)...))
		return EstimateContext(l, name, neighbors) * float64(l.Sites()) / float64(total)
	}
	forEachOrdering(t, func(t *testing.T, l lattice.Lattice, name string, _ []int32) {
		for _, neighbors := range []string{"1", "2", "3", "exact", "dense", "nearest:5"} {
			if r := ratio(l, name, neighbors); math.Abs(r-1) > 1e-12 {
				t.Errorf("%s: the estimate is %g times the mean", neighbors, r)
			}
		}
	})
	for _, l := range []lattice.Lattice{{Dim: 1, Size: 9001}, {Dim: 2, Size: 101}, {Dim: 3, Size: 20}} {
		for _, name := range []string{Lexicographic, Checkerboard, MaxMin} {
			if r := ratio(l, name, "exact"); r < 0.5 || r > 2 {
				t.Errorf("%+v, %s: the extrapolation is %g times the mean", l, name, r)
			}
		}
	}
}

func TestBadInput(t *testing.T) {
	for _, bad := range [][2]string{
		{"spiral", "1"}, {MaxMin, "4"}, {MaxMin, ""}, {MaxMin, "nearest:0"}, {MaxMin, "nearest:x"}, {MaxMin, "12"},
	} {
		if err := Validate(bad[0], bad[1]); !fault.IsInput(err) {
			t.Errorf("Validate(%q) = %v, want bad input", bad, err)
		}
	}
	for _, order := range [][]int32{{0, 1}, {0, 1, 1}, {0, 1, 3}, {-1, 0, 1}} {
		if _, err := Contexts(lattice.Lattice{Dim: 1, Size: 3}, order, "1"); err == nil {
			t.Errorf("the ordering %v was accepted", order)
		}
	}
}

func BenchmarkMaxMin(b *testing.B) {
	for _, l := range []lattice.Lattice{
		{Dim: 2, Size: 256}, {Dim: 2, Size: 1000}, {Dim: 4, Size: 31}, {Dim: 1, Size: 1000003},
	} {
		b.Run(fmt.Sprintf("D%d/L%d", l.Dim, l.Size), func(b *testing.B) {
			for b.Loop() {
				orderOf(b, l, MaxMin)
			}
		})
	}
}

func BenchmarkNearest(b *testing.B) {
	l := lattice.Lattice{Dim: 2, Size: 256}
	order := orderOf(b, l, MaxMin)
	for b.Loop() {
		contextsOf(b, l, order, "nearest:20")
	}
}
