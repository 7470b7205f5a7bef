package job_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"trimap/job"
	"trimap/lattice"
)

// A free field of mass² m² has the susceptibility 1/m².
func ExampleRun() {
	free := lattice.Theory{Action: "standard", Dim: 2, Size: 4, Mass2: 2}
	result, err := job.Run(context.Background(), free, job.Settings{Steps: new(200)}, job.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("χ = %.1f, with %d warnings\n", result.Sample.Observables["chi_two_point"].Mean, len(result.Warnings))
	// Output:
	// χ = 0.5, with 0 warnings
}

func ExampleScan() {
	free := lattice.Theory{Action: "standard", Dim: 1, Size: 4}
	masses := job.Range{Vary: "mass2", From: 2, To: 2.5, Points: 2}
	quick := job.Settings{Steps: new(20), Samples: new(4000)}
	result, err := job.Scan(context.Background(), free, masses, quick, job.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, point := range result.Points {
		fmt.Printf("m² = %v: χ = %.1f\n", point.Value, point.Observables["chi_two_point"].Mean)
	}
	// Output:
	// m² = 2: χ = 0.5
	// m² = 2.5: χ = 0.4
}

// A chain that was stored in a folder can be measured again.
func ExampleAnalyze() {
	dir, err := os.MkdirTemp("", "trimap")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	free := lattice.Theory{Action: "standard", Dim: 2, Size: 4, Mass2: 2}
	_, err = job.Run(context.Background(), free, job.Settings{Method: "hmc"}, job.Options{Dir: dir})
	if err != nil {
		log.Fatal(err)
	}
	result, err := job.Analyze([]string{dir}, job.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Sample.Samples, "samples of", result.Sample.Method)
	// Output:
	// 20000 samples of hmc
}
