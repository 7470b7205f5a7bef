package files

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// npyHeader returns what precedes the little-endian float32 data of a C-ordered array in a NumPy file. The
// libraries for that format write a whole array from memory, and a spool must write it piece by piece.
func npyHeader(shape ...int) []byte {
	const magic, alignment = "\x93NUMPY\x01\x00", 64
	var sizes strings.Builder
	for _, n := range shape {
		fmt.Fprintf(&sizes, "%d, ", n)
	}
	text := "{'descr': '<f4', 'fortran_order': False, 'shape': (" + strings.TrimSuffix(sizes.String(), " ") + "), }"
	text += strings.Repeat(" ", alignment-1-(len(magic)+2+len(text))%alignment) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(text))), text...)
}
