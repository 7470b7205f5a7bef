package planfile

import (
	"fmt"

	"trimap/internal/store"
	"trimap/kernels"
)

// named is one stored tensor: runs of the flat weights, end to end.
type named struct {
	name  string
	shape []int
	runs  []run
}

type run struct{ from, to int }

// stack gathers n runs of the weights into one tensor.
func stack(name string, shape []int, n int, at func(i int) run) named {
	t := named{name, shape, make([]run, n)}
	for i := range n {
		t.runs[i] = at(i)
	}
	return t
}

func block(name string, offset int, shape ...int) named {
	n := 1
	for _, d := range shape {
		n *= d
	}
	return named{name, shape, []run{{offset, offset + n}}}
}

func matrix(d kernels.Dense) run { return run{d.Offset, d.Bias()} }
func bias(d kernels.Dense) run   { return run{d.Bias(), d.End()} }

// tensors names every weight of a valid plan once.
func tensors(plan kernels.Plan) []named {
	switch p := plan.(type) {
	case *kernels.Rectified:
		return rectifiedTensors(p)
	case *kernels.Coupling:
		return couplingTensors(p)
	default:
		return multiscaleTensors(p.(*kernels.Multiscale))
	}
}

// rectifiedTensors stacks each layer over the sites. Contexts differ in size,
// so the first layer has one row for each entry of plan.context.sites.
func rectifiedTensors(p *kernels.Rectified) (ts []named) {
	n, h, offsets, entries := p.Sites(), p.Hidden, p.Offsets(), 0
	nets := map[string][]kernels.MLP{}
	for site, c := range p.Context {
		f, g := p.Networks(offsets[site], len(c))
		nets["f"], nets["g"] = append(nets["f"], f), append(nets["g"], g)
		entries += len(c)
	}
	ts = append(ts, stack("g.0.z", []int{n, h}, n, func(site int) run {
		return run{nets["g"][site].Offset, nets["g"][site].Offset + h}
	}))
	for _, name := range []string{"f", "g"} {
		net := nets[name]
		ts = append(ts, stack(name+".0.weight", []int{entries, h}, n, func(site int) run {
			end := net[site].Layer(0).Bias()
			return run{end - len(p.Context[site])*h, end}
		}))
		for l := 0; l <= p.Layers; l++ {
			prefix, out := fmt.Sprintf("%s.%d.", name, l), net[0].Layer(l).Out
			if l > 0 {
				ts = append(ts, stack(prefix+"weight", []int{n, h, out}, n, func(site int) run { return matrix(net[site].Layer(l)) }))
			}
			ts = append(ts, stack(prefix+"bias", []int{n, out}, n, func(site int) run { return bias(net[site].Layer(l)) }))
		}
	}
	return ts
}

func couplingTensors(p *kernels.Coupling) (ts []named) {
	for l := 0; l <= p.Layers; l++ {
		prefix, d, n := fmt.Sprintf("conv.%d.", l), p.Conv(0, l), p.Couplings
		ts = append(ts,
			stack(prefix+"weight", []int{n, p.Taps(), d.In / p.Taps(), d.Out}, n, func(c int) run { return matrix(p.Conv(c, l)) }),
			stack(prefix+"bias", []int{n, d.Out}, n, func(c int) run { return bias(p.Conv(c, l)) }))
	}
	return ts
}

func multiscaleTensors(p *kernels.Multiscale) (ts []named) {
	for i, name := range []string{"logit", "mean", "log_width"} {
		if p.Pairs > 0 {
			ts = append(ts, block("root."+name, i*p.Pairs, p.Pairs))
		}
	}
	for n, layout := range p.Layouts() {
		for l, layer := range layout.Layers {
			prefix, odd, even := fmt.Sprintf("net.%d.%d.", n, l), layer.Odd, layer.Even
			ts = append(ts, block(prefix+"odd", odd.Offset, odd.In, odd.Out), block(prefix+"bias", even.Bias(), even.Out))
			if even.In > 0 {
				ts = append(ts, block(prefix+"even", even.Offset, even.In, even.Out))
			}
		}
		ts = append(ts, block(fmt.Sprintf("net.%d.skip", n), layout.Skip.Offset, layout.Skip.In, layout.Skip.Out))
	}
	return ts
}

// PutWeights stores the flat weights of a valid plan as named tensors.
func PutWeights(f *store.File, plan kernels.Plan, weights []float32) {
	sorted := make([]float32, 0, len(weights))
	for _, t := range tensors(plan) {
		first := len(sorted)
		for _, r := range t.runs {
			sorted = append(sorted, weights[r.from:r.to]...)
		}
		store.Put(f, t.name, sorted[first:], t.shape...)
	}
}

// GetWeights reads what PutWeights stored.
func GetWeights(f *store.File, plan kernels.Plan) ([]float32, error) {
	n := plan.Parameters()
	if 4*int64(n) > f.DataBytes() { // before the plan's word sizes an allocation
		return nil, fmt.Errorf("the plan needs %d weights, more than the file holds", n)
	}
	weights := make([]float32, n)
	for _, t := range tensors(plan) {
		x, err := store.Get[float32](f, t.name, t.shape...)
		if err != nil {
			return nil, err
		}
		if err := store.Finite(fmt.Sprintf("tensor %q", t.name), x); err != nil {
			return nil, err
		}
		for _, r := range t.runs {
			x = x[copy(weights[r.from:r.to], x):]
		}
	}
	return weights, nil
}
