package testplan

import (
	"math"
	"math/rand/v2"
	"slices"

	"trimap/kernels"
	"trimap/lattice"
)

// Flux returns a gauge field's map that halves runs of plaquettes, with random tables and
// contexts. Its flux is soon far beyond the tables' rows.
func Flux(l lattice.Lattice, net kernels.Net, bins int) *kernels.Multiscale {
	r, n := rand.New(rand.NewPCG(13, 14)), int32(l.Sites()+2)
	f := &kernels.Flux{Lattice: l, Parents: []int32{3 * n, n, n}, Plaquettes: make([]int32, l.Sites())}
	p := &kernels.Multiscale{Flux: f}
	known := []int32{3 * n}
	add := func(c kernels.Cut, sites ...int32) {
		own, wave := net, kernels.Wave{Net: len(p.Nets), Sites: sites}
		own.Floor = 0.05 * float32(len(p.Nets)%3)
		for range net.In * len(sites) {
			wave.Context = append(wave.Context, known[r.IntN(len(known))])
		}
		for _, site := range sites {
			known = append(known, n+site, 2*n+site)
			if site > 0 {
				known = append(known, site)
			}
		}
		p.Nets, p.Waves = append(p.Nets, own), append(p.Waves, wave)
		f.CutOf = append(f.CutOf, int32(len(f.Cuts)))
		f.Cuts = append(f.Cuts, c)
	}
	cut := func(knots []float32, rows int) kernels.Cut {
		c := kernels.Cut{Table: kernels.Table{Knots: knots}, Step: 0.9}
		for i := range rows * len(knots) {
			c.Base = append(c.Base, float32(0.3*r.NormFloat64())-2*knots[i%len(knots)]*knots[i%len(knots)])
		}
		for k, u := range knots {
			for i := range 2 * kernels.Shapes {
				c.Basis = append(c.Basis, float32(0.1*math.Sin(float64(i+1)*float64(u+1))))
			}
			if k > 0 {
				c.Floor = append(c.Floor, (u-knots[k-1])/(knots[len(knots)-1]-knots[0]))
			}
		}
		return c
	}
	var even []float32
	for k := range bins + 1 {
		even = append(even, float32(2*k)/float32(bins)-1)
	}
	sectors := cut([]float32{-1.5, -0.5, -0.5, 0.5, 0.5, 1.5}, 1)
	for k, width := 0, 2*kernels.Shapes; k < len(sectors.Knots); k += 2 { // each sector's bin is flat
		sectors.Base[k+1] = sectors.Base[k]
		copy(sectors.Basis[(k+1)*width:], sectors.Basis[k*width:][:width])
	}
	add(sectors, 0)
	for site := int32(1); site < kernels.FirstSplit; site++ {
		add(cut(even, 1), site)
		for range 2 {
			row := 3*n + 1 + 2*int32(len(f.Phases))
			known = append(known, row, row+1)
			f.Phases = append(f.Phases, kernels.Phase{Site: site, Turns: r.Float32() - 0.5})
		}
	}
	type run struct{ first, area, row int32 }
	for runs := []run{{0, n - 2, n}}; len(runs) > 0; {
		area := slices.MaxFunc(runs, func(a, b run) int { return int(a.area - b.area) }).area
		c, sites, rest := cut(even, 5), []int32(nil), []run(nil)
		c.A, c.B, c.Reach = area-area/2, area/2, 0.8*float32(area)
		for _, x := range runs {
			site := int32(len(f.Parents))
			switch x.area {
			case 1:
				f.Plaquettes[x.first] = x.row
			case area:
				sites = append(sites, site)
				f.Parents = append(f.Parents, x.row)
				rest = append(rest, run{x.first, c.A, n + site}, run{x.first + c.A, c.B, 2*n + site})
			default:
				rest = append(rest, x)
			}
		}
		runs = rest
		if sites != nil {
			add(c, sites...)
		}
	}
	return p
}
