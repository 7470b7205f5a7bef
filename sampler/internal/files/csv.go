package files

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"trimap/internal/split"
	"trimap/lattice"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/tally"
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
	if r.Method == record.IMH {
		c = append(c, column{"log_weight", record.LogWeight, 64}, column{"proposal_" + measured[r.Physics.Order.Column].Name, record.Proposed, 64})
	}
	for i, m := range measured {
		if c = append(c, column{m.Name, record.Measured + i, 64}); m.Single {
			c[len(c)-1].bits = 32
		}
	}
	return c
}

// csvBytes bounds the length of a line.
func csvBytes(r *record.Record) int64 {
	bytes := 16 + 20*len(r.Physics.Derived)
	for _, c := range columns(r) {
		bytes += 7 + c.bits*7/32
	}
	return int64(bytes)
}

// writeCSV turns a whole spool into chain.csv, formatting on all threads.
func writeCSV(ctx context.Context, w io.Writer, s *spool, threads int) error {
	cols := columns(s.record)
	header := "chain,sample"
	for _, c := range cols {
		header += "," + c.name
	}
	derived := s.record.Physics.Derived
	for _, d := range derived {
		header += "," + d.Name
	}
	if _, err := fmt.Fprintln(w, header+",format"); err != nil {
		return err
	}
	size := 8 * s.record.Len()
	texts := make([][]byte, threads)
	for chain := range s.record.Chains {
		_, count := s.record.Span(chain)
		err := s.read(chain, count, func(at int, block []byte) error {
			split.Parallel(threads, len(block)/size, func(thread, from, to int) {
				text, row := texts[thread], make([]float64, size/8)
				for i := from; i < to; i++ {
					text = appendLine(text, chain, at+i, readFloats(row, block[i*size:]), cols, derived)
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
func appendLine(text []byte, chain, sample int, row []float64, cols []column, derived []lattice.Derived) []byte {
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
			text = strconv.AppendFloat(text, v, 'g', -1, c.bits)
		}
	}
	for _, d := range derived {
		text = strconv.AppendFloat(append(text, ','), d.F(row[record.Measured:]), 'g', -1, 64)
	}
	return append(text, ',', '0'+record.Format, '\n')
}

// readCSV adds the rows of chain.csv to t. Columns are found by name, so a file
// that another program has reordered, extended or quoted still reads.
func readCSV(r io.Reader, t *tally.Tally) error {
	lines := bufio.NewScanner(r)
	if !lines.Scan() {
		return errors.Join(errors.New("it has no header"), lines.Err())
	}
	names := strings.Split(unquoted(strings.TrimPrefix(lines.Text(), "\ufeff")), ",")
	n := t.Record.Len()
	entries := slices.Repeat([]column{{entry: -1}}, len(names)) // by field; n is the chain and n+1 the format
	for _, c := range append(columns(t.Record), column{"chain", n, 64}, column{"format", n + 1, 64}) {
		i := slices.Index(names, c.name)
		if i < 0 {
			return fmt.Errorf("it has no column %s", c.name)
		}
		entries[i] = c
	}
	row := make([]float64, n+2)
	for number := 2; lines.Scan(); number++ {
		if lines.Text() == "" {
			continue
		}
		err := parseLine(row, unquoted(lines.Text()), names, entries)
		chain := int(row[n])
		switch {
		case err != nil:
			return fmt.Errorf("line %d: %w", number, err)
		case row[n+1] != float64(t.Record.Format):
			return fmt.Errorf("line %d has format %g, but %s has format %d", number, row[n+1], RecordFile, t.Record.Format)
		case chain < 0 || chain >= t.Record.Chains || float64(chain) != row[n]:
			return fmt.Errorf("line %d is of chain %g, but %s counts %d", number, row[n], RecordFile, t.Record.Chains)
		}
		t.Add(chain, row[:n])
	}
	if lines.Err() == nil && t.Table.Rows() == 0 {
		return errors.New("it has no samples")
	}
	return lines.Err()
}

func unquoted(line string) string { return strings.ReplaceAll(line, `"`, "") }

func parseLine(row []float64, line string, names []string, entries []column) error {
	if n := strings.Count(line, ",") + 1; n != len(names) {
		return fmt.Errorf("it has %d values for %d columns", n, len(names))
	}
	for i, c := range entries {
		entry := c.entry
		var field string
		if field, line, _ = strings.Cut(line, ","); entry < 0 {
			continue
		}
		v, err := strconv.ParseFloat(field, c.bits)
		// Only a rejected proposal may be out of range.
		if err != nil || (entry != record.LogWeight && entry != record.Proposed && (math.IsNaN(v) || math.IsInf(v, 0))) {
			return fmt.Errorf("%s is %.40q, not a finite number", names[i], field)
		}
		row[entry] = v
	}
	return nil
}
