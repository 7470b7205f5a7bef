package transport

import (
	"fmt"

	"trimap/internal/store"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/lattice"
)

// Plans answers what follows from a plan alone. All methods but Owns may assume that the plan is their own.
type Plans interface {
	// Owns reports whether a plan is one of this kind's. No kind owns a kernels.Outline, but one owns its Like.
	Owns(p kernels.Plan) bool
	// Networks counts the networks, and the waves: the groups of sites that are computed one after another.
	Networks(p kernels.Plan) (networks, waves int)
	// UsefulProducts counts the multiplications that one sample needs at the least, or is 0 if that is not known.
	UsefulProducts(p kernels.Plan) int
	// Odd reports whether T(−z) = −T(z) for any weights.
	Odd(p kernels.Plan) bool
	// Trained is the plan as a training compiles it, with SOAP or with AdamW. It has the same weights.
	Trained(p kernels.Plan, soap bool) kernels.Plan

	// Validate checks that a plan is an invertible map on a valid lattice: its sizes lie within the
	// limits, every site is produced once, and every context lies in the past.
	Validate(p kernels.Plan, l lattice.Lattice) error
	// Type is the value of "type" in a stored plan's header, and Version the lowest format that holds the plan.
	Type() string
	Version(p kernels.Plan) int
	// Put stores a plan with its header, and Get reads it back without validating it.
	Put(f *store.File, p kernels.Plan) error
	Get(r *planfile.Reader, l lattice.Lattice) kernels.Plan
	// Tensors names every weight of a valid plan once.
	Tensors(p kernels.Plan) []planfile.Tensor
}

// ValidatePlan adds the limit on the number of weights to Validate.
func (k *Kind) ValidatePlan(p kernels.Plan, l lattice.Lattice) error {
	if err := k.Validate(p, l); err != nil {
		return err
	}
	return planfile.Within("weights", p.Parameters(), planfile.MaxParameters)
}

// ReadPlan reads and validates a plan of this kind's Type.
func (k *Kind) ReadPlan(f *store.File, l lattice.Lattice) (kernels.Plan, error) {
	r := &planfile.Reader{File: f}
	p := k.Get(r, l)
	if r.Err != nil {
		return nil, r.Err
	}
	return p, k.ValidatePlan(p, l)
}

// NoPlans answers for a plan that no map owns. A map's Plans embed it, and replace what does not suit them.
type NoPlans struct{}

func (NoPlans) Owns(kernels.Plan) bool                             { return false }
func (NoPlans) Networks(kernels.Plan) (networks, waves int)        { return 0, 0 }
func (NoPlans) UsefulProducts(kernels.Plan) int                    { return 0 }
func (NoPlans) Odd(kernels.Plan) bool                              { return false }
func (NoPlans) Trained(p kernels.Plan, _ bool) kernels.Plan        { return p }
func (NoPlans) Validate(p kernels.Plan, _ lattice.Lattice) error   { return unknown(p) }
func (NoPlans) Type() string                                       { return "" }
func (NoPlans) Version(kernels.Plan) int                           { return 1 }
func (NoPlans) Put(_ *store.File, p kernels.Plan) error            { return unknown(p) }
func (NoPlans) Get(*planfile.Reader, lattice.Lattice) kernels.Plan { return nil }
func (NoPlans) Tensors(kernels.Plan) []planfile.Tensor             { return nil }

func unknown(p kernels.Plan) error { return fmt.Errorf("unknown plan %T", p) }
