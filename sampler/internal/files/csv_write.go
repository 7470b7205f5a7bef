package files

import (
	"context"
	"fmt"
	"io"
	"math"
	"strconv"

	"trimap/internal/split"
	"trimap/sampler/internal/record"
)

// column is a column of chain.csv that holds an entry of a row.
type column struct {
	name        string
	entry, bits int
}

// columns lists the columns that are read back. In the file, chain and sample
// precede them, and the theory's derived columns and format follow. The file
// has no comment lines, so that every CSV reader opens it without options.
func columns(r *record.Record) []column {
	c := []column{{"accepted", record.Accepted, 64}}
	measured := r.Physics.Columns
	order := r.Physics.Order.Column
	if r.Weighted() {
		c = append(c, column{"log_weight", record.LogWeight, 64})
		c = append(c, column{proposal + measured[order].Name, record.Proposed, 64})
	}
	for i, m := range measured {
		if !r.HasProposals() || !m.Auxiliary {
			c = append(c, column{m.Name, record.Measured + i, bits(m.Single)})
		}
	}
	for i, m := range measured {
		if r.HasProposals() && i != order {
			c = append(c, column{proposal + m.Name, record.Measured + len(measured) + i, bits(m.Single)})
		}
	}
	return c
}

// proposal starts the names of the columns that measure a proposal.
const proposal = "proposal_"

// csvBytes is about the length of a line.
func csvBytes(r *record.Record) int64 {
	bytes := int64(16) // for the chain, the sample and the format
	cellBytes := map[int]int64{32: 14, 64: 21}
	for _, c := range columns(r) {
		bytes += cellBytes[c.bits]
	}
	for _, d := range r.Physics.Derived {
		bytes += cellBytes[bits(d.Single)]
	}
	return bytes
}

// writeCSV turns a whole spool into chain.csv, formatting on all threads.
func writeCSV(ctx context.Context, w io.Writer, s *spool, threads int) error {
	cols := columns(s.record)
	header := "chain,sample"
	for _, c := range cols {
		header += "," + c.name
	}
	for _, d := range s.record.Physics.Derived {
		header += "," + d.Name
	}
	if _, err := fmt.Fprintln(w, header+",format"); err != nil {
		return err
	}
	size := s.record.Len()
	texts := make([][]byte, threads)
	for chain := range s.record.Chains {
		_, count := s.record.Span(chain)
		err := s.read(chain, count, func(at int, block []float64) error {
			split.Parallel(threads, len(block)/size, func(thread, from, to int) {
				text := texts[thread]
				for i := from; i < to; i++ {
					text = appendLine(text, chain, at+i, block[i*size:][:size], cols, s.record)
				}
				texts[thread] = text
			})
			for thread, text := range texts {
				if _, err := w.Write(text); err != nil {
					return err
				}
				texts[thread] = text[:0]
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// appendLine writes the shortest digits that read back as the same numbers.
func appendLine(text []byte, chain, sample int, row []float64, cols []column, r *record.Record) []byte {
	text = strconv.AppendInt(text, int64(chain), 10)
	text = strconv.AppendInt(append(text, ','), int64(sample), 10)
	for _, c := range cols {
		text = append(text, ',')
		switch v := row[c.entry]; {
		case math.IsInf(v, -1):
			text = append(text, "-inf"...)
		case math.IsInf(v, 1) || math.IsNaN(v):
			text = append(text, "nan"...)
		default:
			text = appendNumber(text, v, c.bits)
		}
	}
	for _, d := range r.Physics.Derived {
		text = appendNumber(append(text, ','), d.F(r.State(row)), bits(d.Single))
	}
	return append(strconv.AppendInt(append(text, ','), int64(r.Format), 10), '\n')
}
