package job

import (
	"fmt"
	"strings"

	"trimap/internal/comm"
	"trimap/internal/memory"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/model"
	"trimap/ordering"
	"trimap/sampler"
)

// Estimates are in float64, since the products of the limits overflow int64.
const (
	baseBytes = 40e6 // the program, its fonts and the garbage collector's slack
	// Training holds the weights, their gradient, two moments and the rates on
	// the backend, and a checkpoint passes through the host.
	deviceCopies, hostCopies = 5, 2
	// z, φ and ∂S/∂φ.
	fieldsPerSample = 3
)

// The CPU backend takes samples through a map in groups of lanes.
const lanes = 16

func groups(batch int) int { return (batch + lanes - 1) / lanes }

const trainAdvice = "lower --size, --batch, --hidden, --layers or --threads, or condition on fewer sites"

func (j *Job) onCPU() bool { return j.Backend != nil && strings.HasPrefix(j.Backend.Name(), "cpu") }

// fits refuses a stage whose ranks on this machine need more than it has.
func (j *Job) fits(stage string, bytes float64, advice string) error {
	if j.LocalRanks > 1 {
		stage += fmt.Sprintf(" on %d ranks of one machine", j.LocalRanks)
	}
	return memory.Check(stage, int64(min((baseBytes+bytes)*float64(max(j.LocalRanks, 1)), 1<<62)), advice)
}

// CheckMemory needs nothing built, and so answers at once.
func (j *Job) CheckMemory() error {
	if j.Train == nil {
		if m := j.Sample.Model; m != nil {
			return j.CheckPlan(m.Plan)
		}
		return j.checkStages(0, nil)
	}
	parameters := float64(model.EstimateParameters(j.Theory, j.Train.Spec))
	return j.checkStages(parameters, func(batch int, train bool) float64 { return j.roughWorkspace(parameters, batch, train) })
}

// CheckPlan repeats the estimate with the exact sizes of a map that has been built.
func (j *Job) CheckPlan(p kernels.Plan) error {
	return j.checkStages(float64(p.Parameters()), func(batch int, train bool) float64 {
		return float64(cpu.Workspace(p, batch, j.Threads, train))
	})
}

// checkStages checks both stages before the first, so that a night's training
// is not followed by a chain that cannot start.
func (j *Job) checkStages(parameters float64, workspace func(batch int, train bool) float64) error {
	if j.Train != nil {
		sites := float64(j.Theory.Lattice().Sites())
		bytes := 4*hostCopies*parameters + 2*4*sites*j.contextSize() // the plan, and its copy in a file
		if batch := j.rankBatch(); j.onCPU() {
			bytes += 4*deviceCopies*parameters + 4*fieldsPerSample*sites*float64(batch) + workspace(batch, true)
		}
		if err := j.fits("training", bytes, trainAdvice); err != nil {
			return err
		}
	}
	if j.Sample == nil {
		return nil
	}
	host, batch := sampler.Footprint(j.Theory.Lattice(), j.Sample.Options)
	bytes := float64(host) + 4*hostCopies*parameters
	if j.onCPU() {
		bytes += workspace(batch, false)
	}
	return j.fits("sampling", bytes, "lower --samples, --threads or --size")
}

// roughWorkspace is the part of cpu.Workspace that grows with the lattice and
// the weights. Building a large map to ask for the rest takes minutes.
func (j *Job) roughWorkspace(parameters float64, batch int, train bool) float64 {
	const gradientParts, couplings, keptBytes = 16, 8, 150 << 20
	s, sites := j.Train.Spec, float64(j.Theory.Lattice().Sites())
	field := 4 * lanes * sites * float64(j.Threads) // one for each thread
	switch {
	case s.Map == model.RealNVP:
		plan := kernels.Coupling{Lattice: j.Theory.Lattice(), Couplings: couplings, Layers: s.Layers, Hidden: s.Hidden}
		return float64(cpu.Workspace(&plan, batch, j.Threads, train))
	case s.Map == model.Paper && train: // the backward pass keeps hidden sums, up to a bound
		logs := 4 * sites * float64(batch)
		return logs + min(logs*float64((s.Layers-1)*s.Hidden*(s.Quadrature+1)), keptBytes)
	case s.Map == model.Paper:
		return 4 * sites * float64(batch)
	case train:
		return 3*field + 4*parameters*float64(min(groups(batch), gradientParts)-1)
	}
	return 2 * field
}

func (j *Job) rankBatch() int {
	_, n := comm.Share(j.Group, j.Train.Options.Batch)
	return max(n, 1)
}

// contextSize is the mean number of sites that a site conditions on.
func (j *Job) contextSize() float64 {
	switch s := j.Train.Spec; s.Map {
	case model.Paper:
		return ordering.EstimateContext(j.Theory.Lattice(), s.Ordering, s.Neighbors)
	case model.Multiscale:
		return ordering.EstimateContext(j.Theory.Lattice(), ordering.MaxMin, s.Neighbors)
	}
	return 0
}

// chainBytes is the room that the sampler demands before it starts: each row in
// binary and as text, with its entries of the two-point function.
func (j *Job) chainBytes() float64 {
	const maxDistance = 128
	o := j.Sample.Options
	each := 264 + 22*(min(j.Theory.Size/2, maxDistance)+1)
	if o.SaveConfigs {
		each += 4 * j.Theory.Lattice().Sites()
	}
	return float64(each) * float64(o.Samples)
}

// checkDisk refuses a run whose files cannot fit, before its training and not after.
func (j *Job) checkDisk() error {
	var bytes float64
	if j.Train != nil && !j.start.Trained && (!j.start.Checkpoint || !j.folder.Has(ModelFile)) {
		const rowBytes = 50
		// A new checkpoint holds the weights and two moments, beside the model or the old checkpoint.
		bytes += 4*4*float64(model.EstimateParameters(j.Theory, j.Train.Spec)) + rowBytes*float64(j.Train.Options.Steps)
	}
	advice := ""
	if j.Sample != nil && !j.start.Chain {
		bytes += j.chainBytes()
		advice = " lower --samples,"
		if j.Sample.Options.SaveConfigs {
			advice = " lower --samples, leave out --save-configs,"
		}
	}
	if free, known := j.folder.Free(); known && bytes > float64(free) {
		return fmt.Errorf("no space for this run: it needs about %s, and the disk of %s has %s free;%s free some space or choose another --out",
			memory.Format(int64(bytes)), j.Dir(), memory.Format(free), advice)
	}
	return nil
}
