package maps

import (
	"bytes"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"trimap/internal/store"
	"trimap/internal/testkit"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/lattice"
)

var (
	grid   = lattice.Lattice{Dim: 2, Size: 4}
	format = store.Format{Kind: "test", Version: 1}
)

// waves splits the 16 sites, in a shuffled order, into waves of 1, 1, 2, 4 and 8.
func waves() [][]int32 {
	return [][]int32{{9}, {2}, {15, 4}, {0, 7, 12, 5}, {1, 14, 3, 10, 6, 13, 8, 11}}
}

// past returns up to k sites from before a wave, which differ with the site.
func past(wave int, site int32, k int) []int32 {
	before := slices.Concat(waves()[:wave]...)
	first := int(site) % max(len(before), 1)
	return append(make([]int32, 0), slices.Concat(before[first:], before[:first])[:min(k, len(before))]...)
}

func fieldPlan() *kernels.Rectified {
	p := &kernels.Rectified{
		Context: make([][]int32, 16), Waves: waves(), Field: true, Layers: 2, Hidden: 3,
		Nodes: []float64{0.2, 0.8}, Weights: []float64{0.5, 0.5},
	}
	for i, wave := range p.Waves {
		for _, site := range wave {
			p.Context[site] = past(i, site, 2+int(site)%3)
		}
	}
	return p
}

func latentPlan() *kernels.Rectified {
	p := fieldPlan()
	p.Field = false
	p.Waves = [][]int32{slices.Concat(p.Waves...)}
	return p
}

func couplingPlan() *kernels.Coupling {
	return &kernels.Coupling{Lattice: grid, Couplings: 3, Layers: 2, Hidden: 4}
}

func multiscalePlan() *kernels.Multiscale {
	p := &kernels.Multiscale{Root: waves()[0][0], Pairs: 2, Terms: 3}
	for i, sites := range waves()[1:] {
		wave := kernels.Wave{Net: i, Sites: sites}
		for _, site := range sites {
			wave.Context = append(wave.Context, past(i+1, site, 4)...)
		}
		p.Nets = append(p.Nets, kernels.Net{In: len(wave.Context) / len(sites), Layers: 2 - i%2, Hidden: 5 - i})
		p.Waves = append(p.Waves, wave)
	}
	return p
}

// counted stores a plan whose weight i is i, and reads the file back.
func counted(t *testing.T, p kernels.Plan) (*store.File, []float32) {
	weights := make([]float32, p.Parameters())
	for i := range weights {
		weights[i] = float32(i)
	}
	f := store.New(format)
	testkit.Check(t, OfPlan(p).Put(f, p))
	planfile.PutWeights(f, OfPlan(p).Tensors(p), weights)
	var data bytes.Buffer
	testkit.Check(t, f.Encode(&data))
	f, err := store.Decode("test", data.Bytes(), format)
	testkit.Check(t, err)
	return f, weights
}

func getWeights(f *store.File, p kernels.Plan) ([]float32, error) {
	return planfile.GetWeights(f, OfPlan(p).Tensors(p), p.Parameters())
}

func TestRoundTrip(t *testing.T) {
	for _, p := range []kernels.Plan{latentPlan(), fieldPlan(), couplingPlan(), multiscalePlan()} {
		f, weights := counted(t, p)
		plan, err := OfPlan(p).ReadPlan(f, grid)
		testkit.Check(t, err)
		got, err := getWeights(f, plan)
		testkit.Check(t, err)
		if !reflect.DeepEqual(plan, p) || !slices.Equal(got, weights) {
			t.Errorf("%T changed in its file", p)
		}
	}
}

func TestTensorsAreAsDocumented(t *testing.T) {
	want := func(f *store.File, name string, shape, index []int, weight int) {
		t.Helper()
		x, err := store.Get[float32](f, name, shape...)
		testkit.Check(t, err)
		at := 0
		for axis, i := range index {
			at = at*shape[axis] + i
		}
		if x[at] != float32(weight) {
			t.Errorf("%s%v is weight %g, not %d", name, index, x[at], weight)
		}
	}
	r := latentPlan()
	file, _ := counted(t, r)
	site := int(r.Waves[0][15])
	first, entries := len(slices.Concat(r.Context[:site]...)), len(slices.Concat(r.Context...))
	f, g := r.Networks(r.Offsets()[site], len(r.Context[site]))
	want(file, "f.0.weight", []int{entries, 3}, []int{first, 2}, f.Offset+2)
	want(file, "g.0.z", []int{16, 3}, []int{site, 1}, g.Offset+1)
	want(file, "g.0.weight", []int{entries, 3}, []int{first, 2}, g.Offset+3+2)
	want(file, "f.1.weight", []int{16, 3, 3}, []int{site, 2, 1}, f.Layer(1).Offset+7)
	want(file, "g.2.bias", []int{16, 1}, []int{site, 0}, g.Layer(2).Bias())

	c := couplingPlan()
	file, _ = counted(t, c)
	want(file, "conv.2.weight", []int{3, 9, 4, 2}, []int{1, 5, 3, 1}, c.Conv(1, 2).Offset+(5*4+3)*2+1)

	m := multiscalePlan()
	file, _ = counted(t, m)
	layout := m.Layouts()[0]
	want(file, "root.mean", []int{2}, []int{1}, 3)
	want(file, "net.0.2.even", []int{5, 7}, []int{1, 2}, layout.Layers[2].Even.Offset+9)
	want(file, "net.0.skip", []int{1, 4}, []int{0, 3}, layout.Skip.Offset+3)
}

