// Package conformance is the one suite that every backend must pass. Each case
// runs the same calls on a backend and on the reference, and compares them. It
// does not depend on package testing, so that users can run it on their devices.
package conformance

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"trimap/internal/compile"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/reference"
)

// Case is one check. Run returns nil when the backend passes, and frees what it
// allocated.
type Case struct {
	Name string
	Run  func(kernels.Backend) error
}

// Cases returns the suite.
func Cases() []Case {
	return slices.Concat(fieldCases(), mapCases(), scalarCases(), theoryCases(), fluxCases())
}

// output is a result and the error allowed in it, relative to the size of the
// element plus the root mean square of the whole.
type output struct {
	name      string
	values    []float64
	tolerance float64
}

// session runs a script on one backend and collects its outputs.
type session struct {
	kernels.Backend
	random  *rand.Rand
	held    theory.Holdings
	outputs []output
}

// failure carries a backend's error out of a script.
type failure struct{ error }

func must(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func record(b kernels.Backend, script func(*session)) (outputs []output, err error) {
	s := &session{Backend: b, held: theory.Holdings{Backend: b}, random: rand.New(rand.NewPCG(1, 2))}
	defer func() {
		s.held.Free()
		if r := recover(); r != nil {
			f, ok := r.(failure)
			if !ok {
				panic(r)
			}
			err = f.error
		}
	}()
	script(s)
	return s.outputs, s.held.Err
}

// against makes a case that compares a script's outputs with the reference's.
func against(name string, script func(*session)) Case {
	return Case{name, func(b kernels.Backend) error {
		want, err := record(reference.New(), script)
		if err != nil {
			return err
		}
		got, err := record(b, script)
		for i := range got {
			err = errors.Join(err, got[i].compare(want[i].values))
		}
		return err
	}}
}

func (o output) compare(want []float64) error {
	square := 0.0
	for _, w := range want {
		square += w * w / float64(len(want))
	}
	for i, w := range want {
		if !(math.Abs(o.values[i]-w) <= o.tolerance*(math.Abs(w)+math.Sqrt(square))) {
			return fmt.Errorf("%s[%d] of %d is %.9g, want %.9g", o.name, i, len(want), o.values[i], w)
		}
	}
	return nil
}

// normals returns n random float32 values of the given width.
func (s *session) normals(n int, width float64) []float32 {
	x := make([]float32, n)
	for i := range x {
		x[i] = float32(width * s.random.NormFloat64())
	}
	return x
}

func (s *session) upload(x []float32) kernels.Buffer {
	b := s.held.Alloc(len(x))
	must(s.held.Err)
	must(s.Upload(b, x))
	return b
}

// noise makes a buffer of normals. Destinations start so too, which shows a
// kernel that accumulates into one or skips a part of it.
func (s *session) noise(n int) kernels.Buffer { return s.upload(s.normals(n, 1)) }

func (s *session) upload64(x []float64) kernels.Buffer {
	b := s.held.Alloc64(len(x))
	must(s.held.Err)
	must(s.Upload64(b, x))
	return b
}

func (s *session) noise64(n int) kernels.Buffer { return s.upload64(widen(s.normals(n, 1))) }

func widen(x []float32) []float64 {
	y := make([]float64, len(x))
	for i, v := range x {
		y[i] = float64(v)
	}
	return y
}

func (s *session) download(b kernels.Buffer) []float64 {
	x := make([]float32, b.Len())
	must(s.Download(x, b))
	return widen(x)
}

func (s *session) download64(b kernels.Buffer) []float64 {
	x := make([]float64, b.Len())
	must(s.Download64(x, b))
	return x
}

// compile prepares a map as trimap does, so the backend gets only the plans whose features it computes.
func (s *session) compile(plan kernels.Plan, batch int, train bool) kernels.Transport {
	t := compile.Plan(&s.held, plan, batch, train)
	must(s.held.Err)
	return t
}

func (s *session) expect(name string, values []float64, tolerance float64) {
	s.outputs = append(s.outputs, output{name, values, tolerance})
}
