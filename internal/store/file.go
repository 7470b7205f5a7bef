package store

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"unsafe"

	"github.com/nlpodyssey/safetensors"
)

// The metadata that every file has.
const (
	kindKey     = "kind"
	versionKey  = "format_version"
	checksumKey = "sha256"
	kindPrefix  = "trimap."
)

// Format is a kind of file, such as "model", and its version. A reader takes
// every version from 1 up to its own.
type Format struct {
	Kind    string
	Version int
}

// File is the content of a safetensors file. Its tensors share memory with the
// slices given to Put and returned by Get.
type File struct {
	Format  Format
	meta    map[string]string
	tensors map[string]safetensors.TensorView
}

// New returns an empty file.
func New(format Format) *File {
	return &File{
		Format:  format,
		meta:    map[string]string{kindKey: kindPrefix + format.Kind, versionKey: strconv.Itoa(format.Version)},
		tensors: map[string]safetensors.TensorView{},
	}
}

// SetJSON stores v as JSON in the metadata.
func (f *File) SetJSON(key string, v any) error {
	text, err := json.Marshal(v)
	if err != nil {
		return fmt.Errorf("metadata %q: %w", key, err)
	}
	f.meta[key] = string(text)
	return nil
}

// JSON reads what SetJSON stored.
func (f *File) JSON(key string, v any) error {
	text, ok := f.meta[key]
	if !ok {
		return fmt.Errorf("metadata %q is missing", key)
	}
	if err := json.Unmarshal([]byte(text), v); err != nil {
		return fmt.Errorf("metadata %q: %w", key, err)
	}
	return nil
}

// Element is a type that a tensor can hold.
type Element interface {
	float32 | float64 | int32 | int64
}

func dtypeOf[T Element]() safetensors.DType {
	switch any(T(0)).(type) {
	case float32:
		return safetensors.F32
	case float64:
		return safetensors.F64
	case int32:
		return safetensors.I32
	default:
		return safetensors.I64
	}
}

// Files are little-endian. On such a machine tensors need no copy, which
// matters when the weights fill much of the memory.
var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// Bytes returns the little-endian bytes of x, which may share its memory.
func Bytes[T Element](x []T) []byte {
	if littleEndian {
		return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*int(unsafe.Sizeof(T(0))))
	}
	data, _ := binary.Append(nil, binary.LittleEndian, x) // cannot fail for an Element
	return data
}

// Elements is the inverse of Bytes.
func Elements[T Element](data []byte) []T {
	size := unsafe.Sizeof(T(0))
	first := unsafe.Pointer(unsafe.SliceData(data))
	n := len(data) / int(size)
	if littleEndian && n > 0 && uintptr(first)%size == 0 {
		return unsafe.Slice((*T)(first), n)
	}
	x := make([]T, n)
	_, _ = binary.Decode(data, binary.LittleEndian, x) // data is long enough
	return x
}

// Put adds a row-major tensor. With no shape it is a vector.
func Put[T Element](f *File, name string, x []T, shape ...int) {
	if len(shape) == 0 {
		shape = []int{len(x)}
	}
	var extents []uint64
	for _, n := range shape {
		extents = append(extents, uint64(n))
	}
	t, err := safetensors.NewTensorView(dtypeOf[T](), extents, Bytes(x))
	if err != nil {
		panic(fmt.Sprintf("store: tensor %q has %d elements and the shape %v", name, len(x), shape))
	}
	f.tensors[name] = t
}

// Any stands for an axis of any length in Get.
const Any = -1

// Get returns a tensor, which must have the given type and shape.
func Get[T Element](f *File, name string, shape ...int) ([]T, error) {
	t, ok := f.tensors[name]
	if !ok {
		return nil, fmt.Errorf("tensor %q is missing", name)
	}
	if want := dtypeOf[T](); t.DType() != want {
		return nil, fmt.Errorf("tensor %q holds %v, not %v", name, t.DType(), want)
	}
	fits := func(got uint64, want int) bool { return want == Any || got == uint64(want) }
	if !slices.EqualFunc(t.Shape(), shape, fits) {
		return nil, fmt.Errorf("tensor %q has the shape %v, not %v", name, t.Shape(), shape)
	}
	return Elements[T](t.Data()), nil
}

// Has reports whether the file holds a tensor of that name.
func (f *File) Has(name string) bool {
	_, ok := f.tensors[name]
	return ok
}

// Names lists the tensors, sorted.
func (f *File) Names() []string { return slices.Sorted(maps.Keys(f.tensors)) }

// DataBytes is the size of all tensors together.
func (f *File) DataBytes() (n int64) {
	for _, t := range f.tensors {
		n += int64(t.DataLen())
	}
	return n
}

// Checksum is the SHA-256, in hexadecimal, of the other metadata (key, value)
// and then the tensors (name, type, shape, data), each sorted by name. Every
// item follows its length in bytes as a little-endian uint64.
func (f *File) Checksum() string {
	h := sha256.New()
	item := func(data []byte) {
		h.Write(binary.LittleEndian.AppendUint64(nil, uint64(len(data))))
		h.Write(data)
	}
	for _, key := range slices.Sorted(maps.Keys(f.meta)) {
		if key != checksumKey {
			item([]byte(key))
			item([]byte(f.meta[key]))
		}
	}
	for _, name := range f.Names() {
		t := f.tensors[name]
		shape, _ := binary.Append(nil, binary.LittleEndian, t.Shape()) // cannot fail for integers
		item([]byte(name))
		item([]byte(t.DType().String()))
		item(shape)
		item(t.Data())
	}
	return hex.EncodeToString(h.Sum(nil))
}

// Finite refuses an array that holds NaN or an infinity.
func Finite(what string, x []float32) error {
	for i, v := range x {
		if v-v != 0 {
			return fmt.Errorf("entry %d of the %s is %g", i, what, v)
		}
	}
	return nil
}
