package scan

import (
	"cmp"
	"slices"

	"trimap/internal/machine"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/lattice"
	"trimap/model"
)

// Check refuses at once what an anchor at any size and value would refuse, and a scan whose points
// this machine has no room for. Each of localRanks ranks needs that room.
func (s *Scan) Check(localRanks int) error {
	var ofPoints, ofAnchors []error
	for _, size := range slices.Backward(s.Sizes) {
		var last model.Spec
		for i, value := range s.values {
			j, err := s.Job(s.At(size, value), 1, "", "")
			if err != nil {
				return err
			}
			// The map may change along the range, as where a well deepens and needs a table.
			if j.Train.Spec == last && i < len(s.values)-1 {
				continue
			}
			last = j.Train.Spec
			bytes := float64(s.footprint(size, j.Theory, model.Outline(j.Theory, last)))
			const advice = "lower --points, --sizes or --threads"
			ofPoints = append(ofPoints, machine.CheckMemory("the scan", bytes, localRanks, advice))
			ofAnchors = append(ofAnchors, j.CheckMemory())
		}
	}
	return cmp.Or(machine.Greatest(ofPoints...), machine.Greatest(ofAnchors...))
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
func (s *Scan) footprint(size int, t lattice.Theory, p kernels.Plan) int64 {
	targets := []*target{newTarget(t), newTarget(s.At(size, s.From)), newTarget(s.At(size, s.To))}
	d, values := t.Declare(), int64(len(s.values))
	sums := values * blocks * 8 * int64(widthOf(targets))
	// Each quantity that crosses keeps two sets of jackknife terms.
	curve := reachBytes + quantityBytes*(len(d.Observables)+3) + len(d.Crossings)*2*blocks*8
	kept := sums + values*(targetBytes+int64(len(s.Sizes)*curve))

	batch := max(s.batchSize(t, p, s.perBlock()), s.batchSize(t, p, surveyBatch))
	raw := int64(8 * d.Raw * batch)
	measuring := physics.Footprint(s.Backend, t, batch)
	if s.Baked() {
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
