package store

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/nlpodyssey/safetensors"

	"trimap/internal/fault"
	"trimap/internal/machine"
)

// The safetensors format starts with the header's length in 8 bytes, and bounds it.
const (
	prefixLen = 8
	maxHeader = 100_000_000
)

// Save writes the file atomically. Equal content gives equal bytes.
func (f *File) Save(path string) error { return WriteFile(path, f.Encode) }

// Encode writes the file with its checksum.
func (f *File) Encode(w io.Writer) error {
	// A header that is too long for any reader must fail here. A tensor's entry in it
	// takes its name and at most this many bytes more.
	const entry = 160
	header := 0
	for name := range f.tensors {
		header += len(name) + entry
	}
	if header > maxHeader {
		return fmt.Errorf("%d tensors are more than a safetensors file can hold", len(f.tensors))
	}
	f.meta[checksumKey] = f.Checksum()
	return safetensors.SerializeToWriter(f.tensors, f.meta, w)
}

// Load reads a file of the given format. Every error is bad input, and that
// for a missing file wraps fs.ErrNotExist.
func Load(path string, format Format) (*File, error) {
	data, err := Read(path, format)
	if err != nil {
		return nil, err
	}
	return Decode(path, data, format)
}

// Read returns a file's bytes for Decode. It refuses a folder, a device or a
// file of another type without reading all of it.
func Read(path string, format Format) ([]byte, error) {
	data, err := read(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return nil, refuse(path, format, err)
	}
	return data, nil
}

func read(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a folder; name the .safetensors file in it")
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	start, err := io.ReadAll(io.LimitReader(file, prefixLen+1))
	if err != nil {
		return nil, err
	}
	if _, err := headerLen(start); err != nil {
		return nil, err
	}
	if err := checkRoom(info.Size()); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

// checkRoom refuses a file that there is no memory for. A small one is left to the estimate of the task that reads it.
func checkRoom(size int64) error {
	const small, copies = 1 << 20, 2 // the file, and the arrays that are taken from it
	if size < small {
		return nil
	}
	return machine.CheckMemory("it", copies*float64(size), 1, "use a machine with more")
}

func headerLen(data []byte) (uint64, error) {
	switch {
	case len(data) == 0:
		return 0, errors.New("it is empty")
	case len(data) <= prefixLen:
		return 0, fmt.Errorf("it is truncated, or not a safetensors file: it has only %d bytes", len(data))
	}
	n := binary.LittleEndian.Uint64(data)
	if n > maxHeader || data[prefixLen] != '{' {
		return 0, errors.New("it is not a safetensors file, or its start is damaged")
	}
	return n, nil
}

// Decode checks and opens the bytes of a file. path is for messages.
func Decode(path string, data []byte, format Format) (*File, error) {
	f, err := decode(data, format)
	if err != nil {
		return nil, refuse(path, format, err)
	}
	return f, nil
}

func decode(data []byte, format Format) (*File, error) {
	n, err := headerLen(data)
	if err != nil {
		return nil, err
	}
	size, end := uint64(len(data)), prefixLen+n
	if end > size {
		return nil, fmt.Errorf("it is truncated: it ends after %d bytes, inside its header", size)
	}
	var header safetensors.Metadata
	if err := json.Unmarshal(data[prefixLen:end], &header); err != nil {
		return nil, fmt.Errorf("its header is damaged: %w", err)
	}
	var want uint64
	for _, info := range header.Tensors() {
		want = max(want, info.DataOffsets[1])
	}
	have := size - end
	if want > have {
		return nil, fmt.Errorf("it is truncated: its last %d bytes are missing", want-have)
	}
	if want < have {
		return nil, fmt.Errorf("it is damaged: %d bytes follow its last tensor", have-want)
	}
	content, err := safetensors.Deserialize(data)
	if err != nil {
		return nil, fmt.Errorf("its header is damaged: %w", err)
	}
	f := &File{meta: header.Metadata(), tensors: map[string]safetensors.TensorView{}}
	for _, t := range content.Tensors() {
		f.tensors[t.Name] = t.TensorView
	}

	kind, ours := strings.CutPrefix(f.meta[kindKey], kindPrefix)
	version, err := strconv.Atoi(f.meta[versionKey])
	switch {
	case !ours:
		return nil, errors.New("it is a safetensors file that trimap did not write, or its header is damaged")
	case err != nil || version < 1:
		return nil, fmt.Errorf("its header is damaged: the format version is %q", f.meta[versionKey])
	case kind == format.Kind && version > format.Version: // a newer version may have another checksum
		const newer = "it has format version %d, and this trimap reads up to %d; use a newer trimap"
		return nil, fmt.Errorf(newer, version, format.Version)
	case f.meta[checksumKey] != f.Checksum():
		return nil, errors.New("its checksum does not match: it was altered or damaged after it was written")
	case kind != format.Kind:
		return nil, fmt.Errorf("it is a %q file, not a %q file", kind, format.Kind)
	}
	f.Format = Format{kind, version}
	return f, nil
}

func refuse(path string, format Format, cause error) error {
	return fault.Input("cannot read the %s %s: %w", format.Kind, path, cause)
}

// Invalid reports, as bad input, a file that is whole but whose content is wrong.
func (f *File) Invalid(path string, cause error) error {
	return refuse(path, f.Format, fmt.Errorf("its content is invalid: %w", cause))
}
