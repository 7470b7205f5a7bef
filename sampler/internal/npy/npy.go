// Package npy owns the header of a NumPy array file, format 1.0. The libraries
// for the format write a whole array from memory; with the header alone a caller
// can stream the data to its place behind it.
package npy

import (
	"encoding/binary"
	"fmt"
	"strings"
)

const (
	magic     = "\x93NUMPY\x01\x00"
	alignment = 64
)

// Header returns what precedes the little-endian float32 data of a C-ordered array.
func Header(shape ...int) []byte {
	var sizes strings.Builder
	for _, n := range shape {
		fmt.Fprintf(&sizes, "%d, ", n)
	}
	text := fmt.Sprintf("{'descr': '<f4', 'fortran_order': False, 'shape': (%s), }", strings.TrimSuffix(sizes.String(), " "))
	text += strings.Repeat(" ", alignment-1-(len(magic)+2+len(text))%alignment) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(text))), text...)
}
