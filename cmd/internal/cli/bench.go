package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"trimap/bench"
	"trimap/cmd/internal/benchjob"
	"trimap/cmd/internal/device"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/lattice"
)

// registerBench adds a subcommand of bench.
func registerBench(sub command) {
	isBench := func(c command) bool { return c.name == "bench" }
	if !slices.ContainsFunc(commands, isBench) {
		register(command{name: "bench", summary: "measure speed and memory"})
	}
	parent := &commands[slices.IndexFunc(commands, isBench)]
	parent.subcommands = append(parent.subcommands, sub)
}

func effortFlags(seconds string) []flag {
	return []flag{
		floatFlag("seconds", seconds, "about how long each timing takes"),
		intFlag("steps", "", "time exactly this many steps instead"),
	}
}

func init() {
	registerBench(command{
		name:    "step",
		summary: "time a training step and a sample",
		details: `Reports the median whole step, its allocations, the time of a proposal and of an IMH
sample, and peak memory. For the paper's map it adds the rate of useful work, as a
share of this processor's measured peak. Without --threads it times one thread and
all. Under mpirun it adds the communication of a step.`,
		examples: []string{"trimap bench step --map paper", "trimap bench step --size 32 --threads 1 --json"},
		flags: slices.Concat(effortFlags("3"),
			[]flag{intFlag("samples", "", "length of the timed IMH chain, or 0 for none (default about --seconds)")},
			theoryFlags, mapFlags, shared("batch", "seed", "threads", "device", "config", "json", "quiet")),
		collective: true,
		run:        benchStep,
	})
	registerBench(command{
		name:    "scaling",
		summary: "measure time, memory and parameters against the lattice size",
		details: `Runs bench step for each map, size and device in a process of its own, skips what does
not fit, and fits exponents in N from L = 8 to 64. The sparse, exact and dense maps are
the paper's, with third-order, exact and all past neighbours.`,
		examples: []string{
			"trimap bench scaling",
			"trimap bench scaling --maps sparse,multiscale --sizes 8,16,32 --json",
		},
		flags: slices.Concat([]flag{
			wordsFlag("maps", "", "among sparse, exact, dense, realnvp and multiscale (default all)"),
			intsFlag("sizes", "", "values of L (default 4, 8, … 64, and 128 for multiscale)"),
		}, effortFlags("0.5"), shared("dim", "batch", "threads", "device", "config", "out", "force", "json", "quiet")),
		run: benchScaling,
	})
}

func (c *call) effort() (bench.Effort, error) {
	const mostSeconds, mostSteps = 3600, 1_000_000
	e := bench.Effort{Steps: c.Int("steps"), Seconds: c.Float("seconds"), Samples: -1}
	settings.Override(c.Values, "samples", &e.Samples)
	switch {
	case !(e.Seconds >= 0 && e.Seconds <= mostSeconds):
		return e, fault.Flag("seconds", e.Seconds, "must be from 0 to %d", mostSeconds)
	case c.IsSet("steps") && (e.Steps < 1 || e.Steps > mostSteps):
		return e, fault.Flag("steps", e.Steps, "must be from 1 to %d", mostSteps)
	case c.IsSet("samples") && e.Samples < 0:
		return e, fault.Flag("samples", e.Samples, "must be at least 0")
	}
	return e, nil
}

func benchStep(c *call) error {
	effort, err := c.effort()
	if err != nil {
		return err
	}
	theory, err := c.Theory()
	if err != nil {
		return err
	}
	report, err := benchjob.Step(c.request(theory), effort)
	if err != nil {
		return err
	}
	return c.print(report, report.Print)
}

func benchScaling(c *call) error {
	o := bench.ScalingOptions{Maps: c.Strings("maps"), Sizes: c.Ints("sizes"), Log: c.Log, Measure: c.stepInChild}
	_, err := c.effort()
	if err = cmp.Or(err, o.Validate(), lattice.Lattice{Dim: c.Int("dim"), Size: 2}.Validate()); err != nil {
		return err
	}
	for _, size := range o.Sizes {
		if size < 2 {
			return fault.Flag("sizes", size, "must each be at least 2")
		}
	}
	if o.Devices, err = c.scalingDevices(); err != nil {
		return err
	}
	folder, err := c.folder("scaling.csv", "scaling.svg", "scaling.png")
	if err != nil {
		return err
	}
	report, err := bench.Scaling(o)
	if err != nil {
		return err
	}
	if err := report.Save(folder.Dir); err != nil {
		return err
	}
	fmt.Fprintf(c.Log, "data and figure in %s\n", folder.Dir)
	return c.print(report, report.Print)
}

// scalingDevices is the device that was asked for, or for auto the CPU and one
// GPU of each kind.
func (c *call) scalingDevices() ([]string, error) {
	b, err := c.backend() // may hand the command over to trimap-cuda
	if err != nil {
		return nil, err
	}
	if c.String("device") != "auto" || strings.HasPrefix(b.Name(), "cpu") {
		name, _, _ := strings.Cut(b.Name(), "/")
		return []string{name}, nil
	}
	names := []string{"cpu"}
	seen := map[string]bool{}
	for _, gpu := range device.List(c.CUDA).GPUs {
		if gpu.Problem == "" && !seen[gpu.Name] {
			names = append(names, fmt.Sprint("cuda:", gpu.Index))
			seen[gpu.Name] = true
		}
	}
	return names, nil
}

// stepInChild runs bench step in a new process of this program.
func (c *call) stepInChild(flags []string) (*bench.StepReport, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	args := append([]string{
		"bench", "step", "--json", "--quiet", "--samples", "0", "--action", lattice.Albergo,
		"--threads", fmt.Sprint(c.threads()), "--dim", fmt.Sprint(c.Int("dim")),
		"--seconds", fmt.Sprint(c.Float("seconds")),
	}, flags...)
	for _, name := range []string{"steps", "batch"} {
		if c.IsSet(name) {
			args = append(args, "--"+name, fmt.Sprint(c.Int(name)))
		}
	}
	out, err := exec.Command(program, args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && len(exit.Stderr) > 0 {
		line, _, _ := bytes.Cut(exit.Stderr, []byte("\n"))
		err = errors.New(strings.TrimPrefix(string(line), "trimap: "))
		if exit.ExitCode() == 2 {
			err = fault.Input("%w", err)
		}
	}
	if err != nil {
		return nil, err
	}
	report := new(bench.StepReport)
	return report, json.Unmarshal(out, report)
}
