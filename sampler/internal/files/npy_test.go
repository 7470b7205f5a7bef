package files

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"codeberg.org/sbinet/npyio"
)

func TestAnotherReaderOpensAnArray(t *testing.T) {
	want := []float32{1, 2, 3, 4, 5, -6, 7, 8}
	for _, shape := range [][]int{{8}, {4, 2}, {2, 2, 2}, {1, 1, 2, 2, 2}} {
		header := npyHeader(shape...)
		data, _ := binary.Append(header, binary.LittleEndian, want)
		r, err := npyio.NewReader(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		var got []float32
		if err := r.Read(&got); err != nil || !slices.Equal(got, want) || !slices.Equal(r.Header.Descr.Shape, shape) {
			t.Errorf("shape %v: read %v as %v, %v", shape, got, r.Header.Descr.Shape, err)
		}
		if len(header)%64 != 0 {
			t.Errorf("shape %v: the header has %d bytes", shape, len(header))
		}
	}
}
