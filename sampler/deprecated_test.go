package sampler

import "testing"

func TestFootprintIsThatOfAScalarTheory(t *testing.T) {
	o := options(MethodIMH, 5000, "")
	bytes, batch := Footprint(tiny.Lattice(), o)
	if want := footprint(nil, o.newRecord(tiny), nil, o.Threads); bytes != want || batch < 1 || batch > o.Samples {
		t.Errorf("%d bytes and a batch of %d, want %d bytes", bytes, batch, want)
	}
}
