package store

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Text reads a file that starts with an ASCII character as UTF-8 with \n for line
// ends, whichever Unicode encoding and line ends it was saved with. Bytes of a
// legacy code page stay as they are, and so do byte-order marks in UTF-8.
func Text(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	start, _ := buffered.Peek(4) // a failure comes again with the first read
	has := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	switch zero := bytes.IndexByte(start, 0); {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		r = utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM).NewDecoder().Reader(buffered)
	case has("\xff\xfe"), has("\xfe\xff"), zero == 1:
		r = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	case zero == 0:
		r = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	default:
		r = buffered
	}
	return transform.NewReader(r, new(lineEnds))
}

// lineEnds turns \r\n and \r into \n.
type lineEnds struct{ afterReturn bool }

func (l *lineEnds) Reset() { l.afterReturn = false }

func (l *lineEnds) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	if len(src) > len(dst) {
		src, err = src[:len(dst)], transform.ErrShortDst
	}
	for _, c := range src {
		second := l.afterReturn && c == '\n'
		l.afterReturn = c == '\r'
		if l.afterReturn {
			c = '\n'
		}
		if !second {
			dst[written] = c
			written++
		}
	}
	return written, len(src), err
}
