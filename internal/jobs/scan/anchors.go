package scan

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/jobs/stages"
	"trimap/internal/philox"
	"trimap/internal/progress"
	"trimap/model"
	"trimap/sampler/stats"
)

// AnchorsDir is the folder, within a scan's, that holds a run for each anchor.
const AnchorsDir = "anchors"

const (
	// covered is the least sum of the anchors' reaches at a value.
	covered = 0.5
	// alike bounds the variance of the change in the action, for each site, between an anchor and
	// the neighbour that it starts from. From farther away a fresh start is the safer.
	alike = 0.02
	// spare is the most anchors that a size gets beyond the number of points.
	spare = 16
)

// Anchor is a point at which a map was trained.
type Anchor struct {
	Size  int     `json:"size"`
	Value float64 `json:"value"`
	// ESS is that of its proposals at its own value.
	ESS    stats.Number `json:"ess"`
	Folder string       `json:"folder"` // within the scan's, if that has one
}

// anchor is what the ranks share of one.
type anchor struct {
	Anchor
	Index int // among the values
	Seed  uint64
	// Start is the Folder of the neighbour to start from, or "".
	Start string
	Run   runSummary
	// LogWeight is the logarithm of its proposals' mean weight in each sector. It is
	// rough, and only shares the samples out between the anchors.
	LogWeight [sectors]float64
	// Reach is its ESS at each value, over that at its own. Change is the variance of the change in the action.
	Reach, Change []float64

	// model is its map, in a scan without a folder. neighbour is then the map of Start.
	model, neighbour *model.Model
}

func ofSize(anchors []*anchor, size int) []*anchor {
	own := slices.DeleteFunc(slices.Clone(anchors), func(a *anchor) bool { return a.Size != size })
	slices.SortFunc(own, func(a, b *anchor) int { return cmp.Compare(a.Index, b.Index) })
	return own
}

// anchor trains maps in rounds, until they cover the range.
func (s *Scan) anchor(ctx context.Context) (all []*anchor, err error) {
	for {
		var round []*anchor
		for _, size := range slices.Backward(s.Sizes) { // the longest jobs are dealt first
			own := ofSize(all, size)
			for _, i := range s.gaps(own) {
				round = append(round, s.newAnchor(size, i, own))
			}
		}
		if round == nil {
			return all, nil
		}
		progress.Announce(s.Log, "%d anchors are done, and %d come next", len(all), len(round))
		if err := s.agree(ctx, s.prepareShare(ctx, round)); err != nil {
			return nil, err
		}
		if err := s.exchange(round); err != nil {
			return nil, err
		}
		all = append(all, round...)
	}
}

// prepareShare prepares those anchors of a round that fall to this rank.
func (s *Scan) prepareShare(ctx context.Context, round []*anchor) error {
	for i := s.Group.Rank(); i < len(round); i += s.Group.Size() {
		if err := s.prepare(ctx, round[i]); err != nil {
			return fmt.Errorf("at %s: %w", s.place(round[i]), err)
		}
	}
	return nil
}

// gaps picks the values that need an anchor next: the middle, then both ends, so that nothing is
// extrapolated, and then the middle of each stretch that is not covered.
func (s *Scan) gaps(own []*anchor) (indices []int) {
	last := len(s.values) - 1
	switch {
	case len(own) == 0:
		return []int{s.middle(0, last)}
	case own[0].Index > 0 || own[len(own)-1].Index < last:
		return slices.DeleteFunc([]int{0, last}, func(i int) bool { return i == own[0].Index })
	}
	for k, a := range own[1:] {
		var poor []int
		for i := own[k].Index + 1; i < a.Index; i++ {
			if reach(own, i) < covered {
				poor = append(poor, i)
			}
		}
		if poor == nil {
			continue
		}
		// The points that were asked for always get theirs. The curve between them may have to do without.
		if i := s.middle(poor[0], poor[len(poor)-1]); i%s.every == 0 || len(own)+len(indices) < s.Points+spare {
			indices = append(indices, i)
		}
	}
	return indices
}

func reach(anchors []*anchor, i int) (sum float64) {
	for _, a := range anchors {
		sum += a.Reach[i]
	}
	return sum
}

// middle is the point nearest the middle of a stretch, if it holds one.
func (s *Scan) middle(from, to int) int {
	if point := (from + to + s.every) / (2 * s.every) * s.every; from <= point && point <= to {
		return point
	}
	return (from + to) / 2
}

