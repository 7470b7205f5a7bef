package transport

import (
	"math"
	"math/rand/v2"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/lattice"
)

// Uses reports whether the map reads one of the flags that only some maps have.
func (k *Kind) Uses(flag string) bool { return slices.Contains(k.Flags, flag) }

// For returns the map of this kind for a theory.
func (k *Kind) For(t lattice.Theory, s Spec) Map { return k.New(Base{k, t, s}) }

// Is reports whether a space has the type S. It serves as a Kind's Draws.
func Is[S theory.Space](space theory.Space) bool {
	_, ok := space.(S)
	return ok
}

// Base is what a Map is made from. A map embeds it, and replaces the methods that do not suit it.
type Base struct {
	kind   *Kind
	Theory lattice.Theory
	Spec   Spec
}

func (b Base) Kind() *Kind                                  { return b.kind }
func (b Base) Matrices(kernels.Plan) Matrices               { return Matrices{} }
func (b Base) Nodes() int                                   { return 0 }
func (b Base) WithNodes(p kernels.Plan, _ int) kernels.Plan { return p }
func (b Base) LogDensity(*Model) func([]float32) []float64  { return nil }

// Space is that of the theory.
func (b Base) Space() theory.Space { return theories.Of(b.Theory).Space() }

// Sites counts those of the lattice.
func (b Base) Sites() int { return b.Theory.Lattice().Sites() }

// Model puts the parts of a new model together.
func (b Base) Model(p kernels.Plan, weights, rates []float32) *Model {
	return &Model{b.Theory, b.Spec, p, weights, rates}
}

// Optimizer has the settings of the paper.
func (b Base) Optimizer() Optimizer {
	adam := theory.Optimizer{Steps: 3000, Batch: 256, LR: 1e-3, Beta1: 0.9, Beta2: 0.999}
	return Optimizer{Optimizer: adam, MinLR: 1e-6, WeightDecay: 1e-5}
}

// Target is the theory's own, or else the one that suits a map which learns by the path gradient.
func (b Base) Target(samples, steps int) theory.Target {
	// "When to stop" in docs/multiscale.md explains these constants, which are empirical.
	const costPerSite, quickSites, highest = 2.5, 4096, 0.995
	if own := theories.Of(b.Theory).Training().Target; own != nil {
		return own(samples)
	}
	sites := float64(b.Sites())
	worthwhile := CheapestLoss(costPerSite*sites, samples)
	quick := math.Pow(sites/quickSites, 2) // A small lattice gets this far in a second or two.
	target := theory.Target{ESS: TargetESS(min(worthwhile, quick), highest)}
	if quick < worthwhile/10 { // A target so far beyond the need is not worth a long training.
		target.Steps = 2 * steps
	}
	return target
}

// CheapestLoss is the v = −ln ESS at which training and sampling together cost the least. Training costs
// as much as cost/v proposals, and n samples cost n exp(v). The sum is least where v² exp(v) = cost/n.
func CheapestLoss(cost float64, samples int) float64 {
	root := math.Sqrt(cost / float64(samples))
	return root * math.Exp(-min(root, 2)/2)
}

// TargetESS turns v = −ln ESS into a target of three digits. It is never so low that errors become unsound.
func TargetESS(v, highest float64) float64 {
	const lowest = 0.75
	return math.Round(1000*min(max(math.Exp(-v), lowest), highest)) / 1000
}

// CheckSize refuses a map that would have too many weights.
func CheckSize(t lattice.Theory, m Map) error {
	if n := m.Outline().Weights; n > planfile.MaxParameters {
		return fault.Input("--map %s at --size %d would have about %.2g weights, and the limit is %d; "+
			"lower --size, --hidden or --layers, or condition on fewer sites",
			m.Kind().Name, t.Size, float64(n), planfile.MaxParameters)
	}
	return nil
}

// NeedSame refuses to inherit from a model that differs in one of some flags, of the map or of the theory.
func NeedSame(dst, src *Model, flags ...string) error {
	mine, theirs := dst.settings(), src.settings()
	for _, flag := range flags {
		if mine[flag] != theirs[flag] {
			return fault.Input("--init: the model has --%s %v and this run has %v; they must be the same",
				flag, theirs[flag], mine[flag])
		}
	}
	return nil
}

func (m *Model) settings() map[string]any {
	t, s := m.Theory, m.Spec
	return map[string]any{
		"action": t.Action, "dim": t.Dim, "size": t.Lattice().Size, "time": t.Lattice().Duration(),
		"map": s.Map, "ordering": s.Ordering, "neighbors": s.Neighbors, "condition": s.Condition,
		"layers": s.Layers, "hidden": s.Hidden,
	}
}

// Random returns the generator for the first weights of one network, or of one family.
func Random(seed uint64, network int) *rand.Rand {
	return rand.New(&philox.Source{Seed: seed, Stream: philox.Init, Sample: uint64(network)})
}
