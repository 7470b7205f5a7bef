package reference

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/kernels"
)

type soap []kernels.Matrix

func (backend) CompileSOAP(matrices []kernels.Matrix) (kernels.SOAP, error) {
	return soap(matrices), nil
}

func (soap) Free() {}

// padded views the i-th of some padded arrays that follow each other.
func padded(state []float64, i, rows, columns int) *mat.Dense {
	r, c := (rows+15)/16*16, (columns+15)/16*16
	return mat.NewDense(r, c, state[i*r*c:][:r*c]).Slice(0, rows, 0, columns).(*mat.Dense)
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

func identity(n int) *mat.DiagDense {
	d := mat.NewDiagDense(n, nil)
	for i := range n {
		d.SetDiag(i, 1)
	}
	return d
}

// side is a basis and its covariance, which is nil if the basis stays 1.
type side struct{ basis, covariance *mat.Dense }

func sideAt(state []float64, at, n, step int) side {
	if at < 0 {
		return side{basis: mat.DenseCopyOf(identity(n))}
	}
	s := side{padded(state[at:], 0, n, n), padded(state[at:], 1, n, n)}
	if step == 1 {
		s.basis.Copy(identity(n))
	}
	return s
}

// learned reports whether the side has a covariance other than 0.
func (s side) learned() bool { return s.covariance != nil && mat.Trace(s.covariance) > 0 }

func (s side) whitener() *mat.DiagDense {
	n, _ := s.basis.Dims()
	d := identity(n)
	if !s.learned() {
		return d
	}
	for i := range n {
		d.SetDiag(i, 1/(float64(n)*s.covariance.At(i, i)/mat.Trace(s.covariance)+kernels.Ridge))
	}
	return d
}

func (s side) accumulate(beta float64, term *mat.Dense) {
	if s.covariance != nil {
		s.covariance.Scale(beta, s.covariance)
		s.covariance.Add(s.covariance, term)
	}
}

// renew returns U, and U with each entry squared.
func (s side) renew() (turn, squared *mat.Dense) {
	n, _ := s.basis.Dims()
	turn, squared = mat.DenseCopyOf(identity(n)), new(mat.Dense)
	if s.learned() {
		var a mat.Dense
		a.Scale(1/mat.Trace(s.covariance), s.covariance)
		for i := range n {
			a.Set(i, i, a.At(i, i)*(1+kernels.Ridge)+kernels.Floor)
		}
		columns := product(a.T(), s.basis.T())
		for i := range n {
			x := columns.RawRowView(i)
			for j := range i {
				floats.AddScaled(x, -floats.Dot(x, columns.RawRowView(j)), columns.RawRowView(j))
			}
			floats.Scale(1/floats.Norm(x, 2), x)
		}
		turn = product(s.basis.T(), columns.T())
		s.basis.Copy(columns.T())
		s.covariance.Copy(product(turn.T(), s.covariance, turn))
	}
	squared.MulElem(turn, turn)
	return turn, squared
}

func (o soap) Step(weights, state, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	shrink, finite := h.Shrink(data(norm2)[0])
	if !finite {
		return
	}
	frames, _ := kernels.SOAPState(o)
	for k, m := range o {
		f := frames[k]
		rows, columns := m.Shape()
		each := func(visit func(i, j, at int)) {
			for n, place := range m.Places {
				if place[0] < 0 {
					continue
				}
				for j := range columns {
					if j < m.Columns[0] {
						visit(n%rows, j, int(place[0])+j)
					} else {
						visit(n%rows, j, int(place[1])+j-m.Columns[0])
					}
				}
			}
		}
		left, right := sideAt(data(state), f.Bases[0], rows, h.Step), sideAt(data(state), f.Bases[1], columns, h.Step)
		mean, square := padded(data(state)[f.Mean:], 0, rows, columns), padded(data(state)[f.Mean:], 1, rows, columns)
		x := mat.NewDense(rows, columns, nil)
		each(func(i, j, at int) { x.Set(i, j, x.At(i, j)+shrink*data(rates)[at]*data(grad)[at]) })
		g := product(left.basis.T(), x, right.basis)
		mean.Apply(func(i, j int, v float64) float64 { return h.Beta1*v + (1-h.Beta1)*g.At(i, j) }, mean)
		square.Apply(func(i, j int, v float64) float64 { return h.Beta2*v + (1-h.Beta2)*g.At(i, j)*g.At(i, j) }, square)
		epsilon := h.Epsilon*math.Sqrt(mat.Sum(square)/float64(rows*columns)) + kernels.Tiny
		x.Apply(func(i, j int, v float64) float64 { return v / (math.Sqrt(square.At(i, j)) + epsilon) }, mean)
		move, w := product(left.basis, x, right.basis.T()), data(weights)
		each(func(i, j, at int) { w[at] = w[at]*(1-h.LR*h.Decay) - h.Stride()*data(rates)[at]*move.At(i, j) })
		l, r := left.whitener(), right.whitener()
		left.accumulate(h.Beta2, product(g, r, g.T()))
		right.accumulate(h.Beta2, product(g.T(), l, g))
		if kernels.Renews(h.Step) {
			p, p2 := left.renew()
			q, q2 := right.renew()
			mean.Copy(product(p.T(), mean, q))
			square.Copy(product(p2.T(), square, q2))
		}
	}
}
