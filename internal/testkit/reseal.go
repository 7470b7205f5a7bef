package testkit

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"slices"

	"github.com/nlpodyssey/safetensors"
)

// Reseal returns the bytes of a file with its checksum made right, or unchanged
// if they cannot be parsed. It follows docs/formats.md, not package store.
func Reseal(data []byte) []byte {
	_, header, err := safetensors.ReadMetadata(data)
	if err != nil {
		return data
	}
	file, err := safetensors.Deserialize(data)
	if err != nil {
		return data
	}
	var items [][]byte
	meta := header.Metadata()
	for _, key := range slices.Sorted(maps.Keys(meta)) {
		if key != "sha256" {
			items = append(items, []byte(key), []byte(meta[key]))
		}
	}
	for _, name := range slices.Sorted(slices.Values(file.Names())) {
		t, _ := file.Tensor(name)
		shape, _ := binary.Append(nil, binary.LittleEndian, t.Shape())
		items = append(items, []byte(name), []byte(t.DType().String()), shape, t.Data())
	}
	h := sha256.New()
	for _, item := range items {
		h.Write(append(binary.LittleEndian.AppendUint64(nil, uint64(len(item))), item...))
	}
	if len(meta["sha256"]) != 2*sha256.Size {
		return data
	}
	return bytes.Replace(data, []byte(meta["sha256"]), hex.AppendEncode(nil, h.Sum(nil)), 1)
}
