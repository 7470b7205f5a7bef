package sampler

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
	"sync"

	"trimap/lattice"
)

// column is a column of chain.csv that holds an entry of a row.
type column struct {
	name  string
	entry int
}

// columns lists the columns that are read back. In the file, chain and sample
// precede them, and abs_magnetization, chi_two_point and format follow. The file
// has no comment lines, so that every CSV reader opens it without options.
func columns(r *record) []column {
	c := []column{{"accepted", colAccepted}}
	if r.Method == MethodIMH {
		c = append(c, column{"log_weight", colLogWeight}, column{"proposal_magnetization", colProposed})
	}
	c = append(c, column{lattice.ActionDensity, colAction}, column{"magnetization", colM},
		column{lattice.Phi2, colPhi2}, column{lattice.Virial, colVirial}, column{"structure_factor", colStructure})
	for t := range distances(r.Theory.Lattice()) {
		c = append(c, column{"two_point_" + strconv.Itoa(t), colTwoPoint + t})
	}
	return c
}

// csvBytes bounds the length of a line.
func csvBytes(r *record) int64 { return int64(200 + 14*distances(r.Theory.Lattice())) }

// writeCSV turns a whole spool into chain.csv, formatting on all threads.
func writeCSV(ctx context.Context, w io.Writer, s *spool, threads int) error {
	cols := columns(s.record)
	header := "chain,sample"
	for _, c := range cols {
		header += "," + c.name
	}
	if _, err := fmt.Fprintf(w, "%s,%s,%s,format\n", header, lattice.AbsMagnetization, lattice.ChiTwoPoint); err != nil {
		return err
	}
	l := s.record.Theory.Lattice()
	size, sites := 8*rowLen(l), float64(l.Sites())
	texts := make([][]byte, threads)
	for chain := range s.record.Chains {
		_, count := s.record.span(chain)
		err := s.read(chain, count, func(at int, block []byte) error {
			parallel(threads, len(block)/size, func(thread, from, to int) {
				text, row := texts[thread], make([]float64, size/8)
				for i := from; i < to; i++ {
					text = appendLine(text, chain, at+i, readFloats(row, block[i*size:]), cols, sites)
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
func appendLine(text []byte, chain, sample int, row []float64, cols []column, sites float64) []byte {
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
			text = strconv.AppendFloat(text, v, 'g', -1, precision(c.entry))
		}
	}
	m := row[colM]
	text = strconv.AppendFloat(append(text, ','), math.Abs(m), 'g', -1, 64)
	text = strconv.AppendFloat(append(text, ','), sites*m*m, 'g', -1, 64)
	return append(text, ',', '0'+format, '\n')
}

func precision(entry int) int {
	if entry >= colStructure {
		return 32
	}
	return 64
}

// readCSV adds the rows of chain.csv to t. Columns are found by name, so a file
// that another program has reordered, extended or quoted still reads.
func readCSV(r io.Reader, t *tally) error {
	lines := bufio.NewScanner(r)
	if !lines.Scan() {
		return errors.Join(errors.New("it has no header"), lines.Err())
	}
	names := strings.Split(unquoted(strings.TrimPrefix(lines.Text(), "\ufeff")), ",")
	n := rowLen(t.record.Theory.Lattice())
	entries := slices.Repeat([]int{-1}, len(names)) // by field; n is the chain and n+1 the format
	for _, c := range append(columns(t.record), column{"chain", n}, column{"format", n + 1}) {
		i := slices.Index(names, c.name)
		if i < 0 {
			return fmt.Errorf("it has no column %s", c.name)
		}
		entries[i] = c.entry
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
		case row[n+1] != format:
			return fmt.Errorf("line %d has format %g, and this trimap reads format %d", number, row[n+1], format)
		case chain < 0 || chain >= t.record.Chains || float64(chain) != row[n]:
			return fmt.Errorf("line %d is of chain %g, but %s counts %d", number, row[n], RecordFile, t.record.Chains)
		}
		t.add(chain, row[:n])
	}
	if lines.Err() == nil && t.table.Rows() == 0 {
		return errors.New("it has no samples")
	}
	return lines.Err()
}

func unquoted(line string) string { return strings.ReplaceAll(line, `"`, "") }

func parseLine(row []float64, line string, names []string, entries []int) error {
	if n := strings.Count(line, ",") + 1; n != len(names) {
		return fmt.Errorf("it has %d values for %d columns", n, len(names))
	}
	for i, entry := range entries {
		var field string
		if field, line, _ = strings.Cut(line, ","); entry < 0 {
			continue
		}
		v, err := strconv.ParseFloat(field, precision(entry))
		// Only a rejected proposal may be out of range.
		if err != nil || (entry != colLogWeight && entry != colProposed && (math.IsNaN(v) || math.IsInf(v, 0))) {
			return fmt.Errorf("%s is %.40q, not a finite number", names[i], field)
		}
		row[entry] = v
	}
	return nil
}

// parallel splits n items over at most threads goroutines.
func parallel(threads, n int, work func(thread, from, to int)) {
	threads = min(threads, n)
	var group sync.WaitGroup
	for thread := 1; thread < threads; thread++ {
		group.Go(func() { work(thread, n*thread/threads, n*(thread+1)/threads) })
	}
	if threads > 0 {
		work(0, 0, n/threads)
	}
	group.Wait()
}
