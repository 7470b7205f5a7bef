package cli

import (
	goflag "flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
)

var large = goflag.Bool("large", false, "also hold the estimates of memory against runs of gigabytes and minutes")

const (
	withFermions = " --action schwinger --beta 2 --kappa 0.2 "
	linksAlone   = " --action u1 --beta 2 "
	// Memory reaches its peak in the first step, or as that is saved.
	fewSamples = " --samples 32 --burn-in 1 "
	untilSaved = " --steps 100000 --checkpoint-every 1 "
)

var smallRuns = []string{
	"run --size 16 --steps 2 --batch 1024 --threads 32 --save-configs" + fewSamples,
	"train" + withFermions + "--size 25 --batch 32 --threads 4" + untilSaved,
	"train" + linksAlone + "--size 31 --time 50 --batch 256 --threads 16" + untilSaved,
	"train --map paper --size 10 --batch 64" + untilSaved,
	"train --map realnvp --size 32 --batch 64 --threads 4" + untilSaved,
	"sample --method hmc --size 2 --time 600 --samples 8000 --burn-in 1 --leapfrog 1",
}

var largeRuns = []string{
	"train" + withFermions + "--size 45" + untilSaved,
	"train" + withFermions + "--size 64 --time 32 --threads 8" + untilSaved,
	"train" + withFermions + "--size 23 --steps 1 --batch 8",
	"run" + withFermions + "--size 15 --steps 2 --threads 16" + fewSamples,
	"run" + withFermions + "--size 3 --time 680 --steps 2 --save-configs" + fewSamples,
	"sample --method hmc-winding" + withFermions + "--size 21 --leapfrog 1" + fewSamples,
	"run" + linksAlone + "--size 200 --steps 2 --save-configs" + fewSamples,
	"train" + linksAlone + "--size 127 --batch 1024 --threads 32" + untilSaved,
	"sample --method hmc" + linksAlone + "--size 200 --leapfrog 1" + fewSamples,
	"sample --method hmc --size 400 --leapfrog 1" + fewSamples,
	"sample --method hmc --size 32 --samples 900000 --burn-in 1 --leapfrog 1 --threads 8",
	"sample --method cluster --size 700" + fewSamples,
	"sample --method cluster --size 2 --samples 3e6",
	"run --size 256 --steps 2 --threads 16 --save-configs" + fewSamples,
	"train --size 512" + untilSaved,
	"train --size 127 --batch 256 --threads 16" + untilSaved,
	"train --size 32 --hidden 256 --layers 4 --threads 8" + untilSaved,
	"train --size 32 --hidden 128 --taper=false" + untilSaved,
	"train" + withFermions + "--size 15 --hidden 256 --threads 8" + untilSaved,
	"train --size 64 --batch 256 --threads 16" + untilSaved,
	"train --size 7 --dim 4" + untilSaved,
	"train --size 8 --dim 4" + untilSaved,
	"train --size 33 --dim 3 --time 6" + untilSaved,
	"run --size 128 --table --steps 2 --threads 8" + fewSamples,
	"run --size 2 --time 4000 --steps 2 --samples 40000",
	"run --map paper --size 16 --steps 2" + fewSamples,
	"run --map paper --size 12 --neighbors dense --batch 2048 --steps 2 --threads 8" + fewSamples,
	"run --map realnvp --size 64 --batch 64 --steps 2 --threads 8" + fewSamples,
}

var shortage = regexp.MustCompile(`needs about (.*B) of memory in each process, and ulimit -v leaves (.*B) available`)

