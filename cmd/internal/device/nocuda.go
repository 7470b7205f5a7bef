//go:build !trimapcuda

package device

// Linked returns nil: this binary has no CUDA backend.
func Linked() Driver { return nil }
