package scan

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"trimap/comm"
	"trimap/internal/split"
	"trimap/internal/store"
)

// blocks is the number that the jackknife leaves out in turn. Each has proposals of every anchor.
const blocks = 128

// sumsSuffix follows L and the size, in the name of a file under AnchorsDir.
const sumsSuffix = "-sums.safetensors"

var sumsFormat = store.Format{Kind: "sums", Version: 1}

// sums are those of one size's proposals at every value. They are all that reweighting has to save.
//
// A block takes its proposals in a fixed order, anchor by anchor, and knows how many it has. So
// any rank can go on with it, and neither a stop nor the number of ranks changes a bit.
type sums struct {
	origin
	values, width int

	data  []float64 // [blocks, values, width]
	drawn []float64 // [blocks]
}

// origin identifies the proposals.
type origin struct {
	// Digests are those of the anchors' maps, in the order of their values.
	Digests []string `json:"digests"`
	// PerBlock is the number of proposals that a block takes from each.
	PerBlock int `json:"per_block"`
}

func (s *Scan) perBlock() int { return split.CeilDiv(s.Samples, blocks) }

// widthOf is the length of the weighted that serves any of the targets.
func widthOf(targets []*target) (width int) {
	for _, t := range targets {
		width = max(width, firstPrimary+t.mainPrimaries)
	}
	return width
}

func (m *sums) at(block, value int) weighted {
	return m.data[(block*m.values+value)*m.width:][:m.width]
}

// finished reports whether every block has all its proposals.
func (m *sums) finished() bool { return int(slices.Min(m.drawn)) == len(m.Digests)*m.PerBlock }

func sumsFile(size int) string { return filepath.Join(AnchorsDir, fmt.Sprint("L", size, sumsSuffix)) }

// loadSums gives every rank the sums that were saved for these anchors, or else empty ones.
func (s *Scan) loadSums(anchors []*anchor, targets []*target) (*sums, error) {
	m := &sums{origin: origin{PerBlock: s.perBlock()}, values: len(targets), width: widthOf(targets)}
	for _, a := range anchors {
		m.Digests = append(m.Digests, a.Run.Digest)
	}
	var err error
	if s.Group.Rank() == 0 {
		err = s.loadSaved(sumsFile(anchors[0].Size), sumsFormat, m.read)
	}
	if err := comm.Agree(s.Group, err); err != nil {
		return nil, err
	}
	if m.data == nil {
		m.data, m.drawn = make([]float64, blocks*m.values*m.width), make([]float64, blocks)
	}
	return m, m.addRanks(s.Group)
}

// read takes a file's sums, unless they come from other maps.
func (m *sums) read(f *store.File) error {
	var saved origin
	if err := f.JSON("origin", &saved); err != nil {
		return err
	}
	if saved.PerBlock != m.PerBlock || !slices.Equal(saved.Digests, m.Digests) {
		return nil
	}
	var errData, errDrawn error
	m.data, errData = store.Get[float64](f, "sums", blocks, m.values, m.width)
	m.drawn, errDrawn = store.Get[float64](f, "drawn", blocks)
	return errors.Join(errData, errDrawn)
}

func (s *Scan) saveSums(size int, m *sums) error {
	f := store.New(sumsFormat)
	if err := f.SetJSON("origin", m.origin); err != nil {
		return err
	}
	store.Put(f, "sums", m.data, blocks, m.values, m.width)
	store.Put(f, "drawn", m.drawn)
	return s.save(sumsFile(size), f)
}

// gather gives every rank the blocks of the others.
func (m *sums) gather(g comm.Group) error {
	first, count := comm.Split(g, blocks)
	for _, all := range [][]float64{m.data, m.drawn} {
		length := len(all) / blocks
		clear(all[:first*length])
		clear(all[(first+count)*length:])
	}
	return m.addRanks(g)
}

// addRanks is exact, because each entry is 0 on all ranks but one.
func (m *sums) addRanks(g comm.Group) error {
	if err := g.Sum64(m.data); err != nil {
		return err
	}
	return g.Sum64(m.drawn)
}
