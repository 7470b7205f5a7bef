package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"trimap/cmd/internal/device"
	"trimap/comm"
	"trimap/internal/fault"
	"trimap/kernels"
)

// backend opens --device until the command returns. Call it before anything is
// written: the pure-Go binary may hand the command over to trimap-cuda here.
func (c *call) backend() (kernels.Backend, error) { return c.open(c.String("device"), "") }

// open is backend for any value of --device. why tells the user of a choice that the caller has made.
func (c *call) open(name, why string) (kernels.Backend, error) {
	driver := c.CUDA
	if err := device.Validate(name); err != nil {
		return nil, err
	}
	if _, solo := c.Group.(comm.Solo); driver == nil && solo {
		driver = device.HandOver(name, c.Args)
	}
	b, note, err := device.Open(name, c.Threads(), c.LocalRank, driver)
	if err == nil {
		c.onClose(func() { _ = b.Close() }) // every result has been downloaded, and checked, by then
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
func (c *call) announce(name, note string) error {
	all, err := comm.Collect(c.Group, name+"\n"+note)
	if err != nil {
		return err
	}
	var names, counted []string
	counts, onCPU, why := map[string]int{}, 0, ""
	for rank, text := range all {
		name, note, _ := strings.Cut(text, "\n")
		counts[name]++
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
		if !isGPU(name) {
			onCPU++
			if onCPU == 1 {
				why = fmt.Sprintf("rank %d is %s", rank, note)
			}
		}
	}
	for _, name := range names {
		counted = append(counted, fmt.Sprintf("%d on %s", counts[name], name))
	}
	fmt.Fprintf(c.Log, "%d ranks: %s\n", len(all), strings.Join(counted, ", "))
	if onCPU > 0 && onCPU < len(all) {
		c.warn(fmt.Sprintf("%d of %d ranks have no GPU, and the others will wait for them (%s); --device cuda refuses such a mix", onCPU, len(all), why))
	}
	return nil
}

// leaveGPU turns --device auto into --device cpu after the GPU has proved too small.
// It reports whether the work should be tried again.
func (c *call) leaveGPU(cause error) bool {
	if !fault.IsDeviceFull(cause) || c.String("device") != "auto" {
		return false
	}
	reason, _, _ := strings.Cut(cause.Error(), ";")
	fmt.Fprintln(c.Log, "using the CPU:", reason)
	c.settings["device"] = setting{value: "cpu"}
	return true
}
