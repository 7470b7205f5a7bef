//go:build !linux

package rundir

import "os"

// readUncached opens the file anew, which makes a client of a network file system ask whether it has changed.
func readUncached(path string) ([]byte, error) { return os.ReadFile(path) }
