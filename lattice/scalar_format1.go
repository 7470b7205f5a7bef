package lattice

import "strconv"

// declareFormat1 describes the chains that store G(t) itself, not its centred part.
func declareFormat1(a Action) *Declaration {
	d := declareCentred(a)
	for t := range distances(a.Lattice) {
		d.Columns[colTwoPoint+t] = Column{Name: "two_point_" + strconv.Itoa(t), Single: true}
	}
	d.Derived = d.Derived[distances(a.Lattice):]
	d.NewMeter = func() Meter { return newScalarMeter(a, false).fill }
	centred, slice := d.Primaries, sliceSites(a.Lattice)
	d.Primaries = func(dst, row []float64) {
		centred(dst, row)
		for t := range dst[primTwoPoint:] {
			dst[primTwoPoint+t] -= slice * dst[primM2]
		}
	}
	return d
}
