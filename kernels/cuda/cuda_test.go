//go:build trimapcuda

package cuda

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"trimap/internal/compile"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/conformance"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

func open(t *testing.T) *backend {
	t.Helper()
	b, err := New(0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { b.Close() })
	return b.(*backend)
}

// onMachine reports whether this process has a stand-in with the given settings.
// If not, it runs the test in one that has, since the driver reads them only once.
func onMachine(t *testing.T, settings ...string) bool {
	t.Helper()
	const child = "TRIMAP_TEST_CHILD"
	if os.Getenv(child) != "" {
		return true
	}
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = slices.Concat(os.Environ(), settings, []string{child + "=1"})
	out, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()) {
		t.Fatalf("%v\n%s", err, out)
	}
	t.Logf("%s", out)
	return false
}

func TestConformance(t *testing.T) {
	for name, settings := range map[string][]string{
		// With two multiprocessors a block takes many items in turn.
		"narrow": {"NVIDIA_TF32_OVERRIDE=0"},
		"tensor": nil,
		// With many, a site's work is split between blocks, and with little shared
		// memory the activations lie in device memory. It is also the oldest device, a V100,
		// on which the stand-in refuses the module with TF32.
		"wide": {"STANDIN_MULTIPROCESSORS=40", "STANDIN_SHARED=65536", "STANDIN_CAPABILITY=70", "STANDIN_DRIVER=12000"},
	} {
		t.Run(name, func(t *testing.T) {
			if !onMachine(t, settings...) {
				return
			}
			b := open(t)
			if b.tensorCores != (name == "tensor") {
				t.Errorf("tensor cores: %v", b.tensorCores)
			}
			for _, c := range conformance.Cases() {
				if b.tensorCores && !strings.HasPrefix(c.Name, "rectified/") {
					continue // the others do not use them
				}
				t.Run(c.Name, func(t *testing.T) {
					if err := c.Run(b); err != nil {
						t.Error(err)
					}
				})
			}
			if len(b.buffers) != 1 {
				t.Errorf("%d buffers are left, want the backend's own alone", len(b.buffers))
			}
		})
	}
}

// The conformance suite would pass on the CPU in place of a feature that the backend does not claim.
func TestEveryFeatureRunsOnTheDevice(t *testing.T) {
	b := open(t)
	net := kernels.Net{In: 2, Layers: 1, Hidden: 1, Squares: 1}
	for _, p := range []kernels.Plan{
		testplan.Tabulated(testplan.Rootless(testplan.Multiscale(9, 1, 1, net), true), 2, 0),
		testplan.Flux(lattice.Lattice{Dim: 2, Size: 2}, net, 2),
		&kernels.Coupling{Lattice: lattice.Lattice{Dim: 2, Size: 2, Time: 3}},
	} {
		if lacking := compile.Lacks(b, p); len(lacking) > 0 {
			t.Errorf("the backend lacks %q", lacking)
		}
	}
}

func TestMultiscaleIsOddToTheLastBit(t *testing.T) {
	const batch = 6
	b, p := open(t), testplan.Multiscale(20, 3, 2, kernels.Net{In: 5, Layers: 2, Hidden: 9})
	n := p.Sites() * batch
	m := testkit.Must(b.Compile(p, batch, false))
	weights, logDet := testkit.Must(b.Alloc(p.Parameters())), testkit.Must(b.Alloc64(batch))
	z, phi := testkit.Must(b.Alloc(n)), testkit.Must(b.Alloc(n))
	b.Normal(z, logDet, p.Sites(), batch, kernels.Draw{Scale: 1})
	x := make([]float32, n)
	testkit.OK(b.Download(x, z))
	for i := 0; i < n; i += 2 {
		x[i+1] = -x[i]
	}
	testkit.OK(b.Upload(z, x))
	testkit.OK(b.Upload(weights, testplan.Weights(p)))
	m.Forward(phi, logDet, weights, z)
	testkit.OK(b.Download(x, phi))
	for i := 0; i < n; i += 2 {
		if x[i] == 0 || x[i+1] != -x[i] {
			t.Errorf("site %d: T(z) = %g and T(−z) = %g", i/batch, x[i], x[i+1])
		}
	}
}

func TestRunningOutOfMemoryLosesNothing(t *testing.T) {
	if !onMachine(t, "STANDIN_MEMORY=8000000") {
		return
	}
	b := open(t)
	for _, p := range []kernels.Plan{
		testplan.Rectified(9, 4, 2, 7, 3, true),
		testplan.Multiscale(9, 2, 2, kernels.Net{In: 5, Layers: 2, Hidden: 7}),
		&kernels.Coupling{Lattice: lattice.Lattice{Dim: 2, Size: 3}, Couplings: 2, Layers: 1, Hidden: 4},
	} {
		if _, err := b.Compile(p, 1<<18, true); err == nil || !strings.Contains(err.Error(), "out of memory") {
			t.Errorf("%T: %v, want out of memory", p, err)
		}
		if _, err := b.Compile(p, maxBatch, true); err == nil || !strings.Contains(err.Error(), "--batch") {
			t.Errorf("%T: %v, want advice on --batch", p, err)
		}
		if len(b.buffers) != 1 {
			t.Errorf("%T: %d buffers are left, want the backend's own alone", p, len(b.buffers))
		}
	}
	if err := b.selfTest(); err != nil {
		t.Error(err)
	}
}
