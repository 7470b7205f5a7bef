package files

import (
	"errors"
	"fmt"
	"io"
	"math"

	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// visitCSV passes on the rows of chain.csv, in the order in which each chain drew them.
func visitCSV(r io.Reader, rec *record.Record, visit func(chain int, row []float64)) error {
	n := rec.Len()
	chainAt, sampleAt, formatAt := n, n+1, n+2
	cols := append([]column{{"chain", chainAt, 64}, {"sample", sampleAt, 64}}, columns(rec)...)
	cols = append(cols, column{"format", formatAt, 64})
	var names []string
	for _, c := range cols {
		names = append(names, c.name)
	}
	file, err := openTable(r, names)
	if err != nil {
		return err
	}
	order := newSequence(rec, visit)
	row := make([]float64, n+3)
	for {
		cells, err := file.next()
		if errors.Is(err, io.EOF) {
			return order.finish()
		} else if err != nil {
			return err
		}
		for i, c := range cols {
			cell := cells[file.places[i]]
			row[c.entry], err = file.number(cell, file.places[i], c.bits)
			switch {
			case err != nil && plainName(cell) == c.name:
				return fmt.Errorf("line %d repeats the header, so rows were pasted twice; "+
					"to merge chains, give analyze their folders", file.line)
			case err != nil:
				return fmt.Errorf("line %d: %s %w", file.line, c.name, err)
			case !stats.Number(row[c.entry]).Known() && !mayLack(rec, c.entry, row):
				return fmt.Errorf("line %d: %s is %.40q, not a finite number", file.line, c.name, cell)
			}
		}
		if row[formatAt] != float64(rec.Format) {
			return fmt.Errorf("line %d has format %g, but %s has format %d",
				file.line, row[formatAt], RecordFile, rec.Format)
		}
		if rec.HasProposals() {
			rec.Proposal(row)[rec.Physics.Order.Column] = row[record.Proposed]
		}
		if err := order.add(file.line, row[chainAt], row[sampleAt], row[:n]); err != nil {
			return err
		}
	}
}

// mayLack reports whether an entry may be out of range, given those before it. Only
// a rejected proposal can be without a weight, and only such a one without measurements.
func mayLack(r *record.Record, entry int, row []float64) bool {
	switch {
	case entry == record.LogWeight:
		return row[record.Accepted] == 0 && !math.IsInf(row[entry], 1)
	case entry == record.Proposed, entry >= record.Measured+len(r.Physics.Columns) && entry < r.Len():
		return !stats.Number(row[record.LogWeight]).Known()
	}
	return false
}
