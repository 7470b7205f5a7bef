package cli

import (
	"os"
	"strings"
	"testing"

	"trimap/cmd/internal/device"
	"trimap/internal/cases"
	"trimap/internal/testkit"
)

// watchedGPU is oneGPU, and notes whether anything asked for it.
type watchedGPU struct {
	oneGPU
	asked *bool
}

func (w watchedGPU) Devices() ([]device.GPU, error) {
	*w.asked = true
	return w.oneGPU.Devices()
}

// wantDevice runs a command on a machine with a GPU. It checks the exit status, the device that the
// command chose, and that the log names that device.
func wantDevice(t *testing.T, line string, status int, gpu bool) {
	t.Helper()
	var asked bool
	var stdout, stderr strings.Builder
	env := Env{Stdout: &stdout, Stderr: &stderr, CUDA: watchedGPU{asked: &asked}}
	ended := Main(strings.Fields("trimap "+line), env)
	o := outcome{t, line, ended, stdout.String(), stderr.String()}
	note := "using the CPU: the run is too small"
	if gpu {
		note = "using cuda:0"
	}
	o.ends(status, note)
	if asked != gpu {
		t.Errorf("trimap %s: the driver was asked: %v", line, asked)
	}
}

func TestAutoTakesTheGPUOnlyForEnoughWork(t *testing.T) {
	inScratch(t)
	trimap(t, "train"+tinyTrain+"--out map").ends(0)
	// A file in place of the folder ends each command just after it has chosen.
	testkit.OK(os.WriteFile("file", nil, 0o644))
	const (
		sample = "sample --model map/model.safetensors"
		scan   = "scan --action hopping --lambda 0.022 --vary kappa=0.2:0.21"
	)
	for line, gpu := range map[string]bool{
		"run":                            false,
		"run --threads 1":                false,
		"run --device cuda":              true,
		"run --samples 1e7":              true,
		"run --size 128":                 true,
		"run --dim 3 --size 16":          true,
		"run --map paper":                true,
		"run --map realnvp":              true,
		"train --map paper --steps 2":    false,
		"train --size 128 --steps 2":     false,
		"train --steps 100000":           true,
		"run --action u1 --beta 7":       false,
		sample:                           false,
		sample + " --samples 1e9":        true,
		scan + " --sizes 4,6":            false,
		scan + " --sizes 4,64":           true,
		scan + " --size 4 --samples 1e8": true,

		"run --action schwinger --beta 2 --kappa 0.2 --size 4":          false,
		"run --action schwinger --beta 2 --kappa 0.2 --size 24":         true,
		"scan --action schwinger --beta 2 --vary kappa=0:0.2 --size 12": true,
	} {
		if cases.Has(actionIn(line)) {
			wantDevice(t, line+" --out file/folder", 2, gpu)
		}
	}
}

func TestAResumedRunKeepsItsDevice(t *testing.T) {
	inScratch(t)
	trimap(t, "train"+tinyTrain+"--out map").ends(0)
	for name, line := range map[string]string{
		"run":    tinyRun,
		"sample": "sample --model map/model.safetensors" + tinyChain,
		"scan":   "scan" + tinyTrain + "--vary lambda=7:8 --points 2 --samples 2000",
	} {
		for _, out := range []string{"", " --out gpu-" + name} {
			wantDevice(t, line+out+" --device cuda", 0, true)
			wantDevice(t, line+out+" --resume", 0, true)
		}
		resume := line + " --resume --out cpu-" + name
		wantDevice(t, resume, 0, false)
		wantDevice(t, resume, 0, false)
		if name != "scan" { // which cannot be extended
			// Another seed is refused after the choice, which spares the test these samples.
			wantDevice(t, strings.Replace(resume, "--samples 500", "--samples 1e9 --seed 2", 1), 2, false)
		}
	}
}
