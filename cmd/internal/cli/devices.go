package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"trimap/cmd/internal/device"
	"trimap/cmd/internal/device/check"
	"trimap/comm"
	"trimap/internal/machine"
	"trimap/internal/table"
	"trimap/kernels"
	"trimap/kernels/cpu"
)

func init() {
	register(command{
		name:    "devices",
		summary: "list the CPU and GPUs, and check one",
		details: `Lists what --device can select, and says why CUDA is unavailable where it is. With
--check it compares every kernel on that device with the float64 reference, trains each map
and each theory for a few timed steps, and prints a short report to send to trimap's developers.
The check also fails if any listed GPU cannot load the kernels, unless --device names another.`,
		examples: []string{"trimap devices", "trimap devices --check --device cuda"},
		flags: slices.Concat([]flag{boolFlag("check", "run the conformance suite and timed steps on --device")},
			shared("device", "threads", "config", "json", "quiet")),
		run: listDevices,
	})
}

// deviceReport is what devices prints.
type deviceReport struct {
	Version string `json:"version"`
	CPU     struct {
		Device    string   `json:"device"`
		Processor string   `json:"processor"`
		Threads   int      `json:"threads"`
		Variants  []string `json:"variants"`
	} `json:"cpu"`
	device.Listing
	Check *check.Report `json:"check,omitempty"`
}

func listDevices(c *call) error {
	if err := device.Validate(c.String("device")); err != nil {
		return err
	}
	if c.Typed("device") && !c.Bool("check") {
		return c.Reject("without --check", "device")
	}
	if _, solo := c.Group.(comm.Solo); c.CUDA == nil && solo {
		c.CUDA = device.HandOver("auto", c.Args)
		c.devices.Driver = c.CUDA
	}
	host, err := cpu.New(c.threads(), "")
	if err != nil {
		return err
	}
	defer host.Close()
	r := deviceReport{Version: versionText(), Listing: device.List(c.CUDA)}
	r.CPU.Device, r.CPU.Processor = host.Name(), machine.Processor()
	r.CPU.Threads, r.CPU.Variants = c.threads(), cpu.Variants()
	var broken error
	if name := c.String("device"); c.Bool("check") && name != "cpu" && !strings.Contains(name, ":") {
		broken = r.TryAll(c.CUDA)
	}
	// A sound CPU says nothing of a GPU that does not start.
	if c.Bool("check") && (broken == nil || r.Usable()) {
		b, err := c.backend()
		if err != nil {
			return err
		}
		var peer kernels.Backend
		if b.Name() != host.Name() {
			peer = host
		}
		if peer != nil || broken == nil {
			r.Check = check.Run(b, peer, c.Log)
		}
	}
	if err := c.print(r, r.print); err != nil || r.Check == nil || len(r.Check.Failures) == 0 {
		return cmp.Or(err, broken)
	}
	return fmt.Errorf("%s fails the check: do not use its results, and please send us this report", r.Check.Device)
}

func (r deviceReport) print(w io.Writer) {
	t := table.New("trimap", r.Version)
	host := fmt.Sprintf("threads: %d, variants: %s", r.CPU.Threads, strings.Join(r.CPU.Variants, " "))
	t.Add(r.CPU.Device, strings.TrimPrefix(r.CPU.Processor+", "+host, ", "))
	for _, g := range r.GPUs {
		text := fmt.Sprintf("%s, compute capability %s, %d multiprocessors, %s, driver for CUDA %s",
			g.Name, g.Capability, g.Multiprocessors, machine.Bytes(g.Memory), g.Driver)
		if g.Problem != "" {
			text = "unusable: " + g.Problem
		}
		t.Add(fmt.Sprint("cuda:", g.Index), text)
	}
	if r.Unavailable != "" {
		t.Add("cuda", "unavailable: "+r.Unavailable)
	}
	t.Print(w)
	if r.Check != nil {
		fmt.Fprintln(w)
		r.Check.Print(w)
	}
}
