package maps_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/maps"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/internal/transport"
	"trimap/internal/transport/schedule"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

// instances adds gauge fields of random shapes to the cases, since each shape has splits of its own.
func instances() (all []lattice.Theory) {
	for _, c := range cases.All() {
		all = append(all, c.Theory)
	}
	if !cases.Has(lattice.Schwinger) {
		return all
	}
	r := rand.New(rand.NewPCG(3, 4))
	for range 12 {
		t := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: 2 + r.IntN(12), Time: 2 + r.IntN(20), Kappa: 0.2}
		t.Beta = math.Pow(10, 3*r.Float64()-1)
		all = append(all, t.Reduced())
	}
	return all
}

// smallSpecs are the defaults with narrow networks, and each valid change of one switch.
func smallSpecs(kind *transport.Kind, t lattice.Theory) []model.Spec {
	usual := model.Spec(kind.Default(t, true))
	usual.Hidden = 3
	taper, table, field := usual, usual, usual
	taper.Taper = !usual.Taper
	table.Table = !usual.Table
	field.Condition = model.Field
	invalid := func(s model.Spec) bool { return s.Validate(t) != nil }
	return append(slices.DeleteFunc([]model.Spec{taper, table, field}, invalid), usual)
}

// stirred is a map whose weights have all moved from their start, as they do in a training.
func stirred(t lattice.Theory, s model.Spec) *model.Model {
	m := testkit.Must(model.New(t, s, 1))
	for i, x := range testkit.Noise(len(m.Weights), 0.02) {
		if m.Rates != nil {
			x *= m.Rates[i]
		}
		m.Weights[i] += x
	}
	return m
}

const lanes = 16

// propose draws 16 configurations, in pairs from opposite noise, and gives their log q.
func propose(m *model.Model) (phi []float32, logQ []float64) {
	z := testkit.Noise(lanes*m.Plan.Sites(), 1)
	for i := 0; i < len(z); i += 2 {
		z[i+1] = -z[i]
	}
	b := testkit.Must(cpu.New(1, ""))
	defer b.Close()
	phi = make([]float32, lanes*kernels.Variables(m.Plan))
	logQ = make([]float64, lanes)
	weights, noise := testkit.Must(b.Alloc(len(m.Weights))), testkit.Must(b.Alloc(len(z)))
	out, logDet := testkit.Must(b.Alloc(len(phi))), testkit.Must(b.Alloc64(lanes))
	testkit.OK(b.Upload(weights, m.Weights))
	testkit.OK(b.Upload(noise, z))
	testkit.Must(b.Compile(m.Plan, lanes, false)).Forward(out, logDet, weights, noise)
	testkit.OK(b.Download(phi, out))
	testkit.OK(b.Download64(logQ, logDet))
	for i, x := range z {
		logQ[i%lanes] += float64(x*x)/2 + math.Log(2*math.Pi)/2
	}
	for lane := range logQ {
		logQ[lane] = -logQ[lane]
	}
	return phi, logQ
}

// A map gets these tests by being in the list, on every theory that it can draw.
func TestEveryMapOnEveryTheory(t *testing.T) {
	for _, instance := range instances() {
		if !slices.Contains(maps.Drawing(instance), maps.Default) {
			t.Errorf("%v has no default map", instance)
		}
		for _, kind := range maps.List {
			if !kind.Draws(theories.Of(instance).Space()) {
				continue
			}
			for _, spec := range smallSpecs(kind, instance) {
				t.Run(fmt.Sprint(instance, "/", spec), func(t *testing.T) {
					m := stirred(instance, spec)
					checkPlan(t, kind, m)
					checkFile(t, m)
					checkInheritance(t, m)
					checkDraws(t, m)
				})
			}
		}
	}
}

func checkPlan(t *testing.T, kind *transport.Kind, m *model.Model) {
	for _, other := range maps.List {
		if other.Owns(m.Plan) != (other == kind) {
			t.Errorf("the map of %s is wrong about owning the plan", other.Variables)
		}
	}
	if !reflect.DeepEqual(testkit.Must(model.NewPlan(m.Theory, m.Spec)), m.Plan) {
		t.Error("NewPlan gives another plan than New")
	}
	if shared, _ := m.Matrices(); (shared != nil) != kind.SOAP {
		t.Errorf("it has %d matrices for SOAP", len(shared))
	}
	ratio := float64(model.EstimateParameters(m.Theory, m.Spec)) / float64(len(m.Weights))
	if ratio < 0.3 || ratio > 8 {
		t.Errorf("the estimate is %.2f times the weights", ratio)
	}
}

func checkFile(t *testing.T, m *model.Model) {
	path := filepath.Join(t.TempDir(), "model.safetensors")
	testkit.Check(t, m.Save(path))
	data := testkit.Must(os.ReadFile(path))
	loaded := testkit.Must(model.Load(path))
	if loaded.Theory != m.Theory || loaded.Spec != m.Spec || !slices.Equal(loaded.Weights, m.Weights) {
		t.Error("the model changed in its file")
	}
	if loaded.Digest() != m.Digest() || !bytes.Contains(data, []byte(m.Digest())) {
		t.Errorf("the digest %q is not the file's checksum", m.Digest())
	}
	got, _ := propose(loaded)
	if want, _ := propose(m); !slices.Equal(got, want) {
		t.Error("the loaded map draws other configurations")
	}
}

// checkInheritance starts from other random weights, of which none may stay in effect.
func checkInheritance(t *testing.T, trained *model.Model) {
	heir := testkit.Must(model.New(trained.Theory, trained.Spec, 2))
	testkit.Check(t, heir.StartFrom(trained))
	testkit.Check(t, heir.Validate())
	original := trained
	if hasLookalikes(trained) { // They all take one parent, so the heir is held against another heir.
		original = testkit.Must(model.New(trained.Theory, trained.Spec, 3))
		testkit.Check(t, original.StartFrom(trained))
	}
	_, want := propose(original)
	_, got := propose(heir)
	if d := floats.Distance(got, want, math.Inf(1)); !(d < 0.01) {
		t.Errorf("the heir's log q is off by %g", d)
	}
}

// hasLookalikes reports whether two networks of a family read the same spots. That happens at a
// seam of the coarse-to-fine schedule, where the spots are rounded.
func hasLookalikes(m *model.Model) bool {
	p, ok := m.Plan.(*kernels.Multiscale)
	if !ok || p.Sites() != m.Theory.Lattice().Sites() {
		return false
	}
	for _, family := range schedule.New(m.Theory, m.Spec).Heirs(p, schedule.New(m.Theory, m.Spec), p) {
		if slices.ContainsFunc(family, func(h waves.Heir) bool { return h.Parent != h.Net }) {
			return true
		}
	}
	return false
}

func checkDraws(t *testing.T, m *model.Model) {
	phi, want := propose(m)
	if density := m.LogDensity(); density != nil {
		if got := density(phi); !(floats.Distance(got, want, math.Inf(1)) < 2e-3) {
			t.Errorf("log q is %v, and that of the draws %v", got, want)
		}
	}
	if !m.Odd() {
		return
	}
	angles := transport.Is[theory.Angles](theories.Of(m.Theory).Space())
	for i := 0; i < len(phi); i += 2 {
		sum := float64(phi[i] + phi[i+1])
		if angles {
			sum = math.Remainder(sum, 2*math.Pi)
		}
		if math.Abs(sum) > 5e-3 || angles && math.Abs(float64(phi[i])) > math.Pi+1e-6 {
			t.Fatalf("opposite noise gives %v and %v", phi[i], phi[i+1])
		}
	}
}