func parseBytes(text string) float64 {
	number, unit, _ := strings.Cut(text, " ")
	units := map[string]float64{"B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9}
	return testkit.Must(strconv.ParseFloat(number, 64)) * units[unit]
}

// arena is room for Go's heap to grow once, without which the runtime itself may fail.
const arena = 68 << 20

// underTightestLimit raises ulimit -v by what each refusal says is missing, until the command starts. It
// returns the last estimate, and the peak of the run.
func underTightestLimit(t *testing.T, line string) (estimate, peak float64) {
	const rounding = 1.005 // of the three digits in a message
	spare := float64(arena)
	for {
		p := spawn(t, line, tellPeak+"=1", "GOMAXPROCS=2", fmt.Sprintf("%s=%.0f", spareAddresses, spare))
		status := 0
		if strings.Contains(line, untilSaved) {
			status = 1
			p.once("out/checkpoint.safetensors").stop(syscall.SIGTERM)
		}
		o := p.wait()
		if strings.Contains(o.stderr, "too little memory to start") {
			spare += arena
			continue
		}
		sizes := shortage.FindStringSubmatch(o.stderr)
		if sizes == nil {
			return estimate, o.ends(status).peak()
		}
		o.ends(2)
		if listing("out") != "" {
			t.Fatalf("it began before it was refused:\n%s", o.stderr)
		}
		estimate = parseBytes(sizes[1])
		// Under a very tight limit no plan can be built, and the first estimate is a rough one from the plan's
		// outline. So the limit at most doubles, and the last estimate is that of the real plan.
		spare += min(rounding*estimate-parseBytes(sizes[2]), spare)
	}
}

// peak returns the bytes that a process started with tellPeak held at most.
func (o outcome) peak() float64 {
	last := o.stderr[strings.LastIndex(o.stderr, "peak ")+len("peak "):]
	return testkit.Must(strconv.ParseFloat(strings.TrimSpace(last), 64))
}

func wantEstimateNearPeak(t *testing.T, line string) {
	estimate, peak := underTightestLimit(t, line)
	wantEstimateHolds(t, estimate, peak)
}

func wantEstimateHolds(t *testing.T, estimate, peak float64) {
	const mostExcess = 2.5 // An estimate that is far too high refuses what would fit.
	t.Logf("an estimate of %.0f MB, and a peak of %.0f MB", estimate/1e6, peak/1e6)
	if peak > estimate || estimate > mostExcess*peak {
		t.Fail()
	}
}

func TestEstimatesOfMemoryHoldThePeak(t *testing.T) {
	lines := smallRuns
	if *large {
		lines = append(lines, largeRuns...)
	}
	for _, line := range lines {
		t.Run(strings.Join(strings.Fields(line), " "), func(t *testing.T) {
			cases.Need(t, actionIn(line))
			inScratch(t)
			wantEstimateNearPeak(t, line+" --device cpu --out out")
		})
	}
}

func TestEstimatesOfMemoryHoldThePeakOfReadingARun(t *testing.T) {
	if !*large {
		t.Skip("it needs -large")
	}
	inScratch(t)
	for _, flags := range []string{"--map paper --size 16 --batch 16", "--size 32 --hidden 256 --target-ess 0.99"} {
		line := "train --steps 3 --device cpu --out map " + flags
		spawn(t, line+" --force").wait().ends(0)
		testkit.OK(os.Remove("map/model.safetensors"))
		wantEstimateNearPeak(t, line+" --resume")
		wantEstimateNearPeak(t, "sample --model map/model.safetensors --device cpu --force --out chain"+fewSamples)
	}
	for _, seed := range []string{"1", "2", "3"} {
		const chain = "sample --method cluster --size 2 --time 1000 --samples 30000"
		spawn(t, chain+" --seed "+seed+" --out "+seed).wait().ends(0)
	}
	wantEstimateNearPeak(t, "analyze 1")
	wantEstimateNearPeak(t, "analyze 1 2 3")
}

func TestALimitThatLeavesTheRuntimeNoRoomIsRefusedAtOnce(t *testing.T) {
	inScratch(t)
	spawn(t, tinyRun, spareAddresses+"=10000000").wait().ends(2, "ulimit -v", "too little memory to start")
}
