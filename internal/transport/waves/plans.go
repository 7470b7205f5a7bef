package waves

import (
	"cmp"
	"fmt"
	"slices"

	"trimap/internal/store"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
)

// Plans is the part of transport.Plans that these maps share.
type Plans struct{}

func (Plans) Type() string            { return "multiscale" }
func (Plans) Odd(p kernels.Plan) bool { return !p.(*kernels.Multiscale).Uneven }

func (Plans) UsefulProducts(kernels.Plan) int { return 0 }

func (Plans) Networks(plan kernels.Plan) (networks, waves int) {
	p := plan.(*kernels.Multiscale)
	return len(p.Nets), len(p.Waves) + min(p.Pairs, 1)
}

func (Plans) Version(plan kernels.Plan) int {
	if h := headerOf(plan.(*kernels.Multiscale)); h.Squares || h.Flipped || h.Uneven || h.Pairs == 0 {
		return 2
	}
	return 1
}

func (Plans) Tensors(plan kernels.Plan) (all []planfile.Tensor) {
	p := plan.(*kernels.Multiscale)
	add := func(name string, offset int, shape ...int) { all = append(all, planfile.Block(name, offset, shape...)) }
	if p.Pairs > 0 {
		for i, name := range []string{"logit", "mean", "log_width"} {
			add("root."+name, i*p.Pairs, p.Pairs)
		}
	}
	for n, net := range p.Layouts() {
		for l, layer := range net.Layers {
			prefix := fmt.Sprintf("net.%d.%d.", n, l)
			add(prefix+"odd", layer.Odd.Offset, layer.Odd.In, layer.Odd.Out)
			add(prefix+"bias", layer.Even.Bias(), layer.Even.Out)
			if layer.Even.In > 0 {
				add(prefix+"even", layer.Even.Offset, layer.Even.In, layer.Even.Out)
			}
		}
		add(fmt.Sprintf("net.%d.skip", n), net.Skip.Offset, net.Skip.In, net.Skip.Out)
	}
	return all
}

// Header holds a plan's scalars. A map may embed it in a header with more.
type Header struct {
	Type    string `json:"type"`
	Root    *int32 `json:"root,omitempty"`
	Pairs   int    `json:"pairs,omitempty"`
	Terms   int    `json:"terms,omitempty"`
	Squares bool   `json:"squares,omitempty"`
	Uneven  bool   `json:"uneven,omitempty"`
	Flipped bool   `json:"flipped,omitempty"`
	Table   bool   `json:"table,omitempty"`
}

func headerOf(p *kernels.Multiscale) Header {
	return Header{
		Type: Plans{}.Type(), Root: &p.Root, Pairs: p.Pairs, Terms: p.Terms, Uneven: p.Uneven, Table: p.Table != nil,
		Squares: slices.ContainsFunc(p.Nets, func(n kernels.Net) bool { return n.Squares > 0 }),
		Flipped: slices.ContainsFunc(p.Waves, func(w kernels.Wave) bool { return w.Flipped != nil }),
	}
}

// Put stores a plan's networks, its waves and any Table, and returns the header for the caller to store.
func Put(f *store.File, p *kernels.Multiscale) Header {
	var nets, squares, netOf []int32
	var floors []float32
	for _, n := range p.Nets {
		nets = append(nets, int32(n.In), int32(n.Layers), int32(n.Hidden))
		squares = append(squares, int32(n.Squares))
		floors = append(floors, n.Floor)
	}
	var sites, contexts [][]int32
	var flipped []int64 // places in plan.context.sites
	entries := 0
	for _, w := range p.Waves {
		netOf = append(netOf, int32(w.Net))
		sites = append(sites, w.Sites)
		contexts = append(contexts, w.Context)
		for i, minus := range w.Flipped {
			if minus {
				flipped = append(flipped, int64(entries+i))
			}
		}
		entries += len(w.Context)
	}
	store.Put(f, "plan.nets", nets, len(p.Nets), 3)
	store.Put(f, "plan.waves.net", netOf)
	planfile.PutLists(f, "plan.waves", sites)
	planfile.PutLists(f, "plan.context", contexts)
	h := headerOf(p)
	if h.Squares {
		store.Put(f, "plan.squares", squares)
	}
	if h.Flipped {
		store.Put(f, "plan.context.flipped", flipped)
	}
	if h.Table {
		PutTable(f, "plan.table", p.Table)
	}
	if p.Component().Scored() {
		store.Put(f, "plan.floors", floors)
	}
	return h
}