func (s *Scan) newAnchor(size, i int, own []*anchor) *anchor {
	words := philox.Block(s.Seed, philox.Survey, math.Float64bits(s.values[i]), uint32(size))
	a := &anchor{Index: i, Seed: uint64(words[0])<<20 | uint64(words[1])>>12}
	folder := filepath.Join(AnchorsDir, fmt.Sprintf("L%d-%s=%v", size, s.Vary, s.values[i]))
	a.Anchor = Anchor{Size: size, Value: s.values[i], ESS: nan, Folder: folder}
	least := alike * float64(s.At(size, a.Value).Lattice().Sites())
	for _, other := range own {
		if other.Run.trusted() && other.Change[i] < least {
			a.Start, a.neighbour = other.Folder, other.model
			least = other.Change[i]
		}
	}
	return a
}

// place names an anchor in a message.
func (s *Scan) place(a *anchor) string {
	return fmt.Sprintf("L = %d and %s = %v", a.Size, s.Vary, a.Value)
}

// prepare does what is left of an anchor's run and of its survey.
func (s *Scan) prepare(ctx context.Context, a *anchor) error {
	v, err := s.loadSurvey(a)
	if err != nil {
		return err
	}
	if v == nil {
		res, err := s.train(ctx, a)
		if err != nil {
			return err
		}
		if s.Dir == "" {
			a.model = res.Model
		}
		v = s.newSurvey(summarise(res))
	}
	if v.Drawn < surveyProposals {
		if err := s.finishSurvey(ctx, a, v); err != nil {
			return err
		}
	}
	return v.describe(a)
}

// train runs an anchor's job. A neighbour's map only saves time, so a training that diverges from it starts afresh.
func (s *Scan) train(ctx context.Context, a *anchor) (*stages.Result, error) {
	j, warm, err := s.jobOf(a, a.Start != "")
	if err != nil {
		return nil, err
	}
	res, err := j.Run(ctx)
	if !warm || !errors.Is(err, graph.ErrDiverged) {
		return res, err
	}
	progress.Announce(s.Log, "note: at %s, training from a neighbour's map diverged, so it starts afresh", s.place(a))
	j, _, err = s.jobOf(a, false)
	if err != nil {
		return nil, err
	}
	j.Resume, j.Force = false, true
	return j.Run(ctx)
}

// jobOf returns an anchor's job, and whether that starts from the neighbour's map.
func (s *Scan) jobOf(a *anchor, fromNeighbour bool) (j *stages.Job, warm bool, err error) {
	var dir, start string
	if s.Dir != "" {
		dir = filepath.Join(s.Dir, a.Folder)
		if fromNeighbour && !begunAfresh(dir) {
			start = filepath.Join(s.Dir, a.Start)
		}
	}
	j, err = s.Job(s.At(a.Size, a.Value), a.Seed, dir, start)
	if err != nil {
		return nil, false, err
	}
	if fromNeighbour && a.neighbour != nil && a.neighbour.Spec == j.Train.Spec {
		stages.WithoutFolder(j, a.neighbour)
		return j, true, nil
	}
	return j, j.Train.Init != "", nil
}

// begunAfresh reports whether a folder holds a training that started from no other map.
func begunAfresh(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, stages.InitFile))
	return err != nil && stages.BegunIn(dir) != nil
}

func (s *Scan) load(a *anchor) (*model.Model, error) {
	if a.model != nil {
		return a.model, nil
	}
	return model.Load(filepath.Join(s.Dir, a.Folder, stages.ModelFile))
}

// exchange gives every rank the anchors that the others have trained.
func (s *Scan) exchange(round []*anchor) error {
	if s.Group.Size() == 1 {
		return nil
	}
	for byRank := range slices.Chunk(round, s.Group.Size()) {
		var text []byte
		if rank := s.Group.Rank(); rank < len(byRank) {
			text, _ = json.Marshal(byRank[rank]) // its numbers are finite, or else stats.Number
		}
		texts, err := comm.Collect(s.Group, string(text))
		if err != nil {
			return err
		}
		for rank, a := range byRank {
			if err := json.Unmarshal([]byte(texts[rank]), a); err != nil {
				return err
			}
		}
	}
	return nil
}
