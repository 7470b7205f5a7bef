package store

import (
	"encoding/json"
	"io"
	"maps"
	"slices"
	"strings"
)

// WriteJSON writes v as trimap writes all JSON that people read.
func WriteJSON(w io.Writer, v any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// SaveJSON replaces the file at path by v, atomically.
func SaveJSON(path string, v any) error {
	return WriteFile(path, func(w io.Writer) error { return WriteJSON(w, v) })
}

// Change is a setting that differs from a stored one.
type Change struct{ Flag, Was, Now string }

// Changes compares all of two structs of settings through their JSON, so that no
// field added later can be overlooked. Their JSON keys are the names of flags,
// with _ for -, and a struct inside one counts as its fields.
//
// A key that only one side has usually follows from another change, as kappa does
// from --action. Such keys are therefore listed only when nothing else differs.
func Changes(stored, now any) []Change {
	a, b := map[string]string{}, map[string]string{}
	flatten(a, stored)
	flatten(b, now)
	all := maps.Clone(a)
	maps.Copy(all, b)
	var shared, lone []Change
	for _, key := range slices.Sorted(maps.Keys(all)) {
		was, had := a[key]
		is, has := b[key]
		flag := strings.ReplaceAll(key, "_", "-")
		switch {
		case !had:
			lone = append(lone, Change{flag, "not set", is})
		case !has:
			lone = append(lone, Change{flag, was, "not set"})
		case was != is:
			shared = append(shared, Change{flag, was, is})
		}
	}
	if shared == nil {
		return lone
	}
	return shared
}

func flatten(dst map[string]string, v any) {
	var fields map[string]json.RawMessage
	text, _ := json.Marshal(v) // fails only for NaN, which no valid setting is
	_ = json.Unmarshal(text, &fields)
	for key, value := range fields {
		if value[0] == '{' {
			flatten(dst, value)
		} else {
			dst[key] = strings.Trim(string(value), `"`)
		}
	}
}
