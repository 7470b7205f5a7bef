// Package jobs does what the commands run, train, sample, scan and analyze do. A job takes settings and gives a
// result. The command line and package job are thin callers of it.
//
// Below it, package settings resolves the defaults, package stages trains and samples in a folder or in
// memory, and package scan holds the statistics of a scan.
package jobs

import (
	"io"
	"runtime/debug"
	"time"

	"trimap/comm"
	"trimap/internal/jobs/settings"
	"trimap/kernels"
	"trimap/lattice"
)

// Request is what any job is given. Every rank makes the same one.
type Request struct {
	// Values are the user's settings. They include --out, --resume and --force.
	settings.Values
	// Theory may be zero where --model gives it.
	Theory lattice.Theory
	// NoFolder keeps the job from writing anything. Otherwise, without --out, it makes a folder under runs/.
	NoFolder bool

	Devices Devices
	Group   comm.Group
	// LocalRanks share this machine's memory, and each has so many Cores, or all if that is 0.
	LocalRanks, Cores int
	// Log takes progress and notes.
	Log io.Writer
	// Began is when the caller started, since the result gives the time of the whole command.
	Began time.Time
}

// Devices gives a job its backend, which the caller closes afterwards. A job asks before it writes anything.
type Devices interface {
	// Open returns the backend. small is set if the work would not repay starting a GPU.
	Open(small bool) (kernels.Backend, error)
	// Replace returns another backend after a GPU has proved too small, or else that cause.
	Replace(cause error) (kernels.Backend, error)
}

// version is set by the Makefile, through the linker.
var version string

// Version names this build of trimap: the Makefile's version, or else the one that the Go tool recorded.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if module.Path == "trimap" && module.Replace == nil && module.Version != "" && module.Version != "(devel)" {
				return module.Version
			}
		}
	}
	return "devel"
}
