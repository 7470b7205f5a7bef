package config

import (
	"bytes"
	"io"
	"strings"

	"trimap/internal/store"
)

// decodeLines splits a file into UTF-8 lines, however it was saved.
func decodeLines(data []byte) ([]string, error) {
	data, err := io.ReadAll(store.Text(bytes.NewReader(data)))
	text := strings.ReplaceAll(string(data), "\ufeff", "") // byte-order marks
	text = strings.TrimSuffix(text, "\x1a")                // DOS's mark for the end of a file
	return strings.Split(text, "\n"), err
}

// plain drops a line's comment, and undoes what a word processor or a PDF did
// to the text outside its strings.
func plain(line string) string {
	var b strings.Builder
	var closers string // the quotes that end the open string
	escaped := false
	for _, r := range line {
		switch {
		case escaped:
			escaped = false
		case strings.ContainsRune(closers, r):
			r, closers = rune(closers[0]), ""
		case closers != "":
			escaped = r == '\\' && closers[0] == '"'
		case r == '#':
			return strings.TrimSpace(b.String())
		case r == '"' || r == '\'':
			closers = string(r)
		case r == '“' || r == '”' || r == '„':
			r, closers = '"', `"“”`
		case r == '‘' || r == '’':
			r, closers = '\'', `'‘’`
		case r == '\u200b' || r == '\u200e' || r == '\u200f' || r == '\u2060': // invisible
			continue
		case r == '\u00a0' || r == '\u202f' || r == '\u2009': // no-break and thin spaces
			r = ' '
		}
		b.WriteRune(r)
	}
	return strings.TrimSpace(b.String())
}
