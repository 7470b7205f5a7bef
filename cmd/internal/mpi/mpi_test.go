//go:build trimapmpi

package mpi

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"trimap/cmd/internal/mpi/mpitest"
)

// The test binary is also the program that the ranks run.
func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == "rank" {
		Main(programs[os.Args[2]])
	}
	os.Exit(m.Run())
}

var programs = map[string]func(*World) (int, error){
	"collectives": func(w *World) (int, error) {
		if err := collectives(w); err != nil {
			return 1, err
		}
		fmt.Printf("rank %d of %d is %d of %d here\n", w.Rank(), w.Size(), w.LocalRank, w.LocalSize)
		return 0, nil
	},
	"all-fail": func(*World) (int, error) { return 2, errors.New("bad input") },
	"some-fail-at-the-end": func(w *World) (int, error) {
		if w.Rank() == 0 {
			return 0, nil
		}
		return 3 - w.Rank(), fmt.Errorf("error %d", w.Rank())
	},
	"some-fail-and-one-waits": func(w *World) (int, error) {
		if w.Rank() == 0 {
			return 0, w.Sum64([]float64{1})
		}
		return 3 - w.Rank(), fmt.Errorf("error %d", w.Rank())
	},
}

func collectives(w *World) error {
	if err := sumsInOrder(w); err != nil {
		return err
	}
	chunk, shortSum = 3, w.Size() // so that each call is split, and sums go both ways
	r, n := float64(w.Rank()), float64(w.Size())
	total := n * (n - 1) / 2
	x32 := []float32{1, float32(r), 0, 0, 0, 0, -2}
	x64 := []float64{r, 1 + 0x1p-40, 0, -r}
	all := make([]float64, 2*w.Size())
	var want []float64
	for i := range w.Size() {
		want = append(want, float64(i), 7)
	}
	text, err := w.Broadcast(bytes.Repeat([]byte{byte('a' + w.Rank())}, 8+w.Rank()))
	none, noneErr := w.Broadcast(make([]byte, w.Rank()))
	err = errors.Join(err, noneErr, w.Sum32(x32), w.Sum64(x64), w.Sum32(nil),
		w.Gather64(all, []float64{r, 7}), w.Gather64(nil, nil))
	if err != nil {
		return err
	}
	switch {
	case !slices.Equal(x32, []float32{float32(n), float32(total), 0, 0, 0, 0, float32(-2 * n)}),
		!slices.Equal(x64, []float64{total, n + n*0x1p-40, 0, -total}),
		!slices.Equal(all, want), string(text) != "aaaaaaaa", len(none) != 0:
		return fmt.Errorf("got %v %v %v %q %q", x32, x64, all, text, none)
	case w.Gather64(all[1:], []float64{r, 7}) == nil:
		return errors.New("a short destination was taken")
	case w.Cores < 1 || w.Cores > runtime.NumCPU():
		return fmt.Errorf("%d of %d cores", w.Cores, runtime.NumCPU())
	case !recoversFromNil():
		return errors.New("a nil pointer did not panic")
	}
	return nil
}

// sumsInOrder adds numbers whose sum depends on the order.
func sumsInOrder(w *World) error {
	for _, n := range []int{5, 10007} {
		var mine []float32
		want := make([]float32, n)
		for rank := range w.Size() {
			rng := rand.New(rand.NewPCG(uint64(rank), 0))
			for i := range want {
				v := float32(rng.NormFloat64())
				want[i] += v
				if rank == w.Rank() {
					mine = append(mine, v)
				}
			}
		}
		if err := w.Sum32(mine); err != nil || !slices.Equal(mine, want) {
			return errors.Join(err, fmt.Errorf("a sum of %d numbers is not that in the order of the ranks", n))
		}
	}
	return nil
}

// recoversFromNil needs Go's handler of SIGSEGV to have survived MPI's start.
func recoversFromNil() (ok bool) {
	defer func() { ok = recover() != nil }()
	var w *World
	return w.Rank() < 0
}

func launch(t *testing.T, ranks int, program string) mpitest.Outcome {
	return mpitest.Start(t, mpitest.Ranks(ranks, os.Args[0], "rank", program)...).Wait()
}

func TestCollectives(t *testing.T) {
	for ranks := 1; ranks <= 3; ranks++ {
		o := launch(t, ranks, "collectives")
		for r := range ranks {
			want := fmt.Sprintf("rank %d of %d is %[1]d of %[2]d here", r, ranks)
			if o.Status != 0 || !strings.Contains(o.Stdout, want) {
				t.Errorf("want %q, got %+v", want, o)
			}
		}
	}
}

func TestFailuresGiveOneMessage(t *testing.T) {
	for program, want := range map[string]string{
		"all-fail":                "^bad input$",
		"some-fail-at-the-end":    "^rank 1 on .*: error 1$",
		"some-fail-and-one-waits": "^rank 1 on .*: error 1$",
	} {
		o := launch(t, 3, program)
		if m := o.Messages(); o.Status != 2 || len(m) != 1 || !regexp.MustCompile(want).MatchString(m[0]) {
			t.Errorf("%s: %+v", program, o)
		}
	}
}
