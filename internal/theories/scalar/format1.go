package scalar

import (
	"strconv"

	"trimap/internal/theory"
)

// declareFormat1 describes the chains that store G(t) itself, not its centred part.
func (s *scalar) declareFormat1() *theory.Declaration {
	d := s.Declare()
	for t := range s.distances() {
		d.Columns[s.colTwoPoint()+t] = theory.Column{Name: "two_point_" + strconv.Itoa(t), Single: true}
	}
	d.Derived = d.Derived[s.distances():]
	d.NewMeter = func() theory.Meter { return s.newMeter(false).fill }
	centred, slice, first := d.Primaries, s.zeroMode(), s.primTwoPoint()
	d.Primaries = func(dst, row []float64) {
		centred(dst, row)
		for t := range dst[first:] {
			dst[first+t] -= slice * dst[primM2]
		}
	}
	return d
}