func broken[P kernels.Plan](p P, change func(P)) kernels.Plan {
	change(p)
	return p
}

func TestBrokenPlansAreRefused(t *testing.T) {
	type (
		r = *kernels.Rectified
		c = *kernels.Coupling
		m = *kernels.Multiscale
	)
	for _, test := range []struct {
		cause string
		plan  kernels.Plan
	}{
		{"15 sites", broken(latentPlan(), func(p r) { p.Context = p.Context[1:] })},
		{"site 16, outside", broken(latentPlan(), func(p r) { p.Context[3] = []int32{16} })},
		{"site -1, outside", broken(latentPlan(), func(p r) { p.Waves[0][2] = -1 })},
		{"twice", broken(latentPlan(), func(p r) { p.Context[3] = []int32{5, 5} })},
		{"twice", broken(latentPlan(), func(p r) { p.Waves[0][2] = p.Waves[0][3] })},
		{"cycle", broken(latentPlan(), func(p r) { p.Context[3] = []int32{3} })},
		{"cycle", broken(latentPlan(), func(p r) { copy(p.Context[3:], [][]int32{{4}, {5}, {3}}) })},
		{"waves, not 1", broken(fieldPlan(), func(p r) { p.Field = false })},
		{"no earlier wave", broken(fieldPlan(), func(p r) { slices.Reverse(p.Waves) })},
		{"no earlier wave", broken(latentPlan(), func(p r) { p.Field = true })},
		{"of the 16 sites", broken(fieldPlan(), func(p r) { p.Waves = p.Waves[1:] })},
		{"empty", broken(fieldPlan(), func(p r) { p.Waves = append(p.Waves, nil) })},
		{"0 hidden layers", broken(fieldPlan(), func(p r) { p.Layers = 0 })},
		{"hidden units", broken(fieldPlan(), func(p r) { p.Hidden = math.MaxInt })},
		{"0 quadrature nodes", broken(fieldPlan(), func(p r) { p.Nodes, p.Weights = nil, nil })},
		{"NaN", broken(fieldPlan(), func(p r) { p.Nodes[0] = math.NaN() })},
		{"sum to", broken(fieldPlan(), func(p r) { p.Weights[0] *= 2 })},
		{"0 coupling layers", broken(couplingPlan(), func(p c) { p.Couplings = 0 })},
		{"weights, outside", broken(couplingPlan(), func(p c) { p.Couplings, p.Layers, p.Hidden = 64, 16, 1024 })},
		{"site 99, outside", broken(multiscalePlan(), func(p m) { p.Root = 99 })},
		{"-1 mixture pairs", broken(multiscalePlan(), func(p m) { p.Pairs = -1 })},
		{"hold 15 of the 16 sites", broken(multiscalePlan(), func(p m) { p.Pairs = 0 })},
		{"do not fit together", broken(multiscalePlan(), func(p m) { p.Table = new(kernels.Table) })},
		{"does not rise within", broken(multiscalePlan(), func(p m) {
			p.Waves[1].Flipped = append(make([]bool, 9999), true)
		})},
		{"-1 terms", broken(multiscalePlan(), func(p m) { p.Terms = -1 })},
		{"0 networks", broken(multiscalePlan(), func(p m) { p.Nets = nil })},
		{"-1 context sites", broken(multiscalePlan(), func(p m) { p.Nets[1].In = -1 })},
		{"uses network", broken(multiscalePlan(), func(p m) { p.Waves[2].Net = len(p.Nets) })},
		{"context entries", broken(multiscalePlan(), func(p m) { p.Waves[2].Context = p.Waves[2].Context[1:] })},
		{"no earlier wave", broken(multiscalePlan(), func(p m) { p.Waves[2].Context[0] = p.Waves[2].Sites[1] })},
	} {
		f := store.New(format)
		testkit.Check(t, OfPlan(test.plan).Put(f, test.plan))
		_, err := OfPlan(test.plan).ReadPlan(f, grid)
		if err == nil || !strings.Contains(err.Error(), test.cause) {
			t.Errorf("want %q, got %v", test.cause, err)
		}
	}
}

func TestBrokenTensorsAreRefused(t *testing.T) {
	for _, start := range [][]int64{{}, {1, 16}, {0, 15}, {0, 17, 16}, {0, -1, 16}} {
		f, _ := counted(t, latentPlan())
		store.Put(f, "plan.waves.start", start)
		_, err := OfPlan(latentPlan()).ReadPlan(f, grid)
		if err == nil || !strings.Contains(err.Error(), "plan.waves.start") {
			t.Errorf("starts %v: got %v", start, err)
		}
	}
	p := multiscalePlan()
	infinite, nan := float32(math.Inf(1)), float32(math.NaN())
	for cause, x := range map[string][]float32{"+Inf": {0, infinite}, "NaN": {nan, 0}, "shape": {1, 2, 3}} {
		f, _ := counted(t, p)
		store.Put(f, "root.mean", x)
		if _, err := getWeights(f, p); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %q, got %v", cause, err)
		}
	}
	f, _ := counted(t, p)
	p.Nets[0].Hidden = planfile.MaxHidden
	if _, err := getWeights(f, p); err == nil || !strings.Contains(err.Error(), "more than the file holds") {
		t.Errorf("a plan larger than its file: got %v", err)
	}
}
