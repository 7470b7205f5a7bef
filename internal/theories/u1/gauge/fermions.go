package gauge

import (
	"math"

	"trimap/internal/simd"
)

// Half is the number of configurations whose matrices are factorised together.
const Half = simd.SlotLanes

// Fermions runs a Dirac's programs on one half of the lanes. It serves one goroutine.
type Fermions struct {
	*Dirac
	simd.Variant
	Values          []simd.Slot
	sines, versines []float32
}

// NewFermions prepares the workspace.
func NewFermions(v simd.Variant, g Torus) *Fermions {
	d := DiracOn(g)
	return &Fermions{d, v, simd.Slots(d.Slots), simd.Floats(2 * g.Sites() * Lanes), simd.Floats(2 * g.Sites() * Lanes)}
}

// Run runs a program of its Dirac.
func (f *Fermions) Run(p *Program) {
	for _, run := range p.Runs {
		f.Variant.Products(f.Values, p.Code[run.Start:], run.Steps)
		if run.Pivot < 0 {
			continue
		}
		s := &f.Values[run.Pivot]
		for i, re := range s.Re {
			scale := 1 / (re*re + s.Im[i]*s.Im[i])
			s.Re[i], s.Im[i] = -re*scale, s.Im[i]*scale
		}
	}
}

// Set factorises D on the lanes from first on of links [2·sites, Lanes].
func (f *Fermions) Set(kappa float64, links []float32, first int) {
	for slot, c := range Constants(kappa) {
		for i := range Half {
			f.Values[slot].Re[i] = c
		}
	}
	f.Sines(f.sines, f.versines, links)
	n := 2 * f.Sites()
	for link := range n {
		u, conjugate := &f.Values[SlotPhases+link], &f.Values[SlotPhases+n+link]
		sines := (*[Half]float32)(f.sines[link*Lanes+first:])
		versines := (*[Half]float32)(f.versines[link*Lanes+first:])
		for i := range Half {
			u.Re[i], u.Im[i] = 1-float64(versines[i]), float64(sines[i])
			conjugate.Im[i] = -u.Im[i]
		}
		conjugate.Re = u.Re
	}
	f.Run(&f.Factor)
}

// LogDet sets dst [Half] to ln |det D|².
func (f *Fermions) LogDet(dst []float64) {
	const chunk = 8 // pivots, whose product cannot leave the range of a float64
	pivots := f.Values[f.Pivots:][:2*f.Sites()]
	for i := range Half {
		product, exponent := 1.0, 0
		for k := range pivots {
			product *= pivots[k].Re[i]*pivots[k].Re[i] + pivots[k].Im[i]*pivots[k].Im[i]
			if k%chunk == 0 {
				fraction, e := math.Frexp(product)
				product, exponent = fraction, exponent+e
			}
		}
		dst[i] = -math.Log(product) - float64(exponent)*math.Ln2
	}
}

// sign is that of det D, which is real. The pivots are not, so it takes their whole product.
func (f *Fermions) sign(dst []float64) {
	product := f.Values[SlotOne]
	for k := range 2 * f.Sites() {
		p := &f.Values[int(f.Pivots)+k]
		for i := range Half {
			re, im := product.Re[i]*p.Re[i]-product.Im[i]*p.Im[i], product.Re[i]*p.Im[i]+product.Im[i]*p.Re[i]
			scale := 1 / (math.Abs(re) + math.Abs(im))
			product.Re[i], product.Im[i] = re*scale, im*scale
		}
	}
	for i, re := range product.Re {
		dst[i] = math.Copysign(1, re)
	}
}

// Pull is the derivative of −ln |det D|² in a link's angle. It follows the program Invert.
func (f *Fermions) Pull(link, i int) float64 {
	return 2 * (f.Values[int(f.Pulls)+link].Im[i] - f.Values[int(f.Pulls)+2*f.Sites()+link].Im[i])
}

// Pulled sets the lanes from first on of dst [2·sites, Lanes] to scale times each Pull.
func (f *Fermions) Pulled(dst []float32, scale float64, first int) {
	for link := range 2 * f.Sites() {
		for i := range Half {
			dst[link*Lanes+first+i] = float32(scale * f.Pull(link, i))
		}
	}
}

// Tolerance is the most that Tr D⁻¹D may differ from 2V by. A small pivot could spoil the
// factors, and a configuration that fails this test gets no weight at all.
const Tolerance = 1e-5

// Measure follows Set, and sets the raw sums from RawLogDet on. staples is as Field.Measure leaves it.
func (f *Fermions) Measure(raw []simd.Totals, staples []float32, first int) {
	f.LogDet(raw[RawLogDet][first:])
	f.sign(raw[RawSign][first:])
	f.Run(&f.Invert)
	n := 2 * f.Sites()
	for i := range Half {
		trace, pull := f.Values[f.Trace].Re[i], 0.0
		whole := trace
		for link := range n {
			pull += f.Pull(link, i) * float64(staples[link*Lanes+first+i])
			whole += f.Values[int(f.Pulls)+link].Re[i] + f.Values[int(f.Pulls)+n+link].Re[i]
		}
		raw[RawTrace][first+i], raw[RawPull][first+i] = trace, pull
		if !(math.Abs(whole-float64(n)) < Tolerance) {
			raw[RawLogDet][first+i] = math.NaN()
		}
	}
	for t := range f.Time {
		clear(raw[RawPion+t][first:][:Half])
	}
	for spin := range 2 {
		source := f.Values[f.Source:][:n]
		clear(source)
		source[spin] = f.Values[SlotOne]
		f.Run(&f.Solve)
		for k := range n {
			x, sum := &f.Values[int(f.Solution)+k], raw[RawPion+k/2/f.Size][first:]
			for i := range Half {
				sum[i] += x.Re[i]*x.Re[i] + x.Im[i]*x.Im[i]
			}
		}
	}
}
