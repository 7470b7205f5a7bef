package files

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"trimap/internal/store"
)

// maxPreamble is the most lines above the header: titles, or a spreadsheet's sep= line.
const maxPreamble = 32

// table reads numbers from a CSV file, as a spreadsheet or a script may have saved it.
type table struct {
	names  []string // of the columns, as plainName gives them
	places []int    // of the wanted names among those
	reader *csv.Reader
	above  int // lines up to and including the header
	// line is the number of the line that next returned last.
	line int
	// seen says whether the file has had a point in a number, and whether it has had a comma. marks says
	// the same of each column, but leaves out numbers such as 1,000, in which the mark may separate thousands.
	seen  [2]bool
	marks [][2]bool
}

var thousands = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)

// openTable takes as the header the line, and as the separator the character,
// that give most of the wanted names.
func openTable(r io.Reader, wanted []string) (*table, error) {
	text := bufio.NewReaderSize(store.Text(r), 1<<16)
	t := new(table)
	var best int // the most wanted names in any line
	var separator rune
	empty := true
	for above := range maxPreamble {
		line, err := text.ReadSlice('\n')
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		empty = empty && strings.Trim(string(line), "\ufeff \t\n") == ""
		for _, comma := range ",;\t| " {
			names, _ := newReader(strings.NewReader(strings.TrimLeft(string(line), "\ufeff#")), comma).Read()
			for i, name := range names {
				names[i] = plainName(name)
			}
			lacks := func(name string) bool { return !slices.Contains(names, name) }
			if found := len(slices.DeleteFunc(slices.Clone(wanted), lacks)); found > best {
				best, separator = found, comma
				t.names, t.above = names, above+1
			}
		}
		if best == len(wanted) {
			break
		}
	}
	switch {
	case empty:
		return nil, errors.New("it is empty, with no header")
	case best == 0:
		return nil, fmt.Errorf("it has no header that names the columns, such as %s: "+
			"save it as CSV text, with its first row", strings.Join(wanted[:3], ", "))
	}
	for _, name := range wanted {
		i := slices.Index(t.names, name)
		t.places = append(t.places, i)
		switch {
		case i < 0:
			return nil, fmt.Errorf("it has no column %s in its header, line %d", name, t.above)
		case slices.Contains(t.names[i+1:], name):
			return nil, fmt.Errorf("it has two columns named %s in its header, line %d", name, t.above)
		}
	}
	t.reader = newReader(text, separator)
	t.marks = make([][2]bool, len(t.names))
	return t, nil
}

func newReader(r io.Reader, comma rune) *csv.Reader {
	reader := csv.NewReader(r)
	reader.Comma = comma
	reader.FieldsPerRecord = -1
	reader.LazyQuotes, reader.ReuseRecord = true, true
	reader.TrimLeadingSpace = comma != '\t' // which would swallow an empty cell
	return reader
}

// plainName turns " Action Density" into action_density.
func plainName(name string) string {
	return strings.Join(strings.Fields(strings.ToLower(strings.Trim(name, "\ufeff\"' "))), "_")
}

// next returns the cells of the next row that has any, or io.EOF.
func (t *table) next() ([]string, error) {
	for {
		cells, err := t.reader.Read()
		if err != nil {
			return nil, err
		}
		t.line, _ = t.reader.FieldPos(0)
		t.line += t.above
		filled := func(cell string) bool { return strings.Trim(cell, " \t\u00a0\x1a`") != "" }
		switch n := len(t.names); {
		case !slices.ContainsFunc(cells, filled):
		case len(cells) > n && slices.ContainsFunc(cells[n:], filled):
			return nil, fmt.Errorf("line %d has %d values for %d columns "+
				"(with decimal commas, separate them by semicolons)", t.line, len(cells), n)
		case len(cells) < n && slices.ContainsFunc(t.names[len(cells):], filled):
			return nil, fmt.Errorf("line %d has %d values for %d columns", t.line, len(cells), n)
		default:
			return cells, nil
		}
	}
}

// number reads a cell. Whatever marks a missing value gives NaN.
func (t *table) number(cell string, column, bits int) (float64, error) {
	plain := strings.ReplaceAll(strings.TrimSpace(cell), "\u2212", "-")
	if i := strings.IndexAny(plain, ".,"); i >= 0 {
		mark := 0
		if plain[i] == ',' {
			mark, plain = 1, plain[:i]+"."+plain[i+1:]
		}
		// A spreadsheet rewrites the columns that it takes for numbers, so two columns may differ in their mark.
		marks := &t.marks[column]
		t.seen[mark] = true
		marks[mark] = marks[mark] || !thousands.MatchString(plain)
		if marks[1-mark] || !marks[mark] && t.seen[1-mark] {
			return 0, fmt.Errorf("is %.40q, but the file has both a decimal point and a decimal comma: "+
				"save the numbers one way, with no thousands separator", cell)
		}
	}
	if v, err := parseNumber(plain, bits); err == nil {
		return v, nil
	}
	switch strings.ToLower(plain) {
	case "", "na", "n/a", "#n/a", "null", "none":
		return math.NaN(), nil
	case "#name?", "=-inf": // a spreadsheet takes -inf for a formula
		return math.Inf(-1), nil
	}
	return 0, fmt.Errorf("is %.40q, not a finite number", cell)
}
