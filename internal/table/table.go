// Package table owns rows of results and their two plain forms: a CSV file and
// aligned text.
package table

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"trimap/internal/store"
)

// Table is a header and rows of text.
type Table struct {
	Header []string   `json:"header"`
	Rows   [][]string `json:"rows"`
}

// New returns a table with no rows.
func New(header ...string) *Table { return &Table{Header: header} }

// Add appends a row. A float64 keeps eight digits, and NaN leaves its cell empty.
func (t *Table) Add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		if x, ok := cell.(float64); !ok {
			row[i] = fmt.Sprint(cell)
		} else if !math.IsNaN(x) {
			row[i] = strconv.FormatFloat(x, 'g', 8, 64)
		}
	}
	t.Rows = append(t.Rows, row)
}

// Save writes the table as CSV, whole or not at all.
func (t *Table) Save(path string) error {
	return store.WriteFile(path, func(w io.Writer) error {
		return csv.NewWriter(w).WriteAll(append([][]string{t.Header}, t.Rows...))
	})
}

// Print writes the table in aligned columns.
func (t *Table) Print(w io.Writer) {
	var text strings.Builder
	aligned := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{t.Header}, t.Rows...) {
		fmt.Fprintln(aligned, strings.Join(row, "\t"))
	}
	_ = aligned.Flush() // a Builder does not fail
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(w, strings.TrimRight(line, " \n"))
	}
}

// Count writes n with a comma between thousands.
func Count(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
