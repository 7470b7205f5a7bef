package files

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"trimap/sampler/internal/record"
)

// sequence puts rows back into the order of their chains. Errors rest on that
// order, so it refuses a row that is doubled or missing. It holds only the rows
// that come early.
type sequence struct {
	record *record.Record
	visit  func(chain int, row []float64)
	next   []int // the sample that each chain waits for
	first  []int // the line of each chain's sample 0
	early  map[[2]int]earlyRow
}

type earlyRow struct {
	line int
	row  []float64
}

func newSequence(r *record.Record, visit func(chain int, row []float64)) *sequence {
	return &sequence{r, visit, make([]int, r.Chains), make([]int, r.Chains), map[[2]int]earlyRow{}}
}

func (s *sequence) add(line int, chainNumber, sampleNumber float64, row []float64) error {
	within := func(x float64, n int) bool { return x >= 0 && x < float64(n) && x == math.Trunc(x) }
	if !within(chainNumber, s.record.Chains) {
		return fmt.Errorf("line %d is of chain %g, but %s counts %d", line, chainNumber, RecordFile, s.record.Chains)
	}
	chain, sample := int(chainNumber), int(sampleNumber)
	if _, count := s.record.Span(chain); !within(sampleNumber, count) {
		return fmt.Errorf("line %d is sample %g of chain %d, which by %s has the samples 0 to %d",
			line, sampleNumber, chain, RecordFile, count-1)
	}
	if _, held := s.early[[2]int{chain, sample}]; held || sample < s.next[chain] {
		return fmt.Errorf("line %d repeats sample %d of chain %d, "+
			"and a doubled row would falsify the errors: remove it", line, sample, chain)
	}
	if sample > s.next[chain] {
		s.early[[2]int{chain, sample}] = earlyRow{line, slices.Clone(row)}
		return nil
	}
	if sample == 0 {
		s.first[chain] = line
	}
	for row != nil {
		s.visit(chain, row)
		s.next[chain]++
		key := [2]int{chain, s.next[chain]}
		row = s.early[key].row
		delete(s.early, key)
	}
	return nil
}

// finish refuses a file with a gap. It accepts one that was cut short, as a whole or in every chain alike.
func (s *sequence) finish() error {
	const missing = "sample %d of chain %d is missing, though line %d holds sample %d of chain %d, " +
		"and a gap would falsify the errors: use the whole file"
	if len(s.early) > 0 {
		at := [2]int{math.MaxInt}
		for key := range s.early {
			if slices.Compare(key[:], at[:]) < 0 {
				at = key
			}
		}
		return fmt.Errorf(missing, s.next[at[0]], at[0], s.early[at].line, at[1], at[0])
	}
	for chain := 1; chain < len(s.next); chain++ {
		if s.next[chain] > s.next[chain-1] {
			return fmt.Errorf(missing, s.next[chain-1], chain-1, s.first[chain], 0, chain)
		}
	}
	if s.next[0] == 0 {
		return errors.New("it has no samples")
	}
	return nil
}