// Get reads what Put stored. A map with tables of its own must then call GetFloors.
func Get(r *planfile.Reader) *kernels.Multiscale {
	var h Header
	r.Header(&h)
	p := &kernels.Multiscale{Pairs: h.Pairs, Terms: h.Terms, Uneven: h.Uneven}
	if h.Root == nil {
		r.Fail("the plan has no root")
		return p
	}
	p.Root = *h.Root
	for n := range slices.Chunk(planfile.Get[int32](r, "plan.nets", store.Any, 3), 3) {
		p.Nets = append(p.Nets, kernels.Net{In: int(n[0]), Layers: int(n[1]), Hidden: int(n[2])})
	}
	if h.Squares {
		for i, n := range planfile.Get[int32](r, "plan.squares", len(p.Nets)) {
			p.Nets[i].Squares = int(n)
		}
	}
	sites, contexts := r.Lists("plan.waves"), r.Lists("plan.context")
	if len(contexts) != len(sites) {
		r.Fail("the plan has %d waves and contexts for %d", len(sites), len(contexts))
	}
	for i, net := range planfile.Get[int32](r, "plan.waves.net", len(sites)) {
		p.Waves = append(p.Waves, kernels.Wave{Net: int(net), Sites: sites[i], Context: contexts[i]})
	}
	if h.Flipped {
		getFlipped(r, p)
	}
	if h.Table {
		p.Table = GetTable(r, "plan.table")
		GetFloors(r, p)
	}
	return p
}

func getFlipped(r *planfile.Reader, p *kernels.Multiscale) {
	const name = "plan.context.flipped"
	places := planfile.Get[int64](r, name, store.Any)
	first := int64(0)
	for i, w := range p.Waves {
		end := first + int64(len(w.Context))
		p.Waves[i].Flipped = make([]bool, len(w.Context))
		for len(places) > 0 && places[0] >= first && places[0] < end {
			p.Waves[i].Flipped[places[0]-first] = true
			places = places[1:]
		}
		first = end
	}
	if len(places) > 0 {
		r.Fail("tensor %q does not rise within the contexts", name)
	}
}

// GetFloors reads the ε of each network.
func GetFloors(r *planfile.Reader, p *kernels.Multiscale) {
	for i, floor := range planfile.Get[float32](r, "plan.floors", len(p.Nets)) {
		p.Nets[i].Floor = floor
	}
}

// Validate checks the networks and the waves of a plan that draws so many sites, with contexts of at most
// widest entries. component is the result of checking the rest, and checkContext is called for each site.
func Validate(p *kernels.Multiscale, sites, widest int, component error,
	checkContext func(o *planfile.Order, site int32, context []int32) error,
) error {
	err := planfile.Within("networks", len(p.Nets), sites)
	var waves [][]int32
	if p.Pairs != 0 {
		err = cmp.Or(err, planfile.Within("mixture pairs", p.Pairs, planfile.MaxParts))
		waves = append(waves, []int32{p.Root})
	}
	err = cmp.Or(err, component)
	for _, n := range p.Nets {
		err = cmp.Or(err, planfile.CheckNetwork(n.Layers, n.Hidden))
		if n.In != 0 {
			err = cmp.Or(err, planfile.Within("context sites", n.In, widest))
		}
		if n.Squares != 0 {
			err = cmp.Or(err, planfile.Within("squares of a context", n.Squares, n.In))
		}
	}
	if err != nil {
		return err
	}
	for _, w := range p.Waves {
		waves = append(waves, w.Sites)
	}
	order, err := planfile.NewOrder(waves, sites)
	if err != nil {
		return err
	}
	for i, w := range p.Waves {
		if w.Net < 0 || w.Net >= len(p.Nets) {
			return fmt.Errorf("wave %d uses network %d of %d", i, w.Net, len(p.Nets))
		}
		in := p.Nets[w.Net].In
		if len(w.Context) != in*len(w.Sites) || w.Flipped != nil && len(w.Flipped) != len(w.Context) {
			return fmt.Errorf("wave %d has %d context entries, not %d × %d", i, len(w.Context), len(w.Sites), in)
		}
		for j, site := range w.Sites {
			if err := checkContext(order, site, w.Context[j*in:][:in]); err != nil {
				return err
			}
		}
	}
	return nil
}
