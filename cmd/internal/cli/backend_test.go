package cli

import (
	"io"
	"strings"
	"testing"

	"trimap/cmd/internal/device"
	"trimap/comm"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/cpu"
)

// oneGPU is a driver whose GPU is the CPU under another name.
type oneGPU struct{}

type renamed struct{ kernels.Backend }

func (renamed) Name() string { return "cuda:0" }

func (oneGPU) Devices() ([]device.GPU, error) { return []device.GPU{{Name: "a mock"}}, nil }
func (oneGPU) Open(int) (kernels.Backend, error) {
	return renamed{testkit.Must(cpu.New(1, ""))}, nil
}

func TestAMixOfDevicesIsAnnouncedOrRefused(t *testing.T) {
	inScratch(t)
	for flags, want := range map[string][]string{
		"": {
			"2 ranks: 1 on cuda:0, 1 on cpu/",
			"warning: 1 of 2 ranks have no GPU",
			"rank 1 is using the CPU: no GPU in tests",
		},
		"--quiet":       {"warning: 1 of 2 ranks have no GPU"},
		"--device cuda": {"rank 1: --device cuda: no GPU in tests"},
	} {
		var stderr strings.Builder
		testkit.Ranks(2, func(g comm.Group) error {
			env := Env{Group: g, Stdout: io.Discard, Stderr: io.Discard, CUDA: noGPU{}}
			if g.Rank() == 0 {
				env.Stderr, env.CUDA = &stderr, oneGPU{}
			}
			Main(strings.Fields("trimap bench step --threads 1 --samples 0"+tinyTrain+flags), env)
			return nil
		})
		wantTexts(t, "stderr with "+flags, stderr.String(), want...)
	}
}
