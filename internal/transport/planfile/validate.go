package planfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
)

// Limits on a plan. Under them no count of weights overflows an int64, and
// every offset fits the int32 that device kernels use.
const (
	MaxLayers     = 16
	MaxHidden     = 1024
	MaxQuadrature = 1024
	MaxParameters = math.MaxInt32
	maxContext    = 1 << 12
	maxParts      = 64 // coupling layers, mixture pairs or terms
)

// Validate checks that a plan is an invertible map on the lattice l, which
// must itself be valid: sizes within the limits, every site produced once, and
// every context in the past.
func Validate(plan kernels.Plan, l lattice.Lattice) (err error) {
	switch p := plan.(type) {
	case *kernels.Rectified:
		err = validateRectified(p, l.Sites())
	case *kernels.Coupling:
		err = cmp.Or(within("coupling layers", p.Couplings, maxParts), validateNet(p.Layers, p.Hidden))
		if p.Lattice != l {
			err = errors.New("the plan is for another lattice")
		}
	case *kernels.Multiscale:
		err = validateMultiscale(p, l)
	default:
		err = fmt.Errorf("unknown plan %T", plan)
	}
	if err != nil {
		return err
	}
	return within("weights", plan.Parameters(), MaxParameters)
}

func within(what string, n, limit int) error {
	if n < 1 || n > limit {
		return fmt.Errorf("the plan has %d %s, outside 1 to %d", n, what, limit)
	}
	return nil
}

func validateNet(layers, hidden int) error {
	return cmp.Or(within("hidden layers", layers, MaxLayers), within("hidden units", hidden, MaxHidden))
}

func validateRectified(p *kernels.Rectified, sites int) error {
	if err := cmp.Or(validateNet(p.Layers, p.Hidden), validateRule(p.Nodes, p.Weights)); err != nil {
		return err
	}
	if len(p.Context) != sites {
		return fmt.Errorf("the plan has %d sites and the lattice %d", len(p.Context), sites)
	}
	if !p.Field && len(p.Waves) != 1 {
		return fmt.Errorf("the plan has latent context and %d waves, not 1", len(p.Waves))
	}
	s, err := newSchedule(p.Waves, sites)
	if err != nil {
		return err
	}
	for site, context := range p.Context {
		if err := s.checkContext(int32(site), context, p.Field); err != nil {
			return err
		}
	}
	if !p.Field {
		return acyclic(p.Context)
	}
	return nil
}

func validateRule(nodes, weights []float64) error {
	if err := within("quadrature nodes", len(nodes), MaxQuadrature); err != nil {
		return err
	}
	if len(weights) != len(nodes) {
		return fmt.Errorf("the plan has %d quadrature nodes and %d weights", len(nodes), len(weights))
	}
	sum := 0.0
	for q, t := range nodes {
		if !(t >= 0 && t <= 1 && weights[q] > 0) {
			return fmt.Errorf("quadrature node %d is %g with weight %g", q, t, weights[q])
		}
		sum += weights[q]
	}
	if math.Abs(sum-1) > 1e-9 {
		return fmt.Errorf("the quadrature weights sum to %g, not 1", sum)
	}
	return nil
}

func validateMultiscale(p *kernels.Multiscale, l lattice.Lattice) error {
	sites, widest := l.Sites(), l.Sites()-1
	if p.Flux != nil { // whose contexts may read a row twice
		sites, widest = sites+2, maxContext
	}
	err := within("networks", len(p.Nets), sites)
	var waves [][]int32
	if p.Pairs != 0 {
		err, waves = cmp.Or(err, within("mixture pairs", p.Pairs, maxParts)), [][]int32{{p.Root}}
	}
	switch {
	case p.Flux != nil:
		err = cmp.Or(err, validateCuts(p, l))
	case p.Table != nil:
		err = cmp.Or(err, validateTable(p, p.Table, false))
	default:
		err = cmp.Or(err, within("terms", p.Terms, maxParts))
	}
	for _, n := range p.Nets {
		err = cmp.Or(err, validateNet(n.Layers, n.Hidden))
		if n.In != 0 {
			err = cmp.Or(err, within("context sites", n.In, widest))
		}
		if n.Squares != 0 {
			err = cmp.Or(err, within("squares of a context", n.Squares, n.In))
		}
	}
	if err != nil {
		return err
	}
	for _, w := range p.Waves {
		waves = append(waves, w.Sites)
	}
	s, err := newSchedule(waves, sites)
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
			context := w.Context[j*in:][:in]
			if p.Flux != nil {
				err = s.checkRows(p.Flux, 3*sites+1+2*len(p.Flux.Phases), site, context)
			} else {
				err = s.checkContext(site, context, true)
			}
			if err != nil {
				return err
			}
		}
	}
	if p.Flux != nil {
		return validateSplits(p)
	}
	return nil
}

