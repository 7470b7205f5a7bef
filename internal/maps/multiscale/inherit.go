package multiscale

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"trimap/internal/fault"
	"trimap/internal/transport"
	"trimap/internal/transport/meanfield"
	"trimap/internal/transport/schedule"
	"trimap/internal/transport/waves"
	"trimap/kernels"
)

// Inherit needs one spelling of the action, since the weights carry the unit of φ.
func (m multiscale) Inherit(dst, src *transport.Model) error {
	if err := transport.NeedSame(dst, src, "action", "layers"); err != nil {
		return err
	}
	if err := m.enlarge(dst, waves.Holding(dst.Spec, src.Spec)); err != nil {
		return err
	}
	if waves.Neighbors(src.Spec) > waves.Neighbors(dst.Spec) || src.Spec.Hidden > dst.Spec.Hidden {
		return fault.Input("--init: the model has --neighbors %s --hidden %d, and this run has %s and %d; "+
			"it needs at least as many", src.Spec.Neighbors, src.Spec.Hidden, dst.Spec.Neighbors, dst.Spec.Hidden)
	}
	if src.Spec.Table != dst.Spec.Table {
		return nil // The outputs of the one mean nothing to the other, so the pilot's start stays.
	}
	if inherit(dst, *src) == 0 {
		return waves.SharesNothing(dst, src)
	}
	return nil
}

// enlarge starts a model afresh with other settings, unless the user chose its own.
func (m multiscale) enlarge(dst *transport.Model, s transport.Spec) error {
	if dst.Spec == s || dst.Spec != defaultSpec(dst.Theory, true) {
		return nil
	}
	larger := m.Kind().For(dst.Theory, s)
	if err := cmp.Or(larger.Suits(), transport.CheckSize(dst.Theory, larger)); err != nil {
		return err
	}
	started, err := larger.Start(1)
	if err == nil {
		*dst = *started
	}
	return err
}

// inherit starts each family of dst from one of src, and returns the number of networks that have a parent.
func inherit(dst *transport.Model, src transport.Model) (found int) {
	p, trained := dst.Plan.(*kernels.Multiscale), src.Plan.(*kernels.Multiscale)
	if p.Terms != trained.Terms {
		return 0
	}
	mine, theirs := schedule.New(dst.Theory, dst.Spec), schedule.New(src.Theory, src.Spec)
	similarSize := mine.Size == theirs.Size || mine.Size == 2*theirs.Size
	if similarSize && p.Pairs == trained.Pairs && mine.Antiperiodic == theirs.Antiperiodic {
		copy(dst.Weights, src.Weights[:3*p.Pairs])
	}
	sameCouplings := src.Theory.On(mine.Lattice).Reduced() == dst.Theory.On(mine.Lattice).Reduced()
	if !sameCouplings || mine.Sites() <= theirs.Sites() || !dst.Spec.Taper {
		src.Rates = nil // Every level has something new to learn, so none slows down.
	}
	sameTheory := meanfield.ActionOf(dst.Theory) == meanfield.ActionOf(src.Theory)
	losesPeak := peakTest(dst, &src)
	var heirs []waves.Heir
	for _, family := range mine.Heirs(p, theirs, trained) {
		if !sameTheory && p.Nets[family[0].Net].In == 0 {
			continue // The first site picks the phase, which the new pilot knows better.
		}
		found += len(family)
		if sameTheory || !losesPeak(family[0]) {
			heirs = append(heirs, family...)
		}
	}
	waves.Inherit(dst, &src, heirs)
	if p.Table != nil {
		change, layouts := projection(p.Table, trained.Table), p.Layouts()
		for _, heir := range heirs {
			rebase(dst.Weights, layouts[heir.Net], change)
		}
	}
	return found
}

// rebase takes a network's outputs to another table's functions. Odd and even ones do not mix.
func rebase(weights []float32, net kernels.NetLayout, projection *mat.Dense) {
	block := func(m kernels.Linear, first int) {
		for row := range slices.Chunk(weights[m.Offset:m.End()], kernels.Shapes) {
			old := slices.Clone(row)
			clear(row)
			for j := range row {
				for k, y := range old {
					row[j] += float32(projection.At(first+j, first+k)) * y
				}
			}
		}
	}
	block(waves.Output(net).Odd, 0)
	block(net.Skip, 0)
	block(waves.WithBias(waves.Output(net).Even), kernels.Shapes)
}
