package compile_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"trimap/internal/compile"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/conformance"
	"trimap/kernels/reference"
)

// plain hides a backend's optional interfaces. It overlooks the fields of a plan that it has not heard
// of, as a backend would that was written without them.
type plain struct {
	kernels.Backend
	compiled int
	broken   error // of every upload
}

func (b *plain) Compile(plan kernels.Plan, batch int, train bool) (kernels.Transport, error) {
	b.compiled++
	if p, ok := plan.(*kernels.Multiscale); ok {
		known := &kernels.Multiscale{Root: p.Root, Pairs: p.Pairs, Terms: p.Terms}
		for _, n := range p.Nets {
			known.Nets = append(known.Nets, kernels.Net{In: n.In, Layers: n.Layers, Hidden: n.Hidden})
		}
		for _, w := range p.Waves {
			known.Waves = append(known.Waves, kernels.Wave{Net: w.Net, Sites: w.Sites, Context: w.Context})
		}
		plan = known
	}
	return b.Backend.Compile(plan, batch, train)
}

func (b *plain) Upload(dst kernels.Buffer, src []float32) error {
	return errors.Join(b.broken, b.Backend.Upload(dst, src))
}

// The conformance suite compiles its plans through compile.Plan.
func TestABackendGetsOnlyThePlansThatItKnows(t *testing.T) {
	timesAsked := map[string]int{
		"multiscale/smallest": 2, "multiscale/odd": 0, "multiscale/flipped": 0, "table/shallow": 0, "flux/odd": 0,
	}
	for _, c := range conformance.Cases() {
		want, listed := timesAsked[c.Name]
		if !listed {
			continue
		}
		delete(timesAsked, c.Name)
		b := &plain{Backend: reference.New()}
		if err := c.Run(b); err != nil || b.compiled != want {
			t.Errorf("%s: the backend compiled %d plans, want %d; error: %v", c.Name, b.compiled, want, err)
		}
	}
	if len(timesAsked) > 0 {
		t.Errorf("the suite lacks %v", timesAsked)
	}
}

func twoSites() *kernels.Multiscale {
	return &kernels.Multiscale{
		Pairs: 1, Terms: 1, Nets: []kernels.Net{{In: 1, Layers: 1, Hidden: 1}},
		Waves: []kernels.Wave{{Sites: []int32{1}, Context: []int32{0}}},
	}
}

func TestEachFeatureIsNoticed(t *testing.T) {
	for feature, use := range map[kernels.Feature]func(p *kernels.Multiscale){
		kernels.FeatureTable:    func(p *kernels.Multiscale) { p.Table = new(kernels.Table) },
		kernels.FeatureFlux:     func(p *kernels.Multiscale) { p.Flux = new(kernels.Flux) },
		kernels.FeatureRootless: func(p *kernels.Multiscale) { p.Pairs = 0 },
		kernels.FeatureUneven:   func(p *kernels.Multiscale) { p.Uneven = true },
		kernels.FeatureSquares:  func(p *kernels.Multiscale) { p.Nets[0].Squares = 1 },
		kernels.FeatureFlipped:  func(p *kernels.Multiscale) { p.Waves[0].Flipped = []bool{true} },
	} {
		p := twoSites()
		use(p)
		if got := compile.Lacks(&plain{}, p); !slices.Equal(got, []kernels.Feature{feature}) {
			t.Errorf("a plan with %s needs %q", feature, got)
		}
	}
}

func TestFailuresAreReported(t *testing.T) {
	b, p := &plain{Backend: reference.New(), broken: errors.New("the cable is loose")}, twoSites()
	p.Uneven = true
	h := &theory.Holdings{Backend: b}
	defer h.Free()
	compile.Plan(h, p, 1, false).Forward(h.Alloc(2), h.Alloc64(1), h.Alloc(p.Parameters()), h.Alloc(2))
	if !errors.Is(h.Err, b.broken) {
		t.Errorf("a failed copy gives %v", h.Err)
	}

	h.Err = nil
	matrix := kernels.Matrix{Rows: 1}
	matrix.AddCopy(kernels.Linear{In: 1, Out: 2}, kernels.Linear{}, nil)
	_, size := kernels.SOAPState([]kernels.Matrix{matrix})
	soap := compile.SOAP(h, []kernels.Matrix{matrix})
	soap.Step(h.Alloc(2), h.Alloc(size), h.Alloc(2), h.Alloc(2), h.Alloc64(1), kernels.Adam{Step: 1})
	if !errors.Is(h.Err, b.broken) {
		t.Errorf("a failed copy of the optimizer gives %v", h.Err)
	}

	t.Setenv("TRIMAP_CPU", "abacus")
	h.Err = nil
	compile.Plan(h, p, 1, false)
	if h.Err == nil || !strings.Contains(h.Err.Error(), "a constant input") {
		t.Errorf("with no CPU to fall back on, the error is %v", h.Err)
	}
}
