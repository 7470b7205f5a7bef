package config

import (
	"bytes"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decodeLines splits a file into UTF-8 lines, whichever Unicode encoding and
// line ends it was saved with. Bytes of a legacy code page stay as they are.
func decodeLines(data []byte) ([]string, error) {
	has := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	// Settings start with an ASCII character, so that UTF-16 shows without a mark too.
	zero := bytes.IndexByte(data, 0)
	from := encoding.Nop
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		from = utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case has("\xff\xfe"), has("\xfe\xff"), zero == 1:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zero == 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	data, err := from.NewDecoder().Bytes(data)
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(string(data))
	return strings.Split(strings.TrimSuffix(text, "\x1a"), "\n"), err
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
