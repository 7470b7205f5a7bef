package graph_test

import (
	"fmt"
	"log"

	"trimap/comm"
	"trimap/graph"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
)

func ExampleTrainer() {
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
	o := graph.DefaultOptions(t, spec)
	o.Steps = 200
	trainer, err := graph.NewTrainer(b, comm.Solo{}, m, o)
	if err != nil {
		log.Fatal(err)
	}
	defer trainer.Close()
	var last graph.Progress
	for trainer.Done() < o.Steps {
		if last, err = trainer.Step(); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("after %d steps the ESS is %.1f\n", last.Step, last.ESS)
	// Output:
	// after 200 steps the ESS is 1.0
}
