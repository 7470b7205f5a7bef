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

const trainAdvice = "lower --size, --batch, --hidden or --layers, or condition on fewer sites"

func (j *Job) onCPU() bool { return j.Backend != nil && strings.HasPrefix(j.Backend.Name(), "cpu") }

// fits refuses a stage whose ranks on this machine need more than it has.
func (j *Job) fits(stage string, bytes float64, advice string) error {
	if j.LocalRanks > 1 {
		stage += fmt.Sprintf(" on %d ranks of one machine", j.LocalRanks)
	}
	return memory.Check(stage, int64(min((baseBytes+bytes)*float64(max(j.LocalRanks, 1)), 1<<62)), advice)
}

// CheckMemory needs nothing built, and so answers at once. It leaves out the
// trainer's workspace, which CheckPlan adds.
func (j *Job) CheckMemory() error {
	var parameters float64
	if j.Train != nil {
		parameters = float64(model.EstimateParameters(j.Theory, j.Train.Spec))
		if err := j.fits("training", j.trainBytes(parameters, 0), trainAdvice); err != nil {
			return err
		}
	}
	if j.Sample == nil {
		return nil
	}
	host, batch := sampler.Footprint(j.Theory.Lattice(), j.Sample.Options)
	bytes := float64(host) + 4*hostCopies*parameters
	if m := j.Sample.Model; m != nil && j.onCPU() {
		bytes += 4*float64(len(m.Weights)) + float64(cpu.Workspace(m.Plan, batch, j.Threads, false))
	}
	return j.fits("sampling", bytes, "lower --samples, --threads or --size")
}

// CheckPlan repeats the estimate for training with the exact workspace.
func (j *Job) CheckPlan(p kernels.Plan) error {
	var workspace int64
	if j.onCPU() {
		workspace = cpu.Workspace(p, j.rankBatch(), j.Threads, true)
	}
	return j.fits("training", j.trainBytes(float64(p.Parameters()), float64(workspace)), trainAdvice)
}

func (j *Job) rankBatch() int {
	_, n := comm.Share(j.Group, j.Train.Options.Batch)
	return max(n, 1)
}

func (j *Job) trainBytes(parameters, workspace float64) float64 {
	sites := float64(j.Theory.Lattice().Sites())
	bytes := 4*hostCopies*parameters + 2*4*sites*j.contextSize() // the plan, and its copy in a file
	if j.onCPU() {
		bytes += 4*deviceCopies*parameters + 4*fieldsPerSample*sites*float64(j.rankBatch()) + workspace
	}
	return bytes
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

// checkDisk refuses a run whose files cannot fit. It counts low, since a wrong
// refusal cannot be overridden and a full disk later loses nothing.
func (j *Job) checkDisk() error {
	var bytes float64
	if j.Train != nil && !j.start.Trained && (!j.start.Checkpoint || !j.folder.Has(ModelFile)) {
		const rowBytes = 50
		// A new checkpoint holds the weights and two moments, beside the model or the old checkpoint.
		bytes += 4*4*float64(model.EstimateParameters(j.Theory, j.Train.Spec)) + rowBytes*float64(j.Train.Options.Steps)
	}
	advice := ""
	if j.Sample != nil && !j.start.Chain {
		const rowBytes = 60
		o := j.Sample.Options
		bytes += rowBytes * float64(o.Samples)
		advice = " lower --samples,"
		if o.SaveConfigs {
			bytes += 4 * float64(o.Samples) * float64(j.Theory.Lattice().Sites())
			advice = " lower --samples, leave out --save-configs,"
		}
	}
	if free, known := j.folder.Free(); known && bytes > float64(free) {
		return fmt.Errorf("no space for this run: it writes at least %s, and the disk of %s has %s free;%s free some space or choose another --out",
			memory.Format(int64(bytes)), j.Dir(), memory.Format(free), advice)
	}
	return nil
}
