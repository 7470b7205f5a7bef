package run_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"trimap/lattice"
	"trimap/run"
	"trimap/sampler"
)

func ExampleJob() {
	dir, err := os.MkdirTemp("", "trimap")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	o := sampler.DefaultOptions()
	o.Method = sampler.MethodCluster
	free := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 2}
	job := run.Job{Command: "sample", Out: dir, Theory: free, Sample: &run.Sampling{Options: o}}
	result, err := job.Run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	_, err = os.Stat(filepath.Join(dir, run.ReportFile))
	fmt.Println(result.Sample.Samples, "samples, and a report:", err == nil)
	// Output:
	// 20000 samples, and a report: true
}