// validateTable allows a cut an odd number of rows, and bins of no width between others.
func validateTable(p *kernels.Multiscale, t *kernels.Table, cut bool) error {
	const maxBins = 1 << 13
	n, sum := len(t.Knots), 0.0
	if p.Pairs != 0 || p.Terms != 0 || len(t.Base) != n && !(cut && n > 0 && len(t.Base)%(2*n) == n) || len(t.Basis) != 2*kernels.Shapes*n || len(t.Floor) != n-1 {
		return errors.New("the parts of the plan's table do not fit together")
	}
	if err := cmp.Or(within("bins", len(t.Floor), maxBins), store.Finite("the table", slices.Concat(t.Knots, t.Base, t.Basis))); err != nil {
		return err
	}
	for k, floor := range t.Floor {
		sum += float64(floor)
		if !(t.Knots[k] < t.Knots[k+1] && floor >= 0 || cut && t.Knots[k] == t.Knots[k+1] && floor == 0 && k%2 == 1 && k+2 < n) {
			return fmt.Errorf("bin %d of the table has no width, or a negative floor", k)
		}
	}
	if math.Abs(sum-1) > 1e-5 || slices.ContainsFunc(p.Nets, func(n kernels.Net) bool { return !(n.Floor >= 0 && n.Floor <= 1) }) {
		return errors.New("the floor of the table is no probability")
	}
	return nil
}

// schedule is a partition of the sites into waves.
type schedule struct {
	wave   []int   // by site, from 1
	readBy []int32 // 1 + the last site whose context held this one
}

func newSchedule(waves [][]int32, sites int) (*schedule, error) {
	s := &schedule{wave: make([]int, sites), readBy: make([]int32, sites)}
	placed := 0
	for i, wave := range waves {
		if len(wave) == 0 {
			return nil, errors.New("a wave is empty")
		}
		for _, site := range wave {
			if site < 0 || int(site) >= sites {
				return nil, fmt.Errorf("a wave holds site %d, outside the lattice of %d sites", site, sites)
			}
			if s.wave[site] != 0 {
				return nil, fmt.Errorf("site %d is in the waves twice", site)
			}
			s.wave[site] = i + 1
			placed++
		}
	}
	if placed != sites {
		return nil, fmt.Errorf("the waves hold %d of the %d sites", placed, sites)
	}
	return s, nil
}

// checkContext is called once for each site.
func (s *schedule) checkContext(site int32, context []int32, earlierWave bool) error {
	for _, c := range context {
		switch {
		case c < 0 || int(c) >= len(s.wave):
			return fmt.Errorf("site %d conditions on site %d, outside the lattice of %d sites", site, c, len(s.wave))
		case earlierWave && s.wave[c] >= s.wave[site]:
			return fmt.Errorf("the map is not triangular: site %d conditions on site %d, which is in no earlier wave", site, c)
		case s.readBy[c] == site+1:
			return fmt.Errorf("site %d conditions on site %d twice", site, c)
		}
		s.readBy[c] = site + 1
	}
	return nil
}

// acyclic checks that some order of the sites puts every context in the past.
// Without one the Jacobian is not triangular and log det is wrong. It peels off
// sites on which no remaining site conditions.
func acyclic(context [][]int32) error {
	readers := make([]int32, len(context))
	for _, list := range context {
		for _, c := range list {
			readers[c]++
		}
	}
	var peeled []int32
	for site, n := range readers {
		if n == 0 {
			peeled = append(peeled, int32(site))
		}
	}
	for i := 0; i < len(peeled); i++ {
		for _, c := range context[peeled[i]] {
			readers[c]--
			if readers[c] == 0 {
				peeled = append(peeled, c)
			}
		}
	}
	if len(peeled) != len(context) {
		return errors.New("the map is not triangular: its contexts form a cycle")
	}
	return nil
}
