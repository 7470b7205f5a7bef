// Package machine owns what trimap knows of the machine that it runs on: the
// processor, and how much memory this process may use, under a container's or a
// scheduler's limit too.
package machine

import (
	"cmp"
	"fmt"
	"runtime"
	"strings"

	"github.com/klauspost/cpuid/v2"
)

// Processor names the processor, or at least its architecture.
func Processor() string {
	return cmp.Or(processorName(), strings.TrimSpace(cpuid.CPU.BrandName), runtime.GOARCH)
}

// labelled returns what follows a label and its colon in the text of a file of /proc.
func labelled(text, label string) string {
	for line := range strings.Lines(text) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == label {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// armCores names the cores of common servers by their implementer and part numbers.
var armCores = map[[2]string]string{
	{"0x41", "0xd0c"}: "Arm Neoverse N1",
	{"0x41", "0xd49"}: "Arm Neoverse N2",
	{"0x41", "0xd40"}: "Arm Neoverse V1",
	{"0x41", "0xd4f"}: "Arm Neoverse V2",
	{"0x46", "0x001"}: "Fujitsu A64FX",
}

// nameInCPUInfo reads the text of /proc/cpuinfo, which on arm64 has numbers in place of a name.
func nameInCPUInfo(text string) string {
	implementer, part := labelled(text, "CPU implementer"), labelled(text, "CPU part")
	if part == "" {
		return labelled(text, "model name")
	}
	numbers := fmt.Sprintf("Arm part %s of implementer %s", part, implementer)
	return cmp.Or(armCores[[2]string{implementer, part}], numbers)
}
