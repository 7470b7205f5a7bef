//go:build trimapcuda

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"trimap/internal/table"
	"trimap/internal/testkit"
	"trimap/kernels/cuda"
	"trimap/model"
)

// launch is a line of the stand-in's profile.
type launch struct {
	Kernel                                    string
	Blocks, Instructions, BusiestBlock, Bytes int
	Microseconds                              float64
}

func readProfile(path string) (launches []launch) {
	for line := range bytes.Lines(testkit.Must(os.ReadFile(path))) {
		var l launch
		testkit.OK(json.Unmarshal(line, &l))
		launches = append(launches, l)
	}
	return launches
}

// BenchmarkEstimate prints what the stand-in's clock makes of a first training step.
// `make estimate-gpu` runs it in the shape of an A100.
func BenchmarkEstimate(b *testing.B) {
	// The gap between two kernels of one stream, and the rate of device memory.
	const gapMicroseconds, bytesPerMicrosecond = 3, 1.55e6
	for _, c := range []struct {
		name        string
		size, batch int
	}{{model.Multiscale, 32, 128}, {model.Multiscale, 64, 16}, {model.Multiscale, 64, 64}, {model.Paper, 8, 256}} {
		b.Run(fmt.Sprintf("%s/L=%d/batch=%d", c.name, c.size, c.batch), func(b *testing.B) {
			m := testkit.Must(model.New(albergo(c.size), testkit.Must(model.DefaultSpec(c.name, albergo(c.size))), 1))
			device := testkit.Must(cuda.New(0))
			defer device.Close()
			path := filepath.Join(b.TempDir(), "profile")
			b.Setenv("STANDIN_PROFILE", path)
			training(m, c.batch)(device, 1)

			kernels := table.New("kernel", "launches", "blocks", "10⁶ instructions", "busiest block / mean", "MB", "µs")
			total, launches := 0.0, readProfile(path)
			for i, first := range launches {
				if slices.IndexFunc(launches, func(l launch) bool { return l.Kernel == first.Kernel }) < i {
					continue
				}
				sum, count := launch{}, 0
				for _, l := range launches {
					if l.Kernel == first.Kernel {
						count++
						sum.Blocks = max(sum.Blocks, l.Blocks)
						sum.Instructions += l.Instructions
						sum.Bytes += l.Bytes
						sum.BusiestBlock += l.BusiestBlock * l.Blocks
						sum.Microseconds += gapMicroseconds + max(l.Microseconds, float64(l.Bytes)/bytesPerMicrosecond)
					}
				}
				total += sum.Microseconds
				imbalance := float64(sum.BusiestBlock) / float64(sum.Instructions)
				kernels.Add(first.Kernel, count, sum.Blocks, fmt.Sprintf("%.2f", float64(sum.Instructions)/1e6),
					fmt.Sprintf("%.2f", imbalance), sum.Bytes>>20, int(sum.Microseconds))
			}
			kernels.Print(os.Stdout)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(total/1000, "estimated-ms")
			b.ReportMetric(float64(len(launches)), "launches")
		})
	}
}
