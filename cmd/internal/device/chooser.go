package device

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/jobs"
	"trimap/internal/jobs/settings"
	"trimap/kernels"
)

// Chooser opens the backends of one command, as --device asks. It is a jobs.Devices.
//
// A command must open its backend before it writes anything, since the pure-Go binary may hand the
// command over to trimap-cuda at that point.
type Chooser struct {
	Values           settings.Values
	Group            comm.Group
	LocalRank, Cores int
	// Driver is nil in a binary without CUDA, which hands the command line Args over.
	Driver Driver
	Args   []string
	// Log is told which device is in use, and Warnings of ranks that have none.
	Log, Warnings io.Writer

	opened []kernels.Backend
}

// Open starts a backend on every rank. For small work, auto means the CPU.
func (c *Chooser) Open(small bool) (kernels.Backend, error) {
	name, why := c.Values.String("device"), ""
	if small && name == "auto" {
		name = "cpu"
		why = "using the CPU: the run is too small to repay starting a GPU"
		if c.Values.Bool("resume") {
			why += ", going by how it began"
		}
		why += " (--device cuda takes one anyway)"
	}
	if err := Validate(name); err != nil {
		return nil, err
	}
	driver := c.Driver
	if _, solo := c.Group.(comm.Solo); driver == nil && solo {
		driver = HandOver(name, c.Args)
	}
	b, note, err := Open(name, c.Values.Threads(c.Cores), c.LocalRank, driver)
	if err == nil {
		c.opened = append(c.opened, b)
	}
	note = cmp.Or(note, why)
	if note != "" {
		fmt.Fprintln(c.Log, note)
	}
	if err := comm.Agree(c.Group, err); err != nil || c.Group.Size() == 1 {
		return b, err
	}
	return b, c.announce(b.Name(), note)
}

// announce lists the ranks' devices, and warns if only some have a GPU.
func (c *Chooser) announce(name, note string) error {
	all, err := comm.Collect(c.Group, name+"\n"+note)
	if err != nil {
		return err
	}
	var names, counted, withoutGPU []string
	counts := map[string]int{}
	for rank, text := range all {
		name, note, _ := strings.Cut(text, "\n")
		if counts[name] == 0 {
			names = append(names, name)
		}
		counts[name]++
		if !jobs.IsGPU(name) {
			withoutGPU = append(withoutGPU, fmt.Sprintf("rank %d is %s", rank, note))
		}
	}
	for _, name := range names {
		counted = append(counted, fmt.Sprintf("%d on %s", counts[name], name))
	}
	fmt.Fprintf(c.Log, "%d ranks: %s\n", len(all), strings.Join(counted, ", "))
	if n := len(withoutGPU); n > 0 && n < len(all) {
		fmt.Fprintf(c.Warnings, "warning: %d of %d ranks have no GPU, and the others will wait for them (%s); "+
			"--device cuda refuses such a mix\n", n, len(all), withoutGPU[0])
	}
	return nil
}

// LeaveGPU turns --device auto into --device cpu after the GPU has proved too small.
// It reports whether the work should be tried again.
func (c *Chooser) LeaveGPU(cause error) bool {
	if !fault.IsDeviceFull(cause) || c.Values.String("device") != "auto" {
		return false
	}
	reason, _, _ := strings.Cut(cause.Error(), ";")
	fmt.Fprintln(c.Log, "using the CPU:", reason)
	c.Values.Imply("device", "cpu")
	return true
}

// Replace opens the CPU if LeaveGPU allows that.
func (c *Chooser) Replace(cause error) (kernels.Backend, error) {
	if !c.LeaveGPU(cause) {
		return nil, cause
	}
	return c.Open(false)
}

// Close closes the backends that are open.
func (c *Chooser) Close() {
	for _, b := range slices.Backward(c.opened) {
		_ = b.Close() // Every result has been downloaded, and checked, by now.
	}
	c.opened = nil
}
