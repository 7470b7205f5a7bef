package bench_test

import (
	"fmt"
	"log"

	"trimap/bench"
	"trimap/comm"
	"trimap/graph"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

func ExampleStep() {
	t := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 2}
	spec, err := model.DefaultSpec(model.Multiscale, t)
	if err != nil {
		log.Fatal(err)
	}
	m, err := model.New(t, spec, 1)
	if err != nil {
		log.Fatal(err)
	}
	b, err := cpu.New(1, "")
	if err != nil {
		log.Fatal(err)
	}
	defer b.Close()
	timing, err := bench.Step(b, comm.Solo{}, m, graph.DefaultOptions(t, spec), 1, bench.Effort{Steps: 5})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("timed", timing.Steps, "steps") // timing.SecondsPerStep is their median
	// Output:
	// timed 5 steps
}
