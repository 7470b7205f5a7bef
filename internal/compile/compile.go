// Package compile gives a plan to a backend only if the backend computes all that the plan uses.
// The engine calls it in place of Backend.Compile.
package compile

import (
	"fmt"

	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/cpu"
)

// Plan is b.Compile. If b lacks a feature of the plan, the map runs on the CPU instead, and copies its
// arguments from b and its results back. It is then still a kernels.Scorer if the plan's component is scored.
func Plan(b kernels.Backend, plan kernels.Plan, batch int, train bool) (kernels.Transport, error) {
	lacking := kernels.Lacks(b, plan)
	if len(lacking) == 0 {
		return b.Compile(plan, batch, train)
	}
	c := &copied{device: b, twins: map[role]kernels.Buffer{}}
	host, err := cpu.New(0, "")
	if err == nil {
		c.host = theory.Holdings{Backend: host}
		c.host.Defer(func() { _ = host.Close() }) // Closing the CPU's backend cannot fail.
		c.transport, err = host.Compile(plan, batch, train)
	}
	if err != nil {
		c.Free()
		return nil, fmt.Errorf("%s has no map with %s, and the CPU cannot take its place: %w",
			b.Name(), lacking[0], err)
	}
	c.host.Defer(c.transport.Free)
	if scorer, ok := c.transport.(kernels.Scorer); ok {
		return copiedScorer{c, scorer}, nil
	}
	return c, nil
}

// Err returns the first failure of a copy that a result of Plan has made. A backend need not remember
// a failed copy, so call it before you use the map's results.
func Err(t kernels.Transport) error {
	if c, ok := t.(interface{ copyError() error }); ok {
		return c.copyError()
	}
	return nil
}
