package waves

import (
	"trimap/internal/fault"
	"trimap/internal/transport"
	"trimap/kernels"
)

// Heir is a network of a new map that starts from its parent, a network of a trained one.
type Heir struct {
	Net, Parent int
	// Rows says which of the heir's inputs takes the place of each of the parent's, or −1 if none does.
	// It is nil if the two have the same shape and the same inputs.
	Rows []int
	// Settled is set if the heir has nothing new to learn.
	Settled bool
}

// Inherit copies each parent's weights to its heir. What the heir has in addition starts with no effect on
// the outputs. A settled heir goes on from its parent's learning rates, lowered.
func Inherit(dst, src *transport.Model, heirs []Heir) {
	const cooling = 0.6
	mine, theirs := dst.Plan.(*kernels.Multiscale).Layouts(), src.Plan.(*kernels.Multiscale).Layouts()
	for _, heir := range heirs {
		to, from := mine[heir.Net], theirs[heir.Parent]
		if heir.Rows == nil {
			copy(whole(dst.Weights, to), whole(src.Weights, from))
		} else {
			adopt(dst.Weights, to, src.Weights, from, heir.Rows)
		}
		if heir.Settled && src.Rates != nil && dst.Rates != nil {
			factor := cooling * pace(src.Rates, from) / pace(dst.Rates, to)
			rates := whole(dst.Rates, to)
			for i := range rates {
				rates[i] *= factor
			}
		}
	}
}

// SharesNothing is the error of a map that finds no network to inherit.
func SharesNothing(dst, src *transport.Model) error {
	return fault.Input("--init: the model, at --size %d, shares no network with a map at --size %d; leave --init out",
		src.Theory.Size, dst.Theory.Size)
}

// whole is one network's part of the weights or of the rates.
func whole(all []float32, net kernels.NetLayout) []float32 {
	return all[net.Layers[0].Odd.Offset:net.Skip.End()]
}

// Output is a network's last layer.
func Output(net kernels.NetLayout) kernels.NetLayer { return net.Layers[len(net.Layers)-1] }

// pace is a network's common factor on its learning rates. The first bias of its output has no other factor.
func pace(rates []float32, net kernels.NetLayout) float32 { return rates[Output(net).Even.Bias()] }

// adopt copies a network into one that may be larger.
func adopt(weights []float32, to kernels.NetLayout, trained []float32, from kernels.NetLayout, rows []int) {
	// block copies matrix b into the first columns of a, and zeroes their other rows.
	block := func(a, b kernels.Linear, rows []int) {
		for row := range a.In {
			clear(weights[a.Offset+row*a.Out:][:b.Out])
		}
		for i := range b.In {
			row := i
			if rows != nil {
				row = min(rows[i], a.In-1)
			}
			if row < 0 {
				continue
			}
			for j := range b.Out {
				weights[a.Offset+row*a.Out+j] += trained[b.Offset+i*b.Out+j]
			}
		}
	}
	block(to.Skip, from.Skip, rows)
	for l, layer := range from.Layers {
		block(to.Layers[l].Odd, layer.Odd, rows)
		block(kernels.Linear(to.Layers[l].Even), kernels.Linear(layer.Even), rows)
		copy(weights[to.Layers[l].Even.Bias():], trained[layer.Even.Bias():layer.Even.End()])
		rows = nil // Only the first layer reads the inputs.
	}
}
