package files

import (
	"encoding/binary"
	"fmt"
	"strings"
)

const (
	npyMagic     = "\x93NUMPY\x01\x00"
	npyAlignment = 64
)

// Header returns what precedes the little-endian float32 data of a C-ordered array.
func npyHeader(shape ...int) []byte {
	var sizes strings.Builder
	for _, n := range shape {
		fmt.Fprintf(&sizes, "%d, ", n)
	}
	text := fmt.Sprintf("{'descr': '<f4', 'fortran_order': False, 'shape': (%s), }", strings.TrimSuffix(sizes.String(), " "))
	text += strings.Repeat(" ", npyAlignment-1-(len(npyMagic)+2+len(text))%npyAlignment) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(npyMagic), uint16(len(text))), text...)
}
