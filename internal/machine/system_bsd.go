//go:build unix && !linux && !darwin

package machine

func available() room { return room{unlimited, unlimited} }

func processorName() string { return "" }

// PeakMemory is the most bytes that this process has had resident.
func PeakMemory() int64 { return usage().Maxrss << 10 }
