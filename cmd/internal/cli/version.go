package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by the Makefile, through the linker.
var version string

// release names this build: the Makefile's version, or else the commit that
// the Go tool recorded.
func release() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

func versionText() string {
	return fmt.Sprintf("%s (%s, %s/%s)", release(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
