// Package planfile holds the tools with which each map stores its plan and its weights. A plan is stored
// whole, so that no change to the code that builds plans can alter a stored map. It is checked whole when
// read, so that no file can send a kernel out of bounds. docs/formats.md describes the tensors.
package planfile

import (
	"fmt"
	"slices"

	"trimap/internal/store"
)

// Key is that of the metadata which holds a plan's type and scalars, its header.
const Key = "plan"

// Reader reads a plan from a file. After its first error it reads nothing more, and returns empty values.
type Reader struct {
	File *store.File
	Err  error
}

// Fail records an error, unless there is an earlier one.
func (r *Reader) Fail(format string, args ...any) {
	if r.Err == nil {
		r.Err = fmt.Errorf(format, args...)
	}
}

// Header reads the fields of the header that h has.
func (r *Reader) Header(h any) {
	if r.Err == nil {
		r.Err = r.File.JSON(Key, h)
	}
}

// Get reads a tensor into memory of its own, so that a plan does not keep the whole file alive.
func Get[T store.Element](r *Reader, name string, shape ...int) (x []T) {
	if r.Err == nil {
		x, r.Err = store.Get[T](r.File, name, shape...)
	}
	return append([]T(nil), x...)
}

// PutLists stores lists of sites end to end: list i is sites[start[i]:start[i+1]].
func PutLists(f *store.File, name string, lists [][]int32) {
	start := []int64{0}
	for i, list := range lists {
		start = append(start, start[i]+int64(len(list)))
	}
	store.Put(f, name+".sites", slices.Concat(lists...))
	store.Put(f, name+".start", start)
}

// Lists reads what PutLists stored.
func (r *Reader) Lists(name string) (lists [][]int32) {
	sites := Get[int32](r, name+".sites", store.Any)
	start := Get[int64](r, name+".start", store.Any)
	if len(start) == 0 || start[0] != 0 || start[len(start)-1] != int64(len(sites)) || !slices.IsSorted(start) {
		r.Fail("tensor %q does not rise from 0 to %d", name+".start", len(sites))
		return nil
	}
	for i, end := range start[1:] {
		lists = append(lists, sites[start[i]:end:end])
	}
	return lists
}
