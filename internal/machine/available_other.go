//go:build !darwin

package machine

import "os"

// Available returns the bytes that this process can use: the least of the
// machine's free memory, its cgroups' limits and its address space.
func Available() int64 { return linuxAvailable(os.DirFS("/")) }
