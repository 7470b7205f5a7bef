package planfile

import (
	"fmt"
	"slices"

	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
)

func hasSquares(p *kernels.Multiscale) bool {
	return slices.ContainsFunc(p.Nets, func(n kernels.Net) bool { return n.Squares > 0 })
}

func hasFlips(p *kernels.Multiscale) bool {
	return slices.ContainsFunc(p.Waves, func(w kernels.Wave) bool { return w.Flipped != nil })
}

func putMultiscale(f *store.File, p *kernels.Multiscale) header {
	h := header{Type: multiscale, Root: &p.Root, Pairs: p.Pairs, Terms: p.Terms, Squares: hasSquares(p), Uneven: p.Uneven, Flipped: hasFlips(p), Table: p.Table != nil}
	var nets, squares, netOf []int32
	var sites, context [][]int32
	var floors []float32
	for _, n := range p.Nets {
		nets = append(nets, int32(n.In), int32(n.Layers), int32(n.Hidden))
		squares, floors = append(squares, int32(n.Squares)), append(floors, n.Floor)
	}
	for _, w := range p.Waves {
		netOf, sites, context = append(netOf, int32(w.Net)), append(sites, w.Sites), append(context, w.Context)
	}
	store.Put(f, "plan.nets", nets, len(p.Nets), 3)
	if h.Squares {
		store.Put(f, "plan.squares", squares)
	}
	store.Put(f, "plan.waves.net", netOf)
	putLists(f, "plan.waves", sites)
	putLists(f, "plan.context", context)
	if h.Flipped {
		putFlips(f, p)
	}
	if h.Table {
		putTable(f, "plan.table", p.Table)
	}
	if p.Flux != nil {
		h.Cuts = putFlux(f, p.Flux)
	}
	if p.Tabulated() {
		store.Put(f, "plan.floors", floors)
	}
	return h
}

func getMultiscale(f *store.File, h header, l lattice.Lattice) (*kernels.Multiscale, error) {
	if h.Root == nil {
		return nil, fmt.Errorf("the plan has no root")
	}
	p := &kernels.Multiscale{Root: *h.Root, Pairs: h.Pairs, Terms: h.Terms, Uneven: h.Uneven}
	nets, err := store.Get[int32](f, "plan.nets", store.Any, 3)
	if err != nil {
		return nil, err
	}
	for ; len(nets) > 0; nets = nets[3:] {
		p.Nets = append(p.Nets, kernels.Net{In: int(nets[0]), Layers: int(nets[1]), Hidden: int(nets[2])})
	}
	if h.Squares {
		squares, err := store.Get[int32](f, "plan.squares", len(p.Nets))
		if err != nil {
			return nil, err
		}
		for i, n := range squares {
			p.Nets[i].Squares = int(n)
		}
	}
	sites, err := getLists(f, "plan.waves")
	if err != nil {
		return nil, err
	}
	context, err := getLists(f, "plan.context")
	if err != nil {
		return nil, err
	}
	if len(context) != len(sites) {
		return nil, fmt.Errorf("the plan has %d waves and contexts for %d", len(sites), len(context))
	}
	netOf, err := store.Get[int32](f, "plan.waves.net", len(sites))
	if err != nil {
		return nil, err
	}
	for i, net := range netOf {
		p.Waves = append(p.Waves, kernels.Wave{Net: int(net), Sites: sites[i], Context: context[i]})
	}
	if h.Flipped {
		err = getFlips(f, p)
	}
	if h.Table && err == nil {
		p.Table, err = getTable(f, "plan.table")
	}
	if h.Cuts != nil && err == nil {
		p.Flux, err = getFlux(f, h.Cuts, l)
	}
	if p.Tabulated() && err == nil {
		err = getFloors(f, p)
	}
	return p, err
}

// putFlips stores the flipped entries by their places in plan.context.sites.
func putFlips(f *store.File, p *kernels.Multiscale) {
	places, first := []int64{}, 0
	for _, w := range p.Waves {
		for i, flipped := range w.Flipped {
			if flipped {
				places = append(places, int64(first+i))
			}
		}
		first += len(w.Context)
	}
	store.Put(f, "plan.context.flipped", places)
}

func getFlips(f *store.File, p *kernels.Multiscale) error {
	places, err := store.Get[int64](f, "plan.context.flipped", store.Any)
	first := int64(0)
	for i := range p.Waves {
		w := &p.Waves[i]
		w.Flipped = make([]bool, len(w.Context))
		for ; len(places) > 0 && places[0] >= first && places[0] < first+int64(len(w.Context)); places = places[1:] {
			w.Flipped[places[0]-first] = true
		}
		first += int64(len(w.Context))
	}
	if len(places) > 0 {
		return fmt.Errorf("tensor %q does not rise within the contexts", "plan.context.flipped")
	}
	return err
}

func putTable(f *store.File, name string, t *kernels.Table) {
	store.Put(f, name+".knots", t.Knots)
	store.Put(f, name+".base", t.Base)
	store.Put(f, name+".basis", t.Basis, len(t.Knots), 2*kernels.Shapes)
	store.Put(f, name+".floor", t.Floor)
}

func getTable(f *store.File, name string) (_ *kernels.Table, err error) {
	get := func(part string, shape ...int) (x []float32) {
		if err == nil {
			x, err = getCopy[float32](f, name+part, shape...)
		}
		return x
	}
	t := &kernels.Table{Knots: get(".knots", store.Any), Floor: get(".floor", store.Any), Base: get(".base", store.Any)}
	t.Basis = get(".basis", len(t.Knots), 2*kernels.Shapes)
	return t, err
}

func getFloors(f *store.File, p *kernels.Multiscale) error {
	floors, err := store.Get[float32](f, "plan.floors", len(p.Nets))
	for i, floor := range floors {
		p.Nets[i].Floor = floor
	}
	return err
}
