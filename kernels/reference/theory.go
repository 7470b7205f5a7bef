package reference

import (
	"gonum.org/v1/gonum/floats"

	"trimap/internal/theory"
	"trimap/kernels"
)

// theoryKernels run a theory's own plain loops on one sample after another.
type theoryKernels struct {
	theory.Plain
	variables, raw, batch int
}

func (backend) CompileTheory(t theory.Theory, batch int) (theory.Kernels, error) {
	d := t.Declare()
	return theoryKernels{t, d.Variables(), d.Raw, batch}, nil
}

func (theoryKernels) Free() {}

// each sets the columns of out [rows, batch] to a function of each sample.
func (k theoryKernels) each(out kernels.Buffer, rows int, x kernels.Buffer, f func(dst, x []float64)) {
	results := make([]float64, rows)
	for b := range k.batch {
		f(results, column(x, k.variables, k.batch, b))
		for i, result := range results {
			data(out)[i*k.batch+b] = result
		}
	}
}

func (k theoryKernels) Action(action, x kernels.Buffer) {
	k.each(action, 1, x, func(dst, x []float64) { dst[0] = k.Plain.Action(x) })
}

func (k theoryKernels) Force(grad, x kernels.Buffer, scale float64) {
	k.each(grad, k.variables, x, func(dst, x []float64) {
		k.Plain.Force(dst, x)
		floats.Scale(scale, dst)
	})
}

func (k theoryKernels) Measure(raw, x kernels.Buffer) { k.each(raw, k.raw, x, k.Plain.Measure) }
