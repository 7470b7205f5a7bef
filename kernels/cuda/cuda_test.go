//go:build trimapcuda

package cuda

import (
	"testing"

	"trimap/kernels/conformance"
)

func TestConformance(t *testing.T) {
	b := open(t)
	for _, c := range conformance.Cases() {
		t.Run(c.Name, func(t *testing.T) {
			if err := c.Run(b); err != nil {
				t.Error(err)
			}
		})
	}
	if len(b.buffers) != 1 {
		t.Errorf("%d buffers are left, want the backend's own alone", len(b.buffers))
	}
}

func open(t *testing.T) *backend {
	t.Helper()
	b, err := New(0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { b.Close() })
	return b.(*backend)
}
