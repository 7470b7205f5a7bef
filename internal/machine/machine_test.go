package machine

import (
	"runtime"
	"testing"
)

func TestTheProcessorHasAName(t *testing.T) {
	for text, want := range map[string]string{
		"processor\t: 0\nmodel\t\t: 17\nmodel name\t: AMD EPYC 9R14\n":      "AMD EPYC 9R14",
		"processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: 0xd4f\n":      "Arm Neoverse V2",
		"model name\t: ARMv8\nCPU implementer\t: 0x61\nCPU part\t: 0x022\n": "Arm part 0x022 of implementer 0x61",
	} {
		if got := nameInCPUInfo(text); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if Processor() == runtime.GOARCH {
		t.Error("this machine's processor has no name")
	}
}

func TestTheSystemTellsWhatIsUsedAndFree(t *testing.T) {
	free, known := FreeDisk(t.TempDir())
	if PeakMemory() < 1e6 || known && free <= 0 || Available() < PeakMemory() {
		t.Errorf("a peak of %d bytes, %d available, and %d on the disk", PeakMemory(), Available(), free)
	}
}
