package scan

import (
	"slices"

	"trimap/internal/draw"
	"trimap/internal/jobs/stages"
	"trimap/internal/machine"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// Check refuses at once what an anchor along the range would refuse, and a scan whose points
// this machine has no room for. Each of localRanks ranks needs that room.
func (s *Scan) Check(localRanks int) error {
	jobs, err := s.typicalJobs()
	if err != nil {
		return err
	}
	var most int64
	for _, j := range jobs {
		most = max(most, s.footprint(j.Theory, model.Outline(j.Theory, j.Train.Spec)))
	}
	err = machine.CheckMemory("the scan", float64(most), localRanks, "lower --points, --sizes or --threads")
	if err != nil {
		return err
	}
	for _, j := range jobs {
		if err := j.CheckMemory(); err != nil {
			return err
		}
	}
	return nil
}

// typicalJobs has the anchor's run at both ends of the range and wherever the map changes along
// it, as it does where a well deepens and needs a table. The largest size comes first.
func (s *Scan) typicalJobs() (jobs []*stages.Job, err error) {
	const mostSteps = 64 // Choosing a map takes a millisecond, and a refusal must be quick.
	last := len(s.values) - 1
	steps := min(last, mostSteps)
	for _, size := range slices.Backward(s.Sizes) {
		for i := range steps + 1 {
			j, err := s.Job(s.At(size, s.values[i*last/steps]), 1, "", "")
			if err != nil {
				return nil, err
			}
			if i == 0 || i == steps || j.Train.Spec != jobs[len(jobs)-1].Train.Spec {
				jobs = append(jobs, j)
			}
		}
	}
	return jobs, nil
}

// The bytes that one value takes, from the sizes of what is kept.
const (
	// targetBytes holds a target, with the closures of its observables.
	targetBytes = 4 << 10
	// quantityBytes holds one quantity in its curve and its point, and as text in the result and the report.
	quantityBytes = 600
	// reachBytes holds the reach and the change of 64 anchors, which few scans exceed.
	reachBytes = 64 * 2 * 8
)

// churnBytes is the garbage of small workspaces, which come faster than the collector takes them. A scan of
// 301 values of κ on 2 × 8 sites had 20 MB of it on a busy machine.
const churnBytes = 32e6

// footprint is about the most host memory that a rank takes while it surveys or reweights one size with a map.
func (s *Scan) footprint(t lattice.Theory, p kernels.Plan) int64 {
	targets := []*target{newTarget(t), newTarget(s.At(t.Size, s.From)), newTarget(s.At(t.Size, s.To))}
	d := theories.Declare(t)
	values := int64(len(s.values))
	sums := values * blocks * 8 * int64(widthOf(targets))
	// Each quantity that crosses keeps two sets of jackknife terms.
	curve := reachBytes + quantityBytes*(len(d.Observables)+3) + len(d.Crossings)*2*blocks*8
	kept := sums + values*(targetBytes+int64(len(s.Sizes)*curve))

	batch := max(s.batchSize(t, p, s.perBlock()), s.batchSize(t, p, surveyBatch))
	raw := int64(8 * d.Raw * batch)
	measuring := draw.PhysicsBytes(s.Backend, t, batch)
	if s.Remeasured() {
		// Each value has its own raw sums and its meter, and leaves a workspace for the garbage collector.
		raw = values * (raw + targetBytes)
		measuring = 2*measuring + churnBytes
	}
	kept += raw + int64(8*len(d.Columns)*batch)

	drawing := 3 * 4 * int64(p.Parameters()) // the model's file, the model and the backend's copy
	if host, ok := s.Backend.(kernels.Host); ok {
		drawing += 4*int64(batch)*int64(p.Sites()+d.Variables()) + host.Workspace(p, batch, false)
	}
	return kept + measuring + drawing
}
